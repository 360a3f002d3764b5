"""Files that other tools read and write."""

from ._cut import read_cut, write_cut
from ._detect import read_pattern
from ._field_csv import read_field_csv, write_field_csv
from ._sph import read_sph, write_sph

__all__ = [
    "read_cut",
    "read_field_csv",
    "read_pattern",
    "read_sph",
    "write_cut",
    "write_field_csv",
    "write_sph",
]
