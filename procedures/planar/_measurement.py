"""A planar near field with its settings, whether from a run or from a listing."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...model import PlanarField
from ...model._arrays import RealArray
from ...model._errors import warn
from ...processing.planar import PlanarFigures, PlanarPattern, PlanarSettings, ValidRegion
from ...processing.planar._doubts import Checks, result_doubts, setup_doubts

_READINGS_AT_ONCE = 2**22


def frequency_parts(frequencies: int, points: int) -> Iterator[slice]:
    """Parts of a sweep that are small enough to hold."""
    size = max(1, _READINGS_AT_ONCE // points)
    return (slice(start, start + size) for start in range(0, frequencies, size))


@dataclass(frozen=True, kw_only=True)
class PlanarFindings:
    """`valid` holds for the whole sweep. The lists of numbers are by frequency.

    edge_db: the highest reading round the edge of the scan, relative to the peak.
    """

    valid: ValidRegion
    figures: list[PlanarFigures]
    edge_db: list[float]
    doubts: list[str]

    def as_json(self) -> dict[str, Any]:
        rows = [
            asdict(figures) | {"edge_db": edge_db}
            for figures, edge_db in zip(self.figures, self.edge_db, strict=True)
        ]
        return {
            "level": "relative",
            "valid_theta_deg": [0.0, self.valid.cone_deg],
            "valid_region": asdict(self.valid),
            "frequencies": rows,
            "warnings": self.doubts,
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanarMeasurement:
    """Its levels are relative. `near_field` gives the readings for a slice of `frequency_hz`.

    `probe_name` says which correction is made. `doubts` are those of its source, and `inputs` the
    files that it came from, which no result may replace.
    """

    frequency_hz: RealArray
    settings: PlanarSettings
    near_field: Callable[[slice], PlanarField]
    probe_name: str
    doubts: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()

    def pattern(self, index: int) -> PlanarPattern:
        """At one frequency. The last has the narrowest beam, and the narrowest valid region."""
        return PlanarPattern(self.near_field(slice(index, index + 1 or None)), self.settings)

    def parts(self) -> Iterator[PlanarField]:
        """The readings, in parts of the sweep that are small enough to hold."""
        points = 2 * self._highest.near.magnitude.size
        return map(self.near_field, frequency_parts(len(self.frequency_hz), points))

    def patterns(self) -> Iterator[PlanarPattern]:
        """At each frequency in turn."""
        for near in self.parts():
            for index in range(len(near.frequency_hz)):
                yield PlanarPattern(near.select(slice(index, index + 1)), self.settings)

    @cached_property
    def _highest(self) -> PlanarPattern:
        return self.pattern(-1)

    @cached_property
    def findings(self) -> PlanarFindings:
        """Each doubt is also issued as a warning."""
        results = [(pattern.figures, Checks.of(pattern)) for pattern in self.patterns()]
        checks, near = [check for _, check in results], self._highest.near
        step_m = max(np.diff(near.x_m).max(), np.diff(near.y_m).max())
        doubts = [
            *self.doubts,
            *setup_doubts(self.frequency_hz, step_m, "".join(near.components), self.settings),
            *result_doubts(checks),
        ]
        for message in doubts:
            warn(message)
        return PlanarFindings(
            valid=self._highest.valid,
            figures=[figures for figures, _ in results],
            edge_db=[check.edge_db for check in checks],
            doubts=doubts,
        )
