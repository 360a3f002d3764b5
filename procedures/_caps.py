"""Spherical waves for a pattern file that covers the front half of the sphere, or more."""

from pathlib import Path

from ..model import SphericalField, SphericalWaves
from ..model._errors import warn
from ..processing._caps import cap_waves, is_cap

_HALF_DEG = 89.99
_RIM_DEG, _FAINT_RIM_DB = 10.0, -15.0


def fitted_waves(path: Path, pattern: SphericalField, *, any_rim: bool) -> SphericalWaves | None:
    """None unless it is such a pattern, and, without `any_rim`, has faded by its last rings."""
    edge_deg = pattern.grid.theta_deg[-1]
    if not (is_cap(pattern) and edge_deg >= _HALF_DEG):
        return None
    size = pattern.magnitude
    rim = size[:, pattern.grid.theta_deg >= edge_deg - _RIM_DEG].max(axis=(1, 2))
    if not any_rim and (rim >= 10 ** (_FAINT_RIM_DB / 20) * size.max(axis=(1, 2))).any():
        return None
    waves, misfit_db = cap_waves(pattern)
    warn(
        f"{path} stops at θ = {edge_deg:g}°. Spherical waves were fitted to it, with a misfit of "
        f"{misfit_db:.0f} dB, and beyond that angle they are a guess."
    )
    return waves
