"""Lists of echoes, by position or by direction."""

from pathlib import Path

import numpy as np

from ..model import InputError
from ._table import read_table


def read_echo_positions(path: Path | str) -> list[list[float]]:
    """The columns x_m, y_m and z_m."""
    columns = ("x_m", "y_m", "z_m")
    return read_table(path, columns).stacked(*columns).tolist()


def read_echo_directions(path: Path | str) -> list[list[float]]:
    """The columns theta_deg and phi_deg, as standard angles with each direction once."""
    table = read_table(path, ("theta_deg", "phi_deg"))
    angles = table.stacked("theta_deg", "phi_deg")
    if (wild := (np.abs(angles) > [180, 360]).any(axis=1)).any():
        raise InputError(
            f"{path}, line {table.line[wild.argmax()]}: θ must be within 180° and φ within "
            "360°. Check the order of the columns."
        )
    theta_deg, phi_deg = angles.T
    standard = np.c_[np.abs(theta_deg), ((phi_deg + 180 * (theta_deg < 0)) % 360).round(10)]
    return standard[np.sort(np.unique(standard, axis=0, return_index=True)[1])].tolist()
