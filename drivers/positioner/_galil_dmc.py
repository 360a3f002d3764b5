"""Galil DMC motion controllers."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from ...model import Axis, InputError, InstrumentError, InstrumentTimeoutError
from ...model._motion import require_within
from .._driver import Driver
from .._transport import Transport

_REVISION = "\x12\x16"
_SPEED_STEP = 2
_ACCELERATION_STEP = 1024
_ARRIVED = 1
_STOP_CODES = {
    2: "its forward limit",
    3: "its reverse limit",
    4: "a stop command",
    6: "the abort input",
    7: "an abort command",
    8: "a following error",
}


@dataclass(frozen=True, kw_only=True)
class GalilAxis:
    """An axis's wiring. Negative `counts_per_unit` reverses it; a stepper may lack an encoder."""

    letter: str
    counts_per_unit: float
    motion: Axis
    has_encoder: bool = True

    def __post_init__(self) -> None:
        if self.letter not in tuple("ABCDEFGH") or not self.counts_per_unit:
            raise InputError("A Galil axis needs a letter from A to H, and a scale other than 0.")
        scale, motion = abs(self.counts_per_unit), self.motion
        for what, given, least in (
            ("acceleration", motion.acceleration, _ACCELERATION_STEP / scale),
            ("speed", motion.speed, _SPEED_STEP / scale),
            ("tolerance", motion.tolerance, 0.5 / scale),
        ):
            if given < least:
                raise InputError(
                    f"At {scale:g} counts a unit, Galil axis {self.letter} cannot keep to the "
                    f"{what} {given:g}. The least is {least:.4g}: allow that, or check the scale."
                )


class GalilDmc(Driver):
    """Count zero is position zero, so the axes must have been homed.

    The controller's own soft limits are obeyed and never changed. Nothing is written, and no motor
    is enabled, until the first move.
    """

    identity_pattern = r"DMC"

    def __init__(
        self, transport: Transport, axes: Mapping[str, GalilAxis], name: str = "Galil DMC"
    ) -> None:
        if len({axis.letter for axis in axes.values()}) < len(axes):
            raise InputError("Two axes have the same Galil letter. Give each its own.")
        transport.termination = "\r"
        super().__init__(transport, name)
        self._axes = dict(axes)
        self._prepared: set[str] = set()
        self._under_way: list[str] = []

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """Send one command, and return its data, if any. Raises if the controller refuses it."""
        with self.transport.exchange():
            accepted, reply = self._exchange(command)
            reason = "" if accepted else self._exchange("TC1")[1]
        if not accepted:
            raise InstrumentError(
                f"{self.name} refused {command!r}: {reason}. "
                "Check the axis letters, limit switches and amplifiers."
            )
        return reply

    def limits(self) -> dict[str, tuple[float, float]]:
        return {name: self._soft_limits(axis) for name, axis in self._axes.items()}

    def position(self) -> dict[str, float]:
        return {
            name: self.ask_number(("TP" if axis.has_encoder else "TD") + axis.letter)
            / axis.counts_per_unit
            for name, axis in self._axes.items()
        }

    def start_move(self, targets: Mapping[str, float]) -> None:
        for name, target in targets.items():
            if name not in self._axes:
                raise InputError(f"{self.name} has no axis {name!r}. It has {list(self._axes)}.")
            motion = self._axes[name].motion
            require_within(name, target, (motion.minimum, motion.maximum), motion.unit, "its")
        if not targets:  # BG with no letters would start every axis.
            return
        for name, target in targets.items():
            axis = self._axes[name]
            if name not in self._prepared:
                self._prepare(axis)
                self._prepared.add(name)
            self.ask(f"PA{axis.letter}={round(target * axis.counts_per_unit)}")
        self.ask("BG" + "".join(self._axes[name].letter for name in targets))
        self._under_way += [name for name in targets if name not in self._under_way]

    def is_moving(self) -> bool:
        # Every axis is looked at, so that a fault on one is seen while the others still run.
        moving = [name for name in self._under_way or self._axes if self._is_running(name)]
        ended = [name for name in self._under_way if name not in moving]
        self._under_way = [name for name in self._under_way if name in moving]
        for name in ended:
            code = int(self.ask_number(f"SC{self._axes[name].letter}"))
            if code != _ARRIVED:
                raise InstrumentError(
                    f"{self.name}: axis {name} was stopped by {_STOP_CODES.get(code, 'a fault')} "
                    f"(stop code {code}). Inspect the positioner before moving it again."
                )
        return bool(moving)

    def stop(self) -> None:
        self._under_way = []
        self.ask("ST" + "".join(axis.letter for axis in self._axes.values()))
        braking_s = max(
            axis.motion.speed / axis.motion.acceleration for axis in self._axes.values()
        )
        deadline = time.monotonic() + 2 * braking_s + self.transport.timeout_s
        while self.is_moving():
            if time.monotonic() > deadline:
                raise InstrumentTimeoutError(
                    f"{self.name} is still moving after a stop command. Use the emergency stop."
                )
            time.sleep(0.01)

    def _read_identity(self) -> str:
        # Over a serial line the controller echoes commands unless told not to.
        self._exchange("EO 0")
        return self._exchange(_REVISION)[1]

    def _exchange(self, command: str) -> tuple[bool, str]:
        with self.transport.exchange():
            self.write(command)
            reply = bytearray()
            deadline = time.monotonic() + self.transport.timeout_s
            while (byte := self.read_bytes(1)) not in b":?":
                if byte[0] < 0x80:  # Bit 7 marks a message from a program on the controller.
                    reply += byte
                if time.monotonic() > deadline:
                    raise TimeoutError
            return byte == b":", reply.decode("ascii").strip()

    def _is_running(self, name: str) -> bool:
        return self.ask_number(f"MG _BG{self._axes[name].letter}") != 0

    def _soft_limits(self, axis: GalilAxis) -> tuple[float, float]:
        ends = [self.ask_number(f"MG _{end}L{axis.letter}") / axis.counts_per_unit for end in "BF"]
        return min(ends), max(ends)

    def _prepare(self, axis: GalilAxis) -> None:
        scale = abs(axis.counts_per_unit)
        speed = int(axis.motion.speed * scale + 1e-6) // _SPEED_STEP * _SPEED_STEP
        steps = int(axis.motion.acceleration * scale + 1e-6) // _ACCELERATION_STEP
        acceleration = steps * _ACCELERATION_STEP
        for setting, counts in (("SP", speed), ("AC", acceleration), ("DC", acceleration)):
            self.ask(f"{setting}{axis.letter}={counts}")
            actual = self.ask_number(f"MG _{setting}{axis.letter}")
            matches = abs(actual - counts) <= 0.01 * counts
            self.require_setting(setting + axis.letter, counts, actual, matches)
        self.ask(f"SH{axis.letter}")
