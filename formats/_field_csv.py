"""The field CSV: near or far fields, a row a sample, in any order, optionally gzipped."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..model import InputError, ScatteredField, SphericalField
from ._gridding import GapsError, NotAGridError, gridded, require_plausible
from ._table import Table, read_table
from ._text import writing

_COLUMNS = ("frequency_hz", "theta_deg", "phi_deg", "etheta_re", "etheta_im", "ephi_re", "ephi_im")
_PLACE = ("frequency_hz", "theta_deg", "phi_deg")
_COMPONENTS = ("etheta", "ephi")


def _read(path: Path, optional: Sequence[str] = ()) -> Table:
    return read_table(path, _PLACE + _COMPONENTS, optional=optional, complex_columns=_COMPONENTS)


def _gridded(path: Path, table: Table) -> SphericalField:
    frequency_hz, theta_deg, phi_deg = (table[name] for name in _PLACE)
    return gridded(path, table.line, frequency_hz, theta_deg, phi_deg, table.stacked(*_COMPONENTS))


def read_field_csv(path: Path | str) -> SphericalField:
    return _gridded(Path(path), _read(Path(path)))


def read_near_field_csv(path: Path, accept_gaps: bool) -> SphericalField | ScatteredField:
    table = _read(path, optional=["radius_m"])
    if "radius_m" not in table:
        with suppress(NotAGridError, *[GapsError] * accept_gaps):
            return _gridded(path, table)
    require_plausible(path, table.line, *(table[name] for name in _PLACE))
    return _scattered(path, table)


def _scattered(path: Path, table: Table) -> ScatteredField:
    places = table.stacked(*_PLACE, *["radius_m"] * ("radius_m" in table))
    frequency_hz, counts = np.unique(places[:, 0], return_counts=True)
    order = np.lexsort(places.T[::-1])
    layers = order.reshape(len(counts), -1) if np.ptp(counts) == 0 else None
    if layers is None or np.ptp(places[layers, 1:], axis=0).any():
        raise InputError(
            f"{path} is not a grid, and its {len(counts):,} frequencies do not share the same "
            "points. Give every frequency at every point, or a file for each frequency."
        )
    theta_deg, phi_deg, *radius_m = places[layers[0], 1:].T
    e_theta, e_phi = (table[name][layers] for name in _COMPONENTS)
    return ScatteredField(frequency_hz, theta_deg, phi_deg, e_theta, e_phi, *radius_m)


def write_field_csv(path: Path | str, field: SphericalField | Iterable[SphericalField]) -> None:
    """Write a field, or the parts of a sweep one after another without holding them all."""
    with writing(Path(path)) as file:
        file.write(",".join(_COLUMNS) + "\n")
        for part in [field] if isinstance(field, SphericalField) else field:
            endings = [f"{phi:.12g}" + ",%.10e" * 4 + "\n" for phi in part.grid.phi_deg]
            for index, frequency_hz in enumerate(part.frequency_hz):
                rings = np.stack([part.e_theta[index], part.e_phi[index]], axis=-1).view(float)
                for theta, ring in zip(part.grid.theta_deg, rings, strict=True):
                    start = f"{frequency_hz:.15g},{theta:.12g},"
                    file.write((start + start.join(endings)) % tuple(ring.ravel().tolist()))
