"""Two boxes on a mirror, solved in two dimensions by the method of moments."""

from itertools import pairwise

import numpy as np
from scipy.special import j0, j1, y0, y1

from rangekit.processing.interference import Link

Array = np.ndarray
_PER_WAVELENGTH = 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2)


def _outline(left: float, right: float, height_m: float, step_m: float) -> tuple[Array, Array]:
    """Segments' ends as x + jz: up one wall, over the roof and down the other."""
    corners = [left, left + 1j * height_m, right + 1j * height_m, right]
    sides = [np.linspace(a, b, int(abs(b - a) / step_m) + 2) for a, b in pairwise(corners)]
    return np.concatenate([s[:-1] for s in sides]), np.concatenate([s[1:] for s in sides])


def relative_field(link: Link, distance_m: float, mirror: int, behind_m: float = 0.0) -> complex:
    """Over that in free space, for a line source. The ground reflects with `mirror`, 1 or −1.

    `behind_m` lengthens each roof on the side away from the other vehicle.
    """
    k, hard = 2 * np.pi / link.wavelength_m, link.polarisation == "vertical"
    first, second = (vehicle.width_m / 2 for vehicle in link.vehicles)
    walls = (-first - behind_m, first), (distance_m - second, distance_m + second + behind_m)
    outlines = [
        _outline(*pair, vehicle.height_m, link.wavelength_m / _PER_WAVELENGTH)
        for pair, vehicle in zip(walls, link.vehicles, strict=True)
    ]
    start, stop = (np.concatenate(ends) for ends in zip(*outlines, strict=True))
    middle, length = (start + stop) / 2, abs(stop - start)
    normal = 1j * (stop - start) / length

    def green(offset: Array) -> Array:
        return -0.25j * (j0(k * abs(offset)) - 1j * y0(k * abs(offset)))

    def kernel(offset: Array, normal: Array) -> Array:
        if not hard:
            return green(offset)
        r = abs(offset)
        return -0.25j * k * (j1(k * r) - 1j * y1(k * r)) * (offset * normal.conj()).real / r

    def layer(points: Array, image: bool) -> Array:
        flip = np.conj if image else np.asarray
        return sum(
            weight
            / 2
            * length
            * kernel(points[:, None] - flip(middle + node * (stop - start) / 2), flip(normal))
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )

    source = 1j * link.transmitter.antenna_z_m
    victim = np.array([distance_m + 1j * link.receiver.antenna_z_m])

    def incident(points: Array) -> Array:
        return green(points - source) + mirror * green(points - np.conj(source))

    own = layer(middle, False)
    small = -0.25j * length * (1 - 2j / np.pi * (np.log(k * length / 4) + np.euler_gamma - 1))
    np.fill_diagonal(own, -0.5 if hard else small)
    density = np.linalg.solve(own + mirror * layer(middle, True), -incident(middle))
    total = incident(victim) + (layer(victim, False) + mirror * layer(victim, True)) @ density
    return (total / green(victim - source))[0]
