"""Balanced devices from circuit theory. Lines run from port 1 to 2, and from 3 to 4."""

import numpy as np
import skrf

F = np.linspace(1e7, 4e9, 100)


def network(s, z0=50.0, f=F):
    s = np.broadcast_to(s, (len(f), *np.shape(s)[-2:]))
    return skrf.Network(f=f, f_unit="Hz", s=s, z0=np.broadcast_to(z0, s.shape[:2]))


def arbitrary(count, z0=50.0, f=F, seed=0, size=0.2):
    parts = np.random.default_rng([count, seed]).normal(0, size, (len(f), count, count, 2))
    return network(parts.view(complex)[..., 0], z0, f)


def reordered(device, ports):
    """Port k of the result is port `ports[k - 1]` of the device."""
    at = np.subtract(ports, 1)
    return network(device.s[:, at[:, None], at], device.z0[:, at], device.f)


def circuit(count, *branches, f=F):
    """Each branch is (node, node, impedance), and node 0 is the ground."""
    y = np.zeros((len(f), count + 1, count + 1), complex)
    for a, b, impedance in branches:
        for row, column, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
            y[:, row, column] += sign * 50 / impedance
    y = y[:, 1:, 1:]
    return network(np.linalg.solve(np.eye(count) + y, np.eye(count) - y), f=f)


def line(ohm=50.0, delay_s=0.5e-9, loss_db=0.0, f=F):
    """S matrices at 50 Ω. The loss is that at 1 GHz."""
    gamma = (ohm - 50) / (ohm + 50)
    t = 10 ** (-loss_db * np.sqrt(f / 1e9) / 20) * np.exp(-2j * np.pi * f * delay_s)
    back, on = np.array([gamma * (1 - t**2), t * (1 - gamma**2)]) / (1 - (gamma * t) ** 2)
    return np.array([[back, on], [on, back]]).transpose(2, 0, 1)


def coupled_lines(odd_ohm=50.0, even_ohm=50.0, delay_s=0.5e-9, loss_db=0.0, skew_s=0.0, f=F):
    """Coupling also makes the even mode slower. The skew is shared by the second line's ends."""
    odd = line(odd_ohm, delay_s, loss_db, f)
    even = line(even_ohm, delay_s * (1 + 0.1 * (1 - odd_ohm / even_ohm)), loss_db, f)
    s = np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2
    late = np.exp(-1j * np.pi * f[:, None] * skew_s * np.array([0, 0, 1, 1]))
    return network(late[:, :, None] * s * late[:, None, :], f=f)


def balun(amplitude_db=0.0, phase_deg=0.0, f=F):
    """From port 1 to the pair (2,3), whose positive line is larger and leads by so much."""
    s = np.zeros((len(f), 3, 3), complex)
    s[:, 2, 0] = -0.6 * np.exp(-2j * np.pi * f * 0.3e-9)
    s[:, 1, 0] = -s[:, 2, 0] * 10 ** (amplitude_db / 20) * np.exp(1j * np.radians(phase_deg))
    s = s + s.mT
    s[:, 1:, 1:] = 0.45
    return network(s, f=f)


def amplifier(differential, common):
    """From (1,3) to (2,4)."""
    s = 0.1 * np.eye(4)
    s[1::2, ::2] = (common + differential * np.array([[1, -1], [-1, 1]])) / 2
    return network(s)
