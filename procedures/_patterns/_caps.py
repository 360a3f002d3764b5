"""Spherical waves for a pattern file that covers only a cone about +z."""

from pathlib import Path

from ...model import InputError, SphericalField, SphericalWaves
from ...model._errors import warn
from ...processing._caps import cap_waves

_HALF_DEG = 89.99
_RIM_DEG, _FAINT_RIM_DB = 10.0, -15.0
_USELESS_MISFIT_DB = -25.0


def require_faded(path: Path, cap: SphericalField) -> None:
    """Raise unless so little is radiated outside the cone that a guess there does no harm."""
    edge_deg, size = cap.grid.theta_deg[-1], cap.magnitude
    rim = size[:, cap.grid.theta_deg >= edge_deg - _RIM_DEG].max(axis=(1, 2))
    if edge_deg < _HALF_DEG or (rim >= 10 ** (_FAINT_RIM_DB / 20) * size.max(axis=(1, 2))).any():
        raise InputError(
            f"{path} covers θ = 0° to {edge_deg:g}° only. Spherical waves need the whole sphere, "
            f"or its front half with the last {_RIM_DEG:g}° at least {-_FAINT_RIM_DB:g} dB below "
            "the peak. Export it from 0° to 180°."
        )


def fitted_waves(path: Path, cap: SphericalField) -> SphericalWaves:
    waves, misfit_db = cap_waves(cap)
    stops = f"{path} stops at θ = {cap.grid.theta_deg[-1]:g}°"
    if not misfit_db < _USELESS_MISFIT_DB:
        raise InputError(
            f"{stops}, and spherical waves fit it only to {misfit_db:.0f} dB. Export the whole "
            "sphere, with the phase referred to the antenna, and check it for noise."
        )
    warn(
        f"{stops}. Spherical waves were fitted to it, with a misfit of {misfit_db:.0f} dB, and "
        "beyond that angle they are a guess."
    )
    return waves
