"""Grids for patterns that are known only within a cone about +z."""

import numpy as np

from ._grid import ANGLE_TOLERANCE_DEG, SphericalGrid

_ROUND_STEPS_DEG = (0.05, 0.1, 0.2, 0.25, 0.5, 1.0, 2.0, 2.5, 5.0)


def round_step_deg(most_deg: float) -> float:
    """The largest round step up to `most_deg`, or the finest that a grid may have."""
    fitting = [step for step in _ROUND_STEPS_DEG if step <= most_deg * (1 + 1e-4)]
    return max(fitting, default=_ROUND_STEPS_DEG[0])


def cone_grid(cone_deg: float, step_deg: float, *, equal_steps: bool = False) -> SphericalGrid:
    """The rings up to `cone_deg`. φ takes the same step, or one as long on the widest ring."""
    whole = SphericalGrid.regular(step_deg)
    rings = whole.theta_deg[whole.theta_deg <= cone_deg + ANGLE_TOLERANCE_DEG]
    if equal_steps:
        return SphericalGrid(rings, whole.phi_deg)
    widest = np.sin(np.radians(np.clip(cone_deg, step_deg, 90)))
    return SphericalGrid(rings, SphericalGrid.regular(round_step_deg(step_deg / widest)).phi_deg)
