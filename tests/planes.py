"""Planar scans of dipoles, summed directly, and listings written as NSI2000 writes them."""

from math import comb

import numpy as np

from rangekit.model import FREE_SPACE_IMPEDANCE_OHM as Z0
from rangekit.model import Dipoles, PlanarField, wavenumber
from rangekit.simulators import end_fire_probe

HZ = 299_792_458 / 0.03  # A wavelength of 3 cm.


def binomial_array(moment, center_m=(0, 0), counts=(7, 5)):
    """It radiates almost nothing along its plane, so a scan's truncation hides no other error."""
    index = np.indices((*counts, 2)).reshape(3, -1).T
    position = (index - [(counts[0] - 1) / 2, (counts[1] - 1) / 2, 1]) * [0.015, 0.015, 0.0075]
    weight = [comb(counts[0] - 1, i) * comb(counts[1] - 1, j) * 1j ** (1 - k) for i, j, k in index]
    tilt = np.exp(-1j * position[:, :2] @ [20, 10])
    return Dipoles(HZ, np.add(position, [*center_m, 0]), np.outer(weight * tilt, moment) * 1e-5)


def scan_of(source, x_m, y_m, distance_m, probe=None):
    """What a `DipoleAntenna` reads as it faces −z, polarised in x and then in y."""
    probe = (probe or end_fire_probe(0)).as_probe(source.frequency_hz)
    k = wavenumber(source.frequency_hz)[:, None, None]
    moments = probe.moment_a_m * -1j * Z0 * k / (4 * np.pi)
    places = np.stack(np.meshgrid(x_m, y_m, [distance_m], indexing="ij"), -1).reshape(-1, 3)
    readings = []
    for frame in np.array(
        [[[1, 0, 0], [0, -1, 0], [0, 0, -1]], [[0, 1, 0], [1, 0, 0], [0, 0, -1]]]
    ):
        total = sum(
            np.einsum(
                "fpx,fx->fp", source.electric_field(places + at @ frame), moments[:, i] @ frame
            )
            for i, at in enumerate(probe.position_m)
        )
        readings.append(total.reshape(-1, len(x_m), len(y_m)))
    return PlanarField(source.frequency_hz, x_m, y_m, *readings)


def _blocks(heading, first, second, blocks):
    text = ""
    for label, values in blocks.items():
        text += f"\n{heading}    Amp      Phase   {label} Data starts on next line:\n"
        for (j, i), value in np.ndenumerate(values.T):
            level, phase = 20 * np.log10(abs(value) + 1e-15), np.angle(value, deg=True)
            text += f"{first[i]:12.6f} {second[j]:12.6f} {level:12.6f} {phase:12.6f}\n"
    return text


def _beams(frequency_hz):
    return (
        "Horn 7, also tried at 12 GHz\n\nNSI2000 V4.13.45, Filename:C:\\Data\\horn.nsi\n"
        "Selected beam(s) 1 of 3\nBeam    Frequency        X axis  Y axis\n"
        f"----    ---------        ------  ------\n1       {frequency_hz / 1e9:.9f}  GHz  X axis  "
        "Y axis\n\nNear-field setup:\n"
    )


def near_listing(field, distance_m, aperture_m, *, probe="None", unit=("meters", "m", 1)):
    name, short, size = unit
    return "".join(
        "Near-field amplitude, Response to probe-1: Linear, Tau = 0 deg\n"
        + _beams(frequency_hz)
        + f"Near-field display setup:\n   X ({name})\n     #pts = {len(field.x_m)}\n"
        f"   Y ({name})\n     #pts = {len(field.y_m)}\nMeasured data:\n"
        f"   Aut Width/Height: {aperture_m[0] / size:.4f}  {short}, "
        f"{aperture_m[1] / size:.4f}  {short}\n"
        f"   Probe-to-AUT spacing: {distance_m / size:.4f}  {short}\n"
        f"Probe setup as acquired: \n   Probe model: {probe}\n"
        "   Probe-1: Lin-0(Ex), Probe-2:Lin-90(Ey)\n"
        + _blocks(
            f"   X ({name})  Y ({name})",
            field.x_m / size,
            field.y_m / size,
            {f"Pol-{'xy'.index(n) + 1}": v[index] for n, v in field.components.items()},
        )
        for index, frequency_hz in enumerate(field.frequency_hz)
    )


def _direction(system, first, second):
    sin, cos = np.sin, np.cos
    return np.stack(
        {
            "Th-Phi": [sin(first) * cos(second), sin(first) * sin(second), cos(first)],
            "Az/El": [sin(first) * cos(second), sin(second), cos(first) * cos(second)],
            "El/Az": [sin(first), cos(first) * sin(second), cos(first) * cos(second)],
        }[system],
        axis=-1,
    )


def _polarisations(basis, direction):
    """By geometry alone: each of Ludwig's second definitions has an axis for its pole."""

    def round_(axis):
        vector = np.cross(axis, direction)
        return vector / np.linalg.norm(vector, axis=-1, keepdims=True)

    if basis == "L2 Az/El":
        return round_([0, 1, 0]), np.cross(direction, round_([0, 1, 0]))
    if basis == "L2 El/Az":
        return np.cross(round_([-1, 0, 0]), direction), round_([-1, 0, 0])
    theta_hat, phi_hat = np.cross(round_([0, 0, 1]), direction), round_([0, 0, 1])
    sin, cos = (-phi_hat[..., :1], phi_hat[..., 1:2]) if basis == "L3" else (0, 1)
    return cos * theta_hat - sin * phi_hat, sin * theta_hat + cos * phi_hat


def far_listing(source, system, basis, first_deg, second_deg, sense="Linear, Tau = 0.000  deg"):
    # NSI2000's angles fall just short, so a sample on a pole takes the far side's unit vectors.
    angles = np.meshgrid(np.radians(first_deg) - 1e-9, np.radians(second_deg) - 1e-9, indexing="ij")
    direction = _direction(system, *angles)
    far = source._far_vector(direction.reshape(-1, 3)).reshape(direction.shape)
    one, two = ((far * unit).sum(axis=-1) for unit in _polarisations(basis, direction))
    if sense.startswith("RHCP"):
        one, two = (one + 1j * two) / np.sqrt(2), (one - 1j * two) / np.sqrt(2)
    elif "Tau = 90" in sense:
        one, two = two, -one
    heading = "Theta(deg)  Phi(deg)" if system == "Th-Phi" else "Azimuth (deg)  Elevation (deg)"
    return (
        f"Far-field amplitude, Eprincipal: {sense}\n"
        f"   Coordinate system: {system}; Polarization: {basis}, Auto Tau: Off\n"
        + _beams(source.frequency_hz[0])
        + _blocks(heading, first_deg, second_deg, {"P-pol": one, "X-pol": two})
    )
