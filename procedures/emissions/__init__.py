"""Chamber emissions from a board's near field: the procedures' runs, and files alone."""

from ._files import write_transfer_functions
from ._readings import field_strength
from ._record import load_field, predict_emissions
from ._results import DirectMeasurement, Emissions
from ._transfer import read_transfer_functions, transfer_from_touchstone

__all__ = [
    "DirectMeasurement",
    "Emissions",
    "field_strength",
    "load_field",
    "predict_emissions",
    "read_transfer_functions",
    "transfer_from_touchstone",
    "write_transfer_functions",
]
