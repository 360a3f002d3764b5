"""Pure functions on arrays: no files, instruments or printing."""

from ._diagnosis import ModeSpectrum, diagnose, valid_theta_deg
from ._enl import enl_db
from ._expansion import Expansion, expand, near_to_far
from ._figures import PatternFigures, directivity, pattern_figures
from ._harmonics import expand_far_field, far_field
from ._probes import pattern_probe, waveguide_probe
from ._response import probe_signal
from ._rings import RingSpectra
from ._settings import TransformSettings

__all__ = [
    "Expansion",
    "ModeSpectrum",
    "PatternFigures",
    "RingSpectra",
    "TransformSettings",
    "diagnose",
    "directivity",
    "enl_db",
    "expand",
    "expand_far_field",
    "far_field",
    "near_to_far",
    "pattern_figures",
    "pattern_probe",
    "probe_signal",
    "valid_theta_deg",
    "waveguide_probe",
]
