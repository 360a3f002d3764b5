"""Whole jobs, driven by station and procedure files or by pattern files."""

from ._calibration import ChannelCalibration, channel_calibration
from ._comparison import Difference, compare
from ._measurement import Measurement, load_measurement
from ._pattern_files import convert, file_figures, write_far_field
from ._scan import Forecast, Outcome, check_procedure, run_procedure
from ._simulation import exact_far_field, serve_model, serve_station
from ._templates import write_template

__all__ = [
    "ChannelCalibration",
    "Difference",
    "Forecast",
    "Measurement",
    "Outcome",
    "channel_calibration",
    "check_procedure",
    "compare",
    "convert",
    "exact_far_field",
    "file_figures",
    "load_measurement",
    "run_procedure",
    "serve_model",
    "serve_station",
    "write_far_field",
    "write_template",
]
