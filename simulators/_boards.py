"""Wires over a ground plane at z = 0: a board to scan, and the radiators that measure a chamber.

Each carries the standing wave of a transmission line. Amplitudes are RMS.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, Dipoles, wavenumber
from ..model._arrays import ComplexArray, RealArray

PORT_OHM = 50.0
_RADIUS_M = 2.5e-4
_PIECE_M = 2e-3
# Copper and radiation, as a share of the wavenumber.
_LOSS = 0.004


@dataclass(frozen=True, eq=False)
class Wire:
    """Fed from a 50 Ω port at its first corner, which is on the ground plane.

    `load_ohm` joins its last corner to the ground plane; with None that end is open.
    """

    corners_m: RealArray
    line_ohm: float
    load_ohm: float | None = None

    def currents(self, frequency_hz: RealArray) -> Dipoles:
        """For an incident wave of 1 V."""
        position, step = self._pieces()
        length = np.linalg.norm(step, axis=1)
        to_end = length.sum() - np.cumsum(length) + length / 2
        voltage, current = self._wave(frequency_hz, np.append(to_end, length.sum()))
        scale = 2 / (voltage[:, -1:] + PORT_OHM * current[:, -1:])
        return Dipoles(frequency_hz, position, (scale * current[:, :-1])[..., None] * step)

    def _wave(
        self, frequency_hz: RealArray, to_end_m: RealArray
    ) -> tuple[ComplexArray, ComplexArray]:
        load = self.load_ohm
        back = 1.0 if load is None else (load - self.line_ohm) / (load + self.line_ohm)
        forward = np.exp(np.outer(wavenumber(frequency_hz) * (1j + _LOSS), to_end_m))
        return forward + back / forward, (forward - back / forward) / self.line_ohm

    def _pieces(self) -> tuple[RealArray, RealArray]:
        ends = [self.corners_m[:1]]
        for corner in self.corners_m[1:]:
            count = max(2, math.ceil(np.linalg.norm(corner - ends[-1][-1]) / _PIECE_M))
            ends.append(np.linspace(ends[-1][-1], corner, count + 1)[1:])
        joints = np.concatenate(ends)
        return (joints[1:] + joints[:-1]) / 2, np.diff(joints, axis=0)


def _line_ohm(height_m: float) -> float:
    return FREE_SPACE_IMPEDANCE_OHM / (2 * math.pi) * math.acosh(max(height_m / _RADIUS_M, 1.1))


def trace(length_m: float = 0.2, height_m: float = 0.0035, load_ohm: float | None = None) -> Wire:
    """Along x about the origin, fed at −x. By default the structure of Rinas, Zeichner and Frei."""
    end = length_m / 2
    corners = [[-end, 0, 0], [-end, 0, height_m], [end, 0, height_m], [end, 0, 0]]
    return Wire(np.array(corners[: 3 if load_ohm is None else 4]), _line_ohm(height_m), load_ohm)


def monopole(foot_m: RealArray, length_m: float) -> Wire:
    # Schelkunoff's mean impedance of a thin cylinder.
    line_ohm = 60 * (math.log(2 * length_m / _RADIUS_M) - 1)
    return Wire(foot_m + np.array([[0, 0, 0], [0, 0, length_m]]), line_ohm)


def dipole_arms(
    foot_m: RealArray, axis: int, length_m: float, height_m: float, gap_m: float
) -> list[Wire]:
    """The arm toward the positive end of the axis, then the other. Each has its own port."""
    reach = np.outer([gap_m / 2, gap_m / 2, length_m / 2], np.eye(3)[axis])
    rise = np.outer([0, height_m, height_m], [0, 0, 1])
    return [Wire(foot_m + side * reach + rise, _line_ohm(height_m)) for side in (1, -1)]


def with_images(dipoles: Dipoles) -> Dipoles:
    return Dipoles(
        dipoles.frequency_hz,
        np.concatenate([dipoles.position_m, dipoles.position_m * [1, 1, -1]]),
        np.concatenate([dipoles.moment_a_m, dipoles.moment_a_m * [-1, -1, 1]], axis=1),
    )
