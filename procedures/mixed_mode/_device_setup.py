"""How a device is connected, and what it must meet, with every file already read."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...model import FrequencyTable, InputError
from ...model._modes import make_network
from ...processing.networks import Fixture, Limit, PortExtension
from ...processing.networks._references import line_references, s_referred_to

_VERSION = 1
_PLAIN = ("single_ended", "differential_ohm", "common_ohm", "single_ended_ohm")


@dataclass(frozen=True, kw_only=True, eq=False)
class DeviceSetup:
    """Without pairs, the device is single-ended. Ports count from 1, as the network's do.

    Extensions are removed first, then fixtures in their order. One port that no pair names is
    single-ended without being listed. Impedances are one for all, or one for each.
    """

    pairs: Sequence[Sequence[int]] = ()
    single_ended: Sequence[int] = ()
    differential_ohm: float | Sequence[float] | None = None
    common_ohm: float | Sequence[float] | None = None
    single_ended_ohm: float | Sequence[float] | None = None
    extensions: Sequence[PortExtension] = ()
    fixtures: Sequence[Fixture] = ()
    limits: Sequence[Limit] = ()

    def check(self, port_count: int, frequency_hz: ArrayLike) -> tuple[str, ...]:
        """Raise what analysing such a measurement would, and return the warnings known so far."""
        from ._device import analyse_device

        # A matched device gives no cause for doubt itself.
        s = np.zeros((np.size(frequency_hz), port_count, port_count))
        return analyse_device(make_network(frequency_hz, s, 50.0), self, check_pairs=False).warnings

    def to_stored(self) -> tuple[str, dict[str, NDArray[Any]]]:
        """A JSON text, and numeric arrays whose names start with "device_"."""
        arrays: dict[str, NDArray[Any]] = {}
        fixtures, limits = [], []
        for index, fixture in enumerate(self.fixtures):
            network, name = fixture.network, f"device_fixture{index}"
            reference_ohm = line_references(network)
            arrays[f"{name}_frequency_hz"] = network.f
            arrays[f"{name}_s"] = s_referred_to(network, reference_ohm)
            arrays[f"{name}_reference_ohm"] = reference_ohm
            fixtures.append(
                {"name": network.name, "ports": fixture.ports, "through": fixture.through}
            )
        for index, limit in enumerate(self.limits):
            level = None if isinstance(limit.line, FrequencyTable) else limit.line
            if isinstance(limit.line, FrequencyTable):
                arrays |= limit.line.to_arrays(f"device_limit{index}")
            limits.append({"parameter": limit.parameter, "side": limit.side, "level": level})
        stored = {
            "version": _VERSION,
            "pairs": self.pairs,
            **{key: getattr(self, key) for key in _PLAIN},
            "extensions": [asdict(extension) for extension in self.extensions],
            "fixtures": fixtures,
            "limits": limits,
        }
        return json.dumps(stored, default=lambda value: np.asarray(value).tolist()), arrays

    @classmethod
    def from_stored(cls, text: str, arrays: Mapping[str, Any]) -> "DeviceSetup":
        """The setup that `to_stored` gave. Other arrays may be among these."""
        stored = json.loads(text)
        if stored["version"] != _VERSION:
            raise InputError("A later rangekit stored this device's setup. Upgrade to read it.")

        def fixture(index: int, entry: dict[str, Any]) -> Fixture:
            parts = ("frequency_hz", "s", "reference_ohm")
            frequency_hz, s, ohm = (arrays[f"device_fixture{index}_{part}"] for part in parts)
            network = make_network(frequency_hz, s, ohm, name=entry["name"])
            return Fixture(network, entry["ports"], entry["through"])

        def limit(index: int, entry: dict[str, Any]) -> Limit:
            line = entry["level"]
            if line is None:
                line = FrequencyTable.from_arrays(arrays, f"device_limit{index}")
            return Limit(entry["parameter"], entry["side"], line)

        return cls(
            pairs=tuple(map(tuple, stored["pairs"])),
            **{key: stored[key] for key in _PLAIN},
            extensions=tuple(PortExtension(**entry) for entry in stored["extensions"]),
            fixtures=tuple(fixture(*entry) for entry in enumerate(stored["fixtures"])),
            limits=tuple(limit(*entry) for entry in enumerate(stored["limits"])),
        )
