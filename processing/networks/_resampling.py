"""S-parameters from a file, at a sweep's frequencies."""

import numpy as np

from ...model import InputError
from ...model._arrays import ComplexArray, RealArray
from ...model._units import at_frequencies, format_frequency

_SAME_FREQUENCY = 1e-9
# A cubic spline follows a turning phase to about 1e-3 at this step.
_LARGEST_STEP_DEG = 30
# A good load's reflection turns as it likes, but by too little to matter.
_LEAST_SIZE = 0.01


def resampled(
    known: RealArray, s: ComplexArray, frequency_hz: RealArray, title: str
) -> ComplexArray:
    """`s` is at the frequencies `known`, and `title` names it in messages."""
    from scipy.interpolate import CubicSpline

    slack = _SAME_FREQUENCY * frequency_hz
    if (outside := (frequency_hz + slack < known[0]) | (frequency_hz - slack > known[-1])).any():
        raise InputError(
            f"{title} covers {format_frequency(known[0], 10)} to "
            f"{format_frequency(known[-1], 10)}, and is not extrapolated "
            f"{at_frequencies(frequency_hz[outside])}. Narrow the sweep, or give a wider file."
        )
    above = np.searchsorted(known, frequency_hz - slack)
    between = known[above] > frequency_hz + slack
    if not between.any():
        return s[above]
    after, before = s[above[between]], s[above[between] - 1]
    size = np.maximum(np.abs(after), np.abs(before)).max(axis=(1, 2)).clip(_LEAST_SIZE)
    step = np.abs(after - before).max(axis=(1, 2))
    if (coarse := step > 2 * np.sin(np.radians(_LARGEST_STEP_DEG) / 2) * size).any():
        raise InputError(
            f"{title} turns by over {_LARGEST_STEP_DEG}° between its points, which is too "
            f"much to interpolate {at_frequencies(frequency_hz[between][coarse])}. Give a file "
            "with a finer step, or with the sweep's frequencies."
        )
    return CubicSpline(known, s)(frequency_hz)
