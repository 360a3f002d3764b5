"""The plane-wave transform of a planar near field, and back-projection to the aperture."""

from ._settings import PlanarSettings, ValidRegion
from ._transform import PlanarPattern

__all__ = ["PlanarPattern", "PlanarSettings", "ValidRegion"]
