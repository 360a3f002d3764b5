"""Fields on a plane of constant z. Time goes as exp(+jωt)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ._arrays import ComplexArray, IntArray, RealArray
from ._errors import InputError

_EVEN_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class PlanarField:
    """Every pair of `x_m` and `y_m`, which rise in equal steps.

    `e_x` and `e_y` have the shape (frequency, x, y). In a near field they are what the probe reads
    with its polarisation along x and along y, and one that was not measured is None.
    """

    frequency_hz: RealArray
    x_m: RealArray
    y_m: RealArray
    e_x: ComplexArray | None = None
    e_y: ComplexArray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency_hz", np.array(self.frequency_hz, float, ndmin=1))
        if not (np.isfinite(self.frequency_hz) & (self.frequency_hz > 0)).all():
            raise InputError("A planar field's frequencies must be above zero.")
        for name in ("x_m", "y_m"):
            places = np.array(getattr(self, name), float, ndmin=1)
            steps = np.diff(places)
            if not (places.ndim == 1 and steps.size and np.ptp(steps) < _EVEN_STEP * steps.min()):
                raise InputError(f"{name} must be two or more places that rise in equal steps.")
            object.__setattr__(self, name, places)
        if not self.components:
            raise InputError("A planar field needs e_x, e_y or both.")
        shape = (len(self.frequency_hz), len(self.x_m), len(self.y_m))
        for axis, values in self.components.items():
            values = np.asarray(values, complex)
            if values.shape != shape:
                raise InputError(
                    f"e_{axis} has the shape {values.shape}. "
                    f"It must be (frequency, x, y) = {shape}."
                )
            object.__setattr__(self, f"e_{axis}", values)

    @property
    def components(self) -> dict[str, ComplexArray]:
        """Those that it has, under "x" and "y"."""
        both = {"x": self.e_x, "y": self.e_y}
        return {axis: values for axis, values in both.items() if values is not None}

    @property
    def magnitude(self) -> RealArray:
        return np.linalg.norm(list(self.components.values()), axis=0)

    def select(self, frequencies: slice | IntArray) -> Self:
        """The same field at some of its frequencies, chosen by index."""
        parts = {f"e_{axis}": values[frequencies] for axis, values in self.components.items()}
        return type(self)(self.frequency_hz[frequencies], self.x_m, self.y_m, **parts)
