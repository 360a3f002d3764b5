"""TICRA .cut: far-field cuts, for exp(+jωt), scaled so that ∮|E|² dΩ is the power in W."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, InputError, SphericalField
from ..model._arrays import ComplexArray, IntArray, RealArray
from ..model._errors import warn
from ._components import Components, as_theta_phi, pair_of
from ._gridding import gridded
from ._lines import Lines
from ._stated_frequency import frequencies_of, stated_frequency
from ._text import writing

_VOLTS = np.sqrt(2 * FREE_SPACE_IMPEDANCE_OHM)
_ICOMP: dict[Components, int] = {"theta-phi": 1, "circular": 2, "ludwig3": 3}
_POLAR, _CONICAL = 1, 2


@dataclass(frozen=True)
class _Cut:
    frequency_hz: float | None
    plane: tuple[float, float]
    has_radial: bool
    line: IntArray
    theta_deg: RealArray
    phi_deg: RealArray
    values: ComplexArray


def read_cut(path: Path | str, *, frequency_hz: Sequence[float] | None = None) -> SphericalField:
    """Every set of cuts in the file. `frequency_hz` labels sets that state no frequency."""
    path = Path(path)
    lines = Lines(path, "TICRA .cut")
    cuts: list[_Cut] = []
    stated: list[float | None] = []
    set_of_cut: list[int] = []
    planes: set[tuple[float, float]] = set()
    while lines.left:
        cut = _read_one(lines)
        # Nothing marks the next frequency but the cuts starting over.
        if not cuts or cut.plane in planes or cut.frequency_hz not in (None, stated[-1]):
            stated.append(cut.frequency_hz)
            planes.clear()
        planes.add(cut.plane)
        cuts.append(cut)
        set_of_cut.append(len(stated) - 1)
    if any(cut.has_radial for cut in cuts):
        warn(f"{path} holds a near field. Its radial component was left out.")
    frequencies = frequencies_of(path, stated, frequency_hz)[set_of_cut]
    return gridded(
        path,
        np.concatenate([cut.line for cut in cuts]),
        np.repeat(frequencies, [len(cut.line) for cut in cuts]),
        np.concatenate([cut.theta_deg for cut in cuts]),
        np.concatenate([cut.phi_deg for cut in cuts]),
        np.concatenate([cut.values for cut in cuts]) * _VOLTS,
    )


def _read_one(lines: Lines) -> _Cut:
    frequency_hz = stated_frequency(lines.text())
    start, step, count, constant, icomp, icut, ncomp = lines.numbers(7)
    if icomp not in _ICOMP.values():
        raise lines.error(f"ICOMP is {icomp:g}; only θ/φ, circular and Ludwig-3 (1 to 3) are read")
    if icut not in (_POLAR, _CONICAL) or ncomp not in (2, 3) or count < 1 or count % 1:
        raise lines.error("this is not the heading of a polar or conical cut")
    rows, line = lines.table(int(count), 2 * int(ncomp))
    first, second = rows.view(complex).T[:2]
    swept, fixed = start + step * np.arange(len(line)), np.full(len(line), constant)
    theta, phi = (swept, fixed) if icut == _POLAR else (fixed, swept)
    components = list(_ICOMP)[int(icomp) - 1]
    values = as_theta_phi(first, second, phi, components)
    return _Cut(frequency_hz, (icut, constant), ncomp == 3, line, theta, phi, values)


def write_cut(
    path: Path | str,
    field: SphericalField | Iterable[SphericalField],
    *,
    components: Components = "theta-phi",
) -> None:
    """Write a polar cut for each φ and frequency. Each cut's text line states its frequency."""
    with writing(Path(path)) as file:
        for part in [field] if isinstance(field, SphericalField) else field:
            theta = part.grid.theta_deg
            step = (theta[-1] - theta[0]) / max(1, len(theta) - 1)
            if not np.allclose(np.diff(theta), step, rtol=0, atol=1e-6):
                raise InputError("A .cut file needs equal steps in θ. Write a CSV file instead.")
            pair = pair_of(part, components)
            rows = (" %17.10E" * 4 + "\n") * len(theta)
            for index, frequency_hz in enumerate(part.frequency_hz):
                values = np.stack([pair[0][index].T, pair[1][index].T], axis=-1) / _VOLTS
                for phi, cut in zip(part.grid.phi_deg, values, strict=True):
                    file.write(
                        f"Field data in cuts, Frequency = {frequency_hz:.14E} Hz\n"
                        f" {theta[0]:17.10E} {step:19.12E} {len(theta):4d} {phi:19.12E}"
                        f" {_ICOMP[components]:4d} {_POLAR:4d}    2\n"
                    )
                    file.write(rows % tuple(cut.ravel().view(float).tolist()))
