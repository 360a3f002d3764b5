"""What a simulated VNA measures on a planar scanner."""

from dataclasses import dataclass

import numpy as np

from ..model import SPEED_OF_LIGHT_M_S, Dipoles
from ..model._arrays import ComplexArray, RealArray
from ._antennas import DipoleAntenna
from ._scene import Feed, SphericalScene


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanarScene(SphericalScene):
    """The same RF path, to a probe that faces −z and is moved by `x`, `y` and `z`, in metres.

    Without a `z` axis the probe is at z = `radius_m`. Rolling turns its polarisation from x to y.
    """

    def _reaction(
        self, antenna: Dipoles, probe: Dipoles, feed: Feed, time_s: RealArray
    ) -> ComplexArray:
        zero = np.zeros(len(time_s))
        x, y, z, roll = (zero + self._angle_deg(axis, time_s) for axis in (*"xyz", "polarisation"))
        place = np.column_stack([x, y, z if "z" in self.gearing else zero + self.radius_m])
        roll = np.radians(roll + feed.roll_deg)
        cos, sin = np.cos(roll), np.sin(roll)
        axes = np.array([[cos, sin, zero], [sin, -cos, zero], [zero, zero, zero - 1]])
        frame = np.moveaxis(axes, -1, 0)
        points = place[:, None] + probe.position_m @ frame
        return (antenna.electric_field(points) * (probe.moment_a_m @ frame)).sum(axis=(1, 2))


def panel_array(
    elements: tuple[int, int],
    spacing_m: float,
    *,
    steer_deg: tuple[float, float] = (0.0, 0.0),
    polarisation_deg: float = 0.0,
    dead: tuple[tuple[int, int], ...] = (),
) -> DipoleAntenna:
    """A tapered array in the plane z = 0, each dipole with another behind it to aim it at +z.

    `steer_deg` is the beam's θ and φ. `dead` elements are counted from 1, from −x and −y.
    """
    index = np.indices(elements).reshape(2, -1).T
    offset = index - (np.array(elements) - 1) / 2
    weight = np.cos(np.pi * offset / (np.array(elements) + 1)).prod(axis=1) ** 2
    weight[[(i + 1, j + 1) in dead for i, j in index.tolist()]] = 0
    theta, phi, turn = np.radians([*steer_deg, polarisation_deg])
    plane, depth_m = spacing_m * offset, spacing_m / 2
    lag_m = np.sin(theta) * (plane @ [np.cos(phi), np.sin(phi)])
    moment = np.outer(weight, [np.cos(turn), np.sin(turn), 0])
    return DipoleAntenna.of(
        np.vstack([np.insert(plane, 2, z, axis=1) for z in (0, -depth_m)]),
        np.vstack([moment, -moment]),
        np.concatenate([lag_m, lag_m + depth_m]) / SPEED_OF_LIGHT_M_S,
    )
