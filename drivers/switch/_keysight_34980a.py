"""Keysight 34980A switch mainframe."""

from collections.abc import Iterable, Mapping, Sequence

from ...model import InputError, InstrumentError
from .._driver import ScpiDriver
from .._transport import Transport

# Modules that keep one channel of each bank closed, and refuse ROUT:OPEN: (banks, channels).
_RF_MODULES = {"34941A": (4, 4), "34942A": (4, 4), "34946A": (2, 2), "34947A": (3, 2)}


def _channel_list(channels: Iterable[int]) -> str:
    return f"(@{','.join(map(str, channels))})"


class Keysight34980A(ScpiDriver):
    """`paths` gives the channels that each path closes, as slot and three digits: 1101."""

    identity_pattern = r"^(Keysight|Agilent) Technologies,\s*(34980A|L449\dA)"

    def __init__(
        self,
        transport: Transport,
        paths: Mapping[str, Sequence[int]],
        name: str = "Keysight 34980A",
    ) -> None:
        super().__init__(transport, name)
        self._paths = {path: tuple(channels) for path, channels in paths.items()}
        self._modules: dict[int, str] = {}
        # Until the first selection, any of our channels may have been left closed.
        self._maybe_closed = {channel for channels in paths.values() for channel in channels}

    def check(self, path: str) -> None:
        channels = self._channels(path)
        banks = [channel // 100 for channel in channels if self._is_rf(channel, path)]
        if len(set(banks)) < len(banks):
            raise InputError(
                f"Path {path!r} has two channels of one bank, which cannot both be closed. "
                "List one channel for each switch on the way."
            )
        self._closed(channels)

    def select(self, path: str) -> None:
        channels = self._channels(path)
        others = sorted(c for c in self._maybe_closed - set(channels) if not self._is_rf(c, path))
        self._maybe_closed.update(channels)
        if others:
            self.write(f"ROUT:OPEN {_channel_list(others)}")
        self.write(f"ROUT:CLOS {_channel_list(channels)}")
        states = self._closed([*channels, *others], after="*WAI;:")
        if states != [True] * len(channels) + [False] * len(others):
            raise InstrumentError(
                f"{self.name} did not switch to path {path!r}: channels {[*channels, *others]} "
                f"read {[int(state) for state in states]}. Check the path's channels and modules."
            )
        self._maybe_closed = set(channels)

    def _channels(self, path: str) -> tuple[int, ...]:
        if not self._paths.get(path):
            raise InputError(f"{self.name} has no channels for the path {path!r}. List them.")
        return self._paths[path]

    def _closed(self, channels: Sequence[int], after: str = "") -> list[bool]:
        reply = self.ask(f"{after}ROUT:CLOS? {_channel_list(channels)}")
        states = [state.strip("+ ") for state in reply.split(",")]
        if len(states) != len(channels) or not set(states) <= {"0", "1"}:
            raise self.transport.nonsense(reply, "the state of each channel")
        return [state == "1" for state in states]

    def _is_rf(self, channel: int, path: str) -> bool:
        """Whether the channel is on an RF module. Raises if it plainly does not exist."""
        slot, bank, position = channel // 1000, channel // 100 % 10, channel % 100
        if slot not in self._modules and 1 <= slot <= 8:
            self._modules[slot] = [*self.ask(f"SYST:CTYP? {slot}").split(","), "0"][1].strip()
        module = self._modules.get(slot, "0")
        if module == "0":
            raise InputError(
                f"Path {path!r} uses channel {channel}, but slot {slot} of the {self.name} is "
                "empty. A channel is its slot and three digits, such as 1101."
            )
        if module not in _RF_MODULES:
            return False
        banks, positions = _RF_MODULES[module]
        if not (1 <= bank <= banks and 1 <= position <= positions):
            raise InputError(
                f"Path {path!r} uses channel {channel}, which the {module} in slot {slot} lacks. "
                f"It has {banks} banks, from {slot}101–{slot}10{positions} up."
            )
        return True
