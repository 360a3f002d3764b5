"""Chamber emissions from a near-field scan: a dipole model, transfer functions, a prediction."""

from ._fit import DipoleModel, fit_dipoles
from ._levels import Factors
from ._prediction import Prediction, predict
from ._radiators import Radiators
from ._scan import MagneticScan, MagnitudeMap
from ._sources import Sources
from ._transfer import TransferFunctions, transfer_functions

__all__ = [
    "DipoleModel",
    "Factors",
    "MagneticScan",
    "MagnitudeMap",
    "Prediction",
    "Radiators",
    "Sources",
    "TransferFunctions",
    "fit_dipoles",
    "predict",
    "transfer_functions",
]
