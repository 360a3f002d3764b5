"""The Fourier sum of a plane's samples toward any direction, by spline gridding."""

import numpy as np
from scipy.ndimage import map_coordinates

from ...model._arrays import ComplexArray, RealArray

# With this oversampling, a quintic spline errs by under −100 dB even for the outermost sample.
_OVERSAMPLING, _DEGREE = 4, 5


class Spectrum:
    """∫∫ b exp(jk(ux + vy)) dx dy for each of `readings` (x, y), at |u|, |v| ≤ 1."""

    def __init__(
        self, x_m: RealArray, y_m: RealArray, readings: list[ComplexArray], k: float
    ) -> None:
        self._k = k
        self._middle_m = np.array([x_m.mean(), y_m.mean()])
        self._step = 2 * np.pi / (_OVERSAMPLING * k * np.array([np.ptp(x_m), np.ptp(y_m)]))
        self._half = np.ceil(1 / self._step) + _DEGREE
        along_x, along_y = self._kernel(x_m, 0), self._kernel(y_m, 1)
        self._splines = [along_x @ values @ along_y.T for values in readings]

    def _kernel(self, places_m: RealArray, axis: int) -> ComplexArray:
        turn = self._k * self._step[axis] * (places_m - self._middle_m[axis])
        nodes = np.arange(-self._half[axis], self._half[axis] + 1)
        # Dividing by the spline's own transform makes the sums its coefficients.
        weight = (places_m[1] - places_m[0]) / np.sinc(turn / (2 * np.pi)) ** (_DEGREE + 1)
        return np.exp(1j * np.outer(nodes, turn)) * weight

    def toward(self, direction: RealArray) -> ComplexArray:
        """Shape (reading, point), for unit vectors (point, 3)."""
        places = (direction[:, :2] / self._step + self._half).T
        sums = [map_coordinates(s, places, order=_DEGREE, prefilter=False) for s in self._splines]
        return np.array(sums) * np.exp(1j * self._k * (direction[:, :2] @ self._middle_m))
