"""Looking in a fit's residual for a via that the model lacks.

A via is short, so leaving one out can keep the residual under −15 dB. Yet it may radiate more than
all the rest, or be what cancels the rest, and so put a prediction 30 dB out.
"""

from functools import cached_property
from itertools import product

import numpy as np

from ...model._arrays import ComplexArray, RealArray
from ._images import MagneticCoupling
from ._scan import MagneticScan
from ._sources import Sources

_MOST_PLACES = 400
# In the mean power of one reading. Noise alone gives the best of 400 places about 7.
_BEYOND_CHANCE = 20.0


class StraySearch:
    """Tries places across the scan, about as far apart as it is high."""

    def __init__(self, scan: MagneticScan, sources: Sources) -> None:
        self._scan = scan
        low, high = scan.position_m.min(axis=0), scan.position_m.max(axis=0)
        size = np.maximum(high - low, low[2])[:2]
        step_m = max(low[2], np.sqrt(size.prod() / _MOST_PLACES), size.max() / _MOST_PLACES)
        x, y = (np.linspace(low[n], high[n], round(size[n] / step_m) + 1) for n in (0, 1))
        self.position_m = np.array(list(product(x, y, [sources.position_m[:, 2].max() / 2])))

    @cached_property
    def _coupling(self) -> MagneticCoupling:
        up = np.broadcast_to([0.0, 0.0, 1.0], self.position_m.shape)
        return MagneticCoupling(self._scan.position_m, self.position_m, up)

    def best(self, frequency_hz: float, residual: ComplexArray) -> tuple[RealArray, complex]:
        """The place and moment that explain most of the residual. Mere noise gives no moment."""
        parts = self._coupling.parts(frequency_hz).reshape(2, -1, len(self.position_m))
        if not (measured := self._scan.measured).all():
            parts = parts[:, measured.ravel()]
        real, imaginary = np.array([residual.real, residual.imag], np.float32) @ parts
        overlap = real[0] + imaginary[1] + 1j * (real[1] - imaginary[0])
        # Hz alone does not see a via.
        power = np.maximum(np.einsum("prv,prv->v", parts, parts), 1e-30)
        explained = np.abs(overlap) ** 2 / power
        at = explained.argmax()
        is_real = explained[at] > _BEYOND_CHANCE * np.mean(np.abs(residual) ** 2)
        return self.position_m[at], is_real * overlap[at] / power[at]
