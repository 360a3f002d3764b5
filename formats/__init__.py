"""Files that other tools read and write."""

from ._cut import read_cut, write_cut
from ._detect import read_near_field, read_pattern
from ._echo_lists import read_echo_directions, read_echo_positions
from ._ffe import write_ffe
from ._ffs import write_ffs
from ._field_csv import read_field_csv, write_field_csv
from ._frequency_tables import read_frequency_table
from ._nsi_far import read_nsi_far_field
from ._nsi_near import PlanarListing, read_nsi_near_field
from ._sph import read_sph, write_sph
from ._touchstone import read_touchstone
from ._touchstone_writer import write_touchstone

__all__ = [
    "PlanarListing",
    "read_cut",
    "read_echo_directions",
    "read_echo_positions",
    "read_field_csv",
    "read_frequency_table",
    "read_near_field",
    "read_nsi_far_field",
    "read_nsi_near_field",
    "read_pattern",
    "read_sph",
    "read_touchstone",
    "write_cut",
    "write_ffe",
    "write_ffs",
    "write_field_csv",
    "write_sph",
    "write_touchstone",
]
