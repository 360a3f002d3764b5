"""NSI2000's listing of a far field, for exp(+jωt). Its levels are kept as listed: relative."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..model import InputError, SphericalField
from ..model._arrays import ComplexArray, RealArray
from ..model._errors import warn
from ..model._grid import unit_vectors
from ._gridding import gridded
from ._nsi_angles import Basis, System, basis_vectors, direction_of
from ._nsi_blocks import NUMBER, Block, number, read_beams
from ._nsi_regridding import regridded

_BASES: dict[str, Basis] = {
    r"L(udwig)?\W*(3|III)": "ludwig3",
    r"L2\W*Az\W*El": "az/el",
    r"L2\W*El\W*Az": "el/az",
    r"(L2\W*)?E?th(eta)?\W*E?ph": "theta/phi",
}
_SAME_DEG = 1e-3
_LEAST_POINTS = 6


def read_nsi_far_field(path: Path | str) -> SphericalField:
    """Read a far field in θ and φ as listed, or interpolate one in azimuth and elevation."""
    beams = read_beams(Path(path))
    first = next(iter(beams[0].values()))
    if first.kind == "near" or first.label.startswith("pol-"):
        raise InputError(f"{path} lists a near field. Get its far field with `rangekit transform`.")
    system = _system(first)
    angles = first.coordinates
    direction = direction_of(system, angles[0][:, None], angles[1])
    vectors = np.array([_vectors(beam, direction) for beam in beams])
    for doubt in _doubts(beams[0]):
        warn(f"{path} {doubt}")
    _mend_poles(vectors, system, angles)
    frequency_hz = np.array([beam[first.label].frequency_hz for beam in beams])
    if system == "theta/phi":
        return _as_listed(first, frequency_hz, *angles, vectors)
    if min(first.values.shape) >= _LEAST_POINTS:
        return regridded(first, system, frequency_hz, vectors)
    for swept, phi_deg in enumerate((0.0, 90.0)):
        if np.abs(angles[1 - swept]).max() <= _SAME_DEG:
            cut = vectors.reshape(len(beams), -1, 1, 3)
            return _as_listed(first, frequency_hz, angles[swept], np.array([phi_deg]), cut)
    raise first.error(
        "these cuts do not lie on a grid of θ and φ. List a cut at zero azimuth or elevation, "
        f"or at least {_LEAST_POINTS} values of both."
    )


def _system(block: Block) -> System:
    names = tuple(name[:2] for name in block.names)
    in_degrees = all(unit.startswith("deg") for unit in block.units)
    if in_degrees and max(np.abs(angles).max() for angles in block.coordinates) <= 720:
        if names == ("th", "ph"):
            return "theta/phi"
        if names == ("az", "el"):
            return "el/az" if block.stated(r"Coordinate system:\s*(El)\W*Az") else "az/el"
    raise block.error(
        f"the coordinates are {block.names[0]} and {block.names[1]}. "
        "List the far field in degrees, as Th-Phi, Az/El or El/Az."
    )


def _basis(block: Block) -> Basis:
    (name,) = block.stated(r"Coordinate system:[^\n]*Polarization:[ \t]*([^\n,;]*)") or ("",)
    for pattern, basis in _BASES.items():
        if re.match(pattern, name, re.IGNORECASE):
            return basis
    raise block.error(
        f"the header's polarisation is {name.strip() or 'missing'}. "
        "List it as L2 Az/El, L2 El/Az, L2 Eth-Eph or L3, with the header."
    )


def _senses(block: Block) -> dict[str, tuple[complex, complex]]:
    """The principal and the cross polarisation, each as parts of the basis's two vectors."""
    which, sense = block.stated(r"E(principal|cross):[ \t]*([^\n]*)") or ("", "")
    # The header describes the component that was on the screen.
    is_cross = which.lower() == "cross"
    if tau := re.match(rf"Linear\W*Tau *= *({NUMBER})", sense, re.IGNORECASE):
        turn = np.radians(number(tau[1]) - 90 * is_cross)
        cos, sin = np.cos(turn), np.sin(turn)
        return {"p-pol": (cos, sin), "x-pol": (-sin, cos)}
    if hand := re.match(r"(R|L)(H?CP|HC|ight|eft)", sense, re.IGNORECASE):
        half, lag = np.sqrt(0.5), np.sqrt(0.5) * (-1j if (hand[1] in "Rr") != is_cross else 1j)
        return {"p-pol": (half, lag), "x-pol": (half, -lag)}
    raise block.error(
        f"the header's Eprincipal or Ecross is {sense.strip()[:40] or 'missing'}. "
        "List a linear or a circular polarisation, with the header."
    )


