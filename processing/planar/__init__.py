"""The plane-wave transform of a planar near field, and back-projection to the aperture."""

from ._beam import PlanarFigures
from ._settings import PlanarSettings, ValidRegion
from ._transform import PlanarPattern

__all__ = ["PlanarFigures", "PlanarPattern", "PlanarSettings", "ValidRegion"]
