"""Whole jobs, driven by station and procedure files or by pattern files."""

from ._antenna_figures import AntennaFigures, antenna_figures, write_figures
from ._batch import BatchEntry, run_procedures
from ._calibration import ChannelCalibration, channel_calibration
from ._comparison import Difference, compare
from ._cuts import Cut, Cuts, load_cuts, write_cuts
from ._drift import run_drift
from ._far_files import write_azimuth_cut, write_far_field
from ._findings import Findings, findings, locate_sources
from ._gain import with_gain, with_gate
from ._gain_planar import planar_gain
from ._gain_standard import GainStandard
from ._jobs import check_procedure, home_station, resume_procedure, run_procedure, serve_station
from ._loading import load_measurement
from ._measurement import Measurement
from ._outcome import Forecast, Outcome
from ._pattern_files import convert
from ._pattern_levels import file_figures
from ._serving import serve_model
from ._simulation import exact_far_field
from ._templates import write_template

__all__ = [
    "AntennaFigures",
    "BatchEntry",
    "ChannelCalibration",
    "Cut",
    "Cuts",
    "Difference",
    "Findings",
    "Forecast",
    "GainStandard",
    "Measurement",
    "Outcome",
    "antenna_figures",
    "channel_calibration",
    "check_procedure",
    "compare",
    "convert",
    "exact_far_field",
    "file_figures",
    "findings",
    "home_station",
    "load_cuts",
    "load_measurement",
    "locate_sources",
    "planar_gain",
    "resume_procedure",
    "run_drift",
    "run_procedure",
    "run_procedures",
    "serve_model",
    "serve_station",
    "with_gain",
    "with_gate",
    "write_azimuth_cut",
    "write_cuts",
    "write_far_field",
    "write_figures",
    "write_template",
]
