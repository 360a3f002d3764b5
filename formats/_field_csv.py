"""The field CSV: near or far fields, a row a sample, in any order, optionally gzipped."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..model import SphericalField
from ._gridding import gridded
from ._table import read_table
from ._text import writing

_COLUMNS = ("frequency_hz", "theta_deg", "phi_deg", "etheta_re", "etheta_im", "ephi_re", "ephi_im")


def read_field_csv(path: Path | str) -> SphericalField:
    table, line = read_table(Path(path), _COLUMNS)
    values = table[:, 3::2] + 1j * table[:, 4::2]
    return gridded(Path(path), line, table[:, 0], table[:, 1], table[:, 2], values)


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
