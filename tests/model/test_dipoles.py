import numpy as np
import pytest

from rangekit.model import FREE_SPACE_IMPEDANCE_OHM as Z0
from rangekit.model import SPEED_OF_LIGHT_M_S, Dipoles, SphericalField, SphericalGrid
from support import cloud

UPRIGHT = Dipoles([SPEED_OF_LIGHT_M_S], [[0, 0, 0]], [[0, 0, 1]])


def test_near_field_is_the_textbook_one():
    r, theta, k = 0.3, 0.7, 2 * np.pi
    radial = np.array([np.sin(theta), 0, np.cos(theta)])
    field = UPRIGHT.electric_field(r * radial[None])[0, 0]
    wave = np.exp(-1j * k * r)
    e_r = Z0 * np.cos(theta) / (2 * np.pi * r**2) * (1 + 1 / (1j * k * r)) * wave
    e_theta = 1j * Z0 * k * np.sin(theta) / (4 * np.pi * r) * wave
    e_theta *= 1 + 1 / (1j * k * r) - 1 / (k * r) ** 2
    assert field @ radial == pytest.approx(e_r)
    assert field @ [np.cos(theta), 0, -np.sin(theta)] == pytest.approx(e_theta)


def test_far_field_is_the_limit_of_the_near_field():
    dipoles, grid = cloud([SPEED_OF_LIGHT_M_S], 1.0), SphericalGrid.regular(30)
    near, far = dipoles.near_field(grid, 1e6), dipoles.far_field(grid)
    np.testing.assert_allclose(1e6 * near.e_phi, far.e_phi, atol=1e-4 * far.magnitude.max())


def test_power_of_one_ampere_metre():
    assert UPRIGHT.radiated_power_w[0] == pytest.approx(394.511, abs=1e-3)


def test_x_minus_jy_toward_z_is_right_handed_and_x_is_co_polar():
    grid = SphericalGrid([0.0], [0.0, 40.0])
    right, left = Dipoles([1e9], [[0, 0, 0]], [[1, -1j, 0]]).far_field(grid).circular()
    assert abs(left).max() < 1e-12 * abs(right).min()
    co, cross = Dipoles([1e9], [[0, 0, 0]], [[1, 0, 0]]).far_field(grid).ludwig3()
    assert abs(cross).max() < 1e-12 * abs(co).min()


def test_a_field_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="frequency, θ, φ"):
        SphericalField([1e9], SphericalGrid.regular(90), np.zeros((3, 4)), np.zeros((3, 4)))
