"""Names for array types."""

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.floating]
# Real arrays pass too: they are converted, and NumPy's stubs lose track of complex products.
ComplexArray = NDArray[np.inexact]
IntArray = NDArray[np.integer]
BoolArray = NDArray[np.bool_]
