"""Whole jobs, driven by station and procedure files or by pattern files."""

from ._batch import BatchEntry, run_procedures
from ._drift import run_drift
from ._gain._antenna_figures import AntennaFigures, antenna_figures, write_figures
from ._gain._applying import with_gain, with_gate
from ._gain._planar import planar_gain
from ._gain._standard import GainStandard
from ._instruments._serving import serve_model
from ._jobs import check_procedure, home_station, resume_procedure, run_procedure, serve_station
from ._outcome import Forecast, Outcome
from ._patterns._comparison import Difference, compare
from ._patterns._files import convert
from ._patterns._levels import file_figures
from ._spherical._calibration import ChannelCalibration, channel_calibration
from ._spherical._cuts import Cut, Cuts, load_cuts, write_cuts
from ._spherical._far_files import write_azimuth_cut, write_far_field
from ._spherical._findings import Findings, findings, locate_sources
from ._spherical._loading import load_measurement
from ._spherical._measurement import Measurement
from ._spherical._simulation import exact_far_field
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
