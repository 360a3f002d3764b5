"""What the instruments see on a scanner's bench, and in a chamber."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ..model import Tone
from ..model._arrays import ComplexArray, RealArray
from ._boards import Wire, dipole_arms, monopole
from ._chamber import Chamber
from ._loop_probe import LoopProbe
from ._world import World

_HARMONICS = 25
_FUNDAMENTAL_DBM = 10.0
# Where a fixed probe gives a running board's phase, above the trace's feed.
_REFERENCE_ABOVE_M = np.array([0.0, 0.0, 0.008])
_X, _Y, _Z = np.eye(3)
# A broadcast station that reaches an unshielded bench.
_AMBIENT = Tone(98e6, -70.0)


@dataclass(frozen=True, eq=False)
class Board:
    """A trace that a port drives, or that carries the harmonics of its own clock."""

    trace: Wire
    clock_hz: float

    @property
    def harmonics_hz(self) -> RealArray:
        return self.clock_hz * np.arange(1, _HARMONICS + 1)

    def clock_wave(self, frequency_hz: RealArray) -> RealArray:
        """In √mW toward the trace."""
        order = frequency_hz / self.clock_hz
        is_harmonic = (abs(order - order.round()) < 1e-6) & (order < _HARMONICS + 0.5)
        return is_harmonic * 10 ** (_FUNDAMENTAL_DBM / 20) / order

    def tones(self, transmission: ComplexArray) -> list[Tone]:
        """The harmonics at a receiver, through a transmission at each."""
        waves = np.abs(transmission) * self.clock_wave(self.harmonics_hz)
        pairs = zip(self.harmonics_hz, waves, strict=True)
        return [Tone(hz, 20 * np.log10(wave)) for hz, wave in pairs if wave]

    def reference(self, frequency_hz: RealArray) -> ComplexArray:
        """The transmission to the fixed probe."""
        point_m = self.trace.corners_m[1] + _REFERENCE_ABOVE_M
        return _probe_over(self.trace, frequency_hz.tobytes()).voltage(point_m, _Y)


@lru_cache(maxsize=8)
def _probe_over(wire: Wire, frequencies: bytes) -> LoopProbe:
    return LoopProbe(wire.currents(np.frombuffer(frequencies)))


@dataclass(kw_only=True, eq=False)
class ScannerScene:
    """A board under loops that an XYZ scanner carries, and that may turn about z.

    gearing, zeros: each axis's motor and counts for each unit, and its position at count zero.
    loops: for each of "x", "y" and "z" that exists, the relays between it and the receiver.
    """

    world: World
    board: Board
    gearing: Mapping[str, tuple[str, float]]
    zeros: Mapping[str, float]
    loops: Mapping[str, tuple[Hashable, ...]]
    is_on: bool = True
    _random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def driven(self, frequency_hz: RealArray, time_s: RealArray) -> ComplexArray:
        """S with the board on port 1 and the probe on port 2."""
        matrix = np.zeros((len(frequency_hz), 2, 2), complex)
        matrix[:, 1, 0] = self._transmission(frequency_hz, float(time_s[0]))
        return matrix

    def running(self, frequency_hz: RealArray, time_s: RealArray) -> ComplexArray:
        """As S for a source of 0 dBm: the probe on port 2, and the fixed probe on port 3.

        The board's clock is not locked to the VNA, so every point has a phase of its own.
        """
        matrix = np.zeros((len(frequency_hz), 3, 3), complex)
        matrix[:, 1, 0] = self._transmission(frequency_hz, float(time_s[0]))
        matrix[:, 2, 0] = self.board.reference(frequency_hz)
        turn = np.exp(2j * np.pi * self._random.random(len(frequency_hz)))
        return matrix * (turn * self.board.clock_wave(frequency_hz))[:, None, None]

    def signals(self, time_s: float) -> list[Tone]:
        return [_AMBIENT, *self.board.tones(self._transmission(self.board.harmonics_hz, time_s))]

    def _transmission(self, frequency_hz: RealArray, time_s: float) -> ComplexArray:
        *point_m, turn_deg = (self._position(axis, time_s) for axis in (*"xyz", "polarisation"))
        cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
        normals = {"x": cos * _X + sin * _Y, "y": cos * _Y - sin * _X, "z": _Z}
        closed, normal = self.world.closed_from_s, np.zeros(3)
        for name, relays in self.loops.items():
            if self.is_on and all(closed.get(relay, np.inf) <= time_s for relay in relays):
                normal += normals[name]
        probe = _probe_over(self.board.trace, frequency_hz.tobytes())
        return probe.voltage(np.array(point_m), normal)

    def _position(self, axis: str, time_s: float) -> float:
        if axis not in self.gearing:
            return 0.0
        motor, counts = self.gearing[axis]
        return self.zeros[axis] + self.world.motors[motor].position_now(time_s) / counts


class ChamberScene:
    """Whatever `arrange` has put on the table, and the antenna or probe that receives it."""

    def __init__(self, chamber: Chamber, board: Board) -> None:
        self._chamber, self._board = chamber, board
        self.arrange({"source": "board", "receiver": "vertical"})

    def arrange(self, setup: Mapping[str, Any]) -> None:
        """`source` is "board", "monopole", "dipole" or "none", with its sizes and `foot_m`.

        `receiver` is "vertical" or "horizontal", or "probe" for Hy at `point_m`.
        """
        self._setup, source = setup, setup["source"]
        self._known: dict[bytes, ComplexArray] = {}
        foot_m = np.array(setup.get("foot_m", (0, 0, 0)), float)
        self._wires = [self._board.trace] if source == "board" else []
        if source == "monopole":
            self._wires = [monopole(foot_m, setup["length_m"])]
        elif source == "dipole":
            sizes = setup["length_m"], setup["height_m"], setup["gap_m"]
            self._wires = dipole_arms(foot_m, "xy".index(setup["axis"]), *sizes)

    def scattering(self, frequency_hz: RealArray, time_s: RealArray) -> ComplexArray:
        """S with the source on ports 1 and 2 and the receiver on port 3, through the cables."""
        matrix = np.zeros((len(frequency_hz), 3, 3), complex)
        matrix[:, 2, :2] = self._transmissions(frequency_hz)
        return matrix * tracking(frequency_hz)[:, :3, :3]

    def running(self, time_s: float) -> list[Tone]:
        return self._board.tones(self._transmissions(self._board.harmonics_hz)[:, 0])

    def loss_db(self, frequency_hz: float) -> float:
        """From a generator at the source's port."""
        return -20 * np.log10(abs(self._transmissions(np.array([frequency_hz]))[0, 0]) + 1e-20)

    def _transmissions(self, frequency_hz: RealArray) -> ComplexArray:
        if (key := frequency_hz.tobytes()) not in self._known:
            found = self._known[key] = np.zeros((len(frequency_hz), 2), complex)
            for port, wire in enumerate(self._wires):
                currents, receiver = wire.currents(frequency_hz), self._setup["receiver"]
                if receiver == "probe":
                    point_m = np.array(self._setup["point_m"], float)
                    found[:, port] = LoopProbe(currents).voltage(point_m, _Y)
                else:
                    found[:, port] = self._chamber.voltage(currents, receiver)
        return self._known[key]


def tracking(frequency_hz: RealArray) -> ComplexArray:
    """Of four unequal test cables, as (point, port, port). The VNA's correction removes it."""
    delay_s, loss = np.array([21e-9, 21.4e-9, 3e-9, 3e-9]), np.array([0.8, 0.77, 0.95, 0.95])
    one_way = loss * np.exp(-2j * np.pi * frequency_hz[:, None] * delay_s)
    return one_way[:, :, None] * one_way[:, None, :]