def _vectors(beam: dict[str, Block], direction: RealArray) -> ComplexArray:
    """The Cartesian field, of shape (first angle, second angle, 3)."""
    total = np.zeros(direction.shape, complex)
    for label, block in beam.items():
        senses, (first, second) = _senses(block), basis_vectors(_basis(block), direction)
        if label not in senses:
            raise block.error(f"a far field's blocks are P-pol and X-pol, not {label}.")
        along_first, along_second = senses[label]
        total += block.values[..., None] * (along_first * first + along_second * second)
    return total


def _doubts(beam: dict[str, Block]) -> Iterator[str]:
    block, *others = beam.values()
    if not others:
        yield (
            f"lists only its {block.label.capitalize()} component, so the other is taken as zero. "
            "List both for the whole field."
        )
    elif _senses(block)["p-pol"] != (1, 0):
        yield (
            "is not linear with Tau = 0°, so the phase of its X-pol component rests on a "
            "convention that is unconfirmed. To be sure, list it with Tau = 0°."
        )
    if any(other.header != block.header for other in others) and block.stated(
        r"(Normalization):[ \t]*+(?!None|Peak \(Global)"
    ):
        yield (
            "joins two listings that may each be normalised to its own peak, which would make the "
            "cross-polar level wrong. List them with no normalisation."
        )
    if (turn := block.stated(rf"Plot rotation *= *({NUMBER})")) and number(turn[0]):
        yield (
            f"has a plot rotation of {number(turn[0]):g}°, and is read as listed. To have the "
            "scanner's axes, list it with none."
        )


def _mend_poles(vectors: ComplexArray, system: System, angles: tuple[RealArray, RealArray]) -> None:
    """At a pole, NSI2000's rounding picks either side's unit vectors, which are opposite."""
    axis = int(system == "az/el")
    polar_deg = angles[axis] + 90 * (system != "theta/phi")
    for pole in np.flatnonzero(np.abs((polar_deg + 90) % 180 - 90) <= _SAME_DEG):
        for lines in np.moveaxis(vectors, 1 + axis, 1):
            expected = _carried_on(lines[:pole][::-1]) + _carried_on(lines[pole + 1 :])
            if np.vdot(expected, lines[pole]).real < 0:
                lines[pole] *= -1


def _carried_on(lines: ComplexArray) -> ComplexArray:
    """The line before `lines`. An antenna off the origin can turn its phase by over 90° a step."""
    if len(lines) < 2:
        return lines.sum(axis=0)
    step = (lines[0] * lines[1].conj()).sum(axis=-1, keepdims=True)
    return lines[0] * np.exp(1j * np.angle(step))


def _as_listed(
    block: Block,
    frequency_hz: RealArray,
    theta_deg: RealArray,
    phi_deg: RealArray,
    vectors: ComplexArray,
) -> SphericalField:
    theta_deg = np.where(
        np.abs(theta_deg) > 180 + _SAME_DEG, (theta_deg + 180) % 360 - 180, theta_deg
    )
    rows = np.unique(theta_deg.round(3), return_index=True)[1]
    columns = np.unique(phi_deg.round(3) % 360, return_index=True)[1]
    if np.ptp(phi_deg) > 270 and len(columns) > 4:
        # A whole turn in φ lists each direction twice, and the copies were interpolated apart.
        side = 1 if theta_deg.max() >= -theta_deg.min() - _SAME_DEG else -1
        rows = rows[side * theta_deg[rows] >= -_SAME_DEG]
    elif theta_deg.min() < -_SAME_DEG:
        columns = np.unique(phi_deg.round(3) % 180, return_index=True)[1]
    frequency, theta, phi = np.meshgrid(
        frequency_hz, theta_deg[rows], phi_deg[columns], indexing="ij"
    )
    kept = vectors[:, rows][:, :, columns]
    values = np.stack([(kept * hat).sum(axis=-1) for hat in unit_vectors(theta, phi)[1:]], axis=-1)
    line = np.full(theta.size, block.line)
    return gridded(
        block.path, line, frequency.ravel(), theta.ravel(), phi.ravel(), values.reshape(-1, 2)
    )
