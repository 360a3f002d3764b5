"""A chamber's transfer functions: the receiver's voltage for each unit dipole on the table.

Rinas, Zeichner and Frei, "Measurement Environment Influence Compensation to Reproduce Anechoic
Chamber Measurements with Near Field Scanning", equations 1 to 3.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...model import SPEED_OF_LIGHT_M_S, InputError, wavenumber
from ...model._arrays import BoolArray, ComplexArray, RealArray
from ...model._units import at_frequencies, format_frequency
from ._radiators import Radiators

POLARISATIONS = ("vertical", "horizontal")
# A reading this little above the noise is uncertain by about 3 dB.
NEAR_NOISE_DB = 10.0
# The widest step of the grid, the furthest reach beyond it and the highest source, in wavelengths
# of at most 0.3 m: at low frequencies the table's near field sets the scale.
_LONGEST_WAVE_M = 0.3
_WIDEST_STEP, _FURTHEST, _HIGHEST = 0.26, 0.05, 0.1
# A wall's echo that travels 6 m further makes a ripple of 50 MHz.
_WIDEST_STEP_HZ = 10e6
_SAME_FREQUENCY = 1e-7
# Near a table's edge the field changes over about this distance, however long the wave.
_SHORTEST_SCALE_M = 0.06
# Vertical currents reach a vertical antenna mostly by the direct wave, which is not interpolated.
_RIPPLE_ON_DIRECT_WAVE = 0.25
# About how far the radiators' moments are from those that NEC-2 finds.
_MOMENT_ERROR = 0.04


@dataclass(frozen=True, kw_only=True, eq=False)
class TransferFunctions:
    """Volts for each A·m, on the grid `x_m` × `y_m`, which may be a single position.

    values: (frequency, polarisation, x, y, dipole axis), vertical polarisation first.
    noise: their standard deviations, of the same shape.
    height_m: that of the x and y dipoles above the ground plane.
    antenna_m: where the antenna is, in the coordinates of the board.
    is_simulated: they are not of a real chamber.
    """

    frequency_hz: RealArray
    x_m: RealArray
    y_m: RealArray
    height_m: float
    antenna_m: RealArray
    values: ComplexArray
    noise: RealArray
    is_simulated: bool = False

    def __post_init__(self) -> None:
        for name in ("frequency_hz", "x_m", "y_m", "antenna_m", "noise"):
            object.__setattr__(self, name, np.array(getattr(self, name), float, ndmin=1))
        object.__setattr__(self, "values", np.asarray(self.values, complex))
        axes = self.frequency_hz, self.x_m, self.y_m
        shape = (len(self.frequency_hz), 2, len(self.x_m), len(self.y_m), 3)
        if not (
            self.values.shape == self.noise.shape == shape
            and self.values.size
            and self.antenna_m.shape == (3,)
            and self.height_m > 0
            and all(np.isfinite(a).all() for a in (*axes, self.antenna_m, self.values, self.noise))
            and all((np.diff(axis) > 0).all() for axis in axes)
        ):
            raise InputError(
                "Transfer functions need rising frequencies and positions, a height above zero, "
                "an antenna's x, y and z, and finite values of shape (frequency, 2, x, y, 3)."
            )

    @property
    def near_noise(self) -> BoolArray:
        """Of shape (frequency, polarisation, dipole axis): under 10 dB above it, over the grid."""
        signal, noise = self.rms()
        return signal < 10 ** (NEAR_NOISE_DB / 20) * noise

    def rms(self) -> tuple[RealArray, RealArray]:
        """Of the values and the noise over the grid, as (frequency, polarisation, dipole axis)."""
        signal, noise = ((np.abs(a) ** 2).mean(axis=(2, 3)) for a in (self.values, self.noise))
        return np.sqrt(signal), np.sqrt(noise)

    def at(self, position_m: RealArray, direction: RealArray) -> ComplexArray:
        """For dipoles (dipole, 3), of shape (frequency, polarisation, dipole)."""
        shares, travel = self._shares(position_m, direction), self._travel(position_m[:, :2])
        nodes = self._without_travel(self.values).reshape(len(self.frequency_hz), 2, -1)
        return (nodes @ shares.T) * travel[:, None]

    def noise_of(
        self, position_m: RealArray, direction: RealArray, moment_a_m: ComplexArray
    ) -> RealArray:
        """What their noise adds to the sum over moments (frequency, dipole), in volts."""
        weight = (moment_a_m * self._travel(position_m[:, :2])) @ self._shares(
            position_m, direction
        )
        noise = self._without_travel(self.noise).reshape(len(self.frequency_hz), 2, -1)
        return np.linalg.norm(noise * weight[:, None], axis=-1)

    def error_of(
        self, position_m: RealArray, direction: RealArray, dipole_v: ComplexArray
    ) -> RealArray:
        """Roughly their other errors in the sum of `dipole_v` (frequency, polarisation, dipole).

        Those are the radiators' moments, and what the splines would miss of a ripple across the
        table. They matter where dipoles nearly cancel, as a loop's do at low frequencies.
        """
        rate = np.maximum(wavenumber(self.frequency_hz), 1 / _SHORTEST_SCALE_M)[:, None]
        is_direct = np.outer([True, False], abs(direction[:, 2]) > 0.5)
        rippling = dipole_v * np.where(is_direct, _RIPPLE_ON_DIRECT_WAVE, 1.0)
        power = (abs(_MOMENT_ERROR * dipole_v @ direction**2) ** 2).sum(axis=-1)
        for nodes, places in ((self.x_m, position_m[:, 0]), (self.y_m, position_m[:, 1])):
            missed = np.exp(1j * rate * nodes) @ _spline(nodes, places).T
            missed = (missed * np.exp(-1j * rate * places) - 1)[..., None]
            power += sum(abs(rippling @ one)[..., 0] ** 2 for one in (missed, missed.conj())) / 2
        return np.sqrt(power)

    def resampled(self, frequency_hz: RealArray) -> Self:
        """At other frequencies within the band. Between their own, only relative phases hold."""
        own = self.frequency_hz
        place = np.interp(frequency_hz, own, np.arange(len(own)))
        nearest = place.round().astype(int)
        values, noise = self.values[nearest], self.noise[nearest]
        if (between := abs(own[nearest] / frequency_hz - 1) > _SAME_FREQUENCY).any():
            self._require_near(frequency_hz[between])
            below = place[between].astype(int)
            low, high = self.values[below], self.values[below + 1]
            # Cables turn the phase by any amount in a step, but turn all of the values alike.
            turn = np.angle((high * low.conj()).sum(axis=(2, 3, 4), keepdims=True))
            share = (place[between] - below).reshape(-1, 1, 1, 1, 1)
            values[between] = low * (1 - share) + high * np.exp(-1j * turn) * share
        return replace(self, frequency_hz=frequency_hz, values=values, noise=noise)

    def doubts(self, position_m: RealArray) -> list[str]:
        """Where dipoles at these places ask too much of the interpolation."""
        x, y, z = position_m.T
        beyond_m = np.hypot(x - x.clip(*self.x_m[[0, -1]]), y - y.clip(*self.y_m[[0, -1]])).max()
        step_m = max(np.diff(axis).max(initial=0) for axis in (self.x_m, self.y_m))
        cases = (
            (beyond_m, _FURTHEST, "Sources lie {} mm outside the transfer functions' positions"),
            (step_m, _WIDEST_STEP, "The transfer functions' positions are {} mm apart"),
            (z.max(), _HIGHEST, "Sources lie {} mm above the ground plane"),
        )
        wavelength_m = np.minimum(SPEED_OF_LIGHT_M_S / self.frequency_hz, _LONGEST_WAVE_M)
        return [
            f"{text.format(f'{1e3 * size_m:.3g}')}, too far to follow the chamber's field "
            f"{at_frequencies(self.frequency_hz[late])}. Expect errors of several dB there."
            for size_m, most, text in cases
            if (late := size_m > most * wavelength_m).any()
        ]

    def _require_near(self, frequency_hz: RealArray) -> None:
        own = self.frequency_hz
        if (outside := (frequency_hz < own[0]) | (frequency_hz > own[-1])).any():
            raise InputError(
                f"The transfer functions cover {format_frequency(own[0])} to "
                f"{format_frequency(own[-1])}, so there are none "
                f"{at_frequencies(frequency_hz[outside])}. Narrow the scan's sweep, or measure "
                "them over a wider one."
            )
        step_hz = np.diff(own)[own.searchsorted(frequency_hz) - 1] * (1 - _SAME_FREQUENCY)
        if (coarse := step_hz > np.minimum(_WIDEST_STEP_HZ, frequency_hz / 3)).any():
            raise InputError(
                "The transfer functions' frequencies are too far apart to interpolate "
                f"{at_frequencies(frequency_hz[coarse])}. Scan at their own frequencies, or "
                "measure them in steps of at most 10 MHz and a third of the frequency."
            )

    def _travel(self, place_m: RealArray) -> ComplexArray:
        """The direct wave (frequency, place). What is left without it varies slowly."""
        distance = np.hypot(
            np.linalg.norm(place_m - self.antenna_m[:2], axis=-1), self.antenna_m[2]
        )
        return np.exp(-1j * np.multiply.outer(wavenumber(self.frequency_hz), distance)) / distance

    def _without_travel(self, values: ComplexArray) -> ComplexArray:
        nodes = np.stack(np.meshgrid(self.x_m, self.y_m, indexing="ij"), axis=-1)
        return values / self._travel(nodes)[:, None, :, :, None]

    def _shares(self, position_m: RealArray, direction: RealArray) -> RealArray:
        """Of each measured value in each dipole's, of shape (dipole, x × y × axis)."""
        x, y, z = position_m.T
        # Close to a conductor, the tangential field grows with height and the normal one does not.
        lifted = direction * np.column_stack([z, z, np.full(len(z), self.height_m)]) / self.height_m
        shares = np.einsum("di,dj,da->dija", _spline(self.x_m, x), _spline(self.y_m, y), lifted)
        return shares.reshape(len(z), -1)


def _spline(nodes: RealArray, places: RealArray) -> RealArray:
    """The weights (place, node) of a cubic spline, which is continued a quarter step at most."""
    from scipy.interpolate import CubicSpline

    if len(nodes) == 1:
        return np.ones((len(places), 1))
    reach = np.diff(nodes).min() / 4
    return CubicSpline(nodes, np.eye(len(nodes)))(places.clip(nodes[0] - reach, nodes[-1] + reach))


def transfer_functions(
    frequency_hz: RealArray,
    *,
    x_m: RealArray,
    y_m: RealArray,
    antenna_m: RealArray,
    radiators: Radiators,
    monopole_hy_a_m: ComplexArray,
    dipole_hy_a_m: ComplexArray,
    voltage_v: ComplexArray,
    noise_v: RealArray,
    field_noise_a_m: RealArray | float = 0.0,
) -> TransferFunctions:
    """From each radiator's near field (frequency,) and the receiver's voltage, at the same drive.

    `voltage_v` is laid out as `TransferFunctions.values`. The noises are RMS, for each frequency.
    """
    frequency_hz = np.array(frequency_hz, float, ndmin=1)
    radiators.require_small(frequency_hz.max())
    field = np.column_stack([dipole_hy_a_m, dipole_hy_a_m, monopole_hy_a_m])
    if not field.all():
        raise InputError("A radiator's near field is zero. Check the probe, and measure it again.")
    unit = radiators.dipole_field(frequency_hz), radiators.monopole_field(frequency_hz)
    moment = (field / np.column_stack([unit[0], *unit]))[:, None, None, None]
    values = voltage_v / moment
    noise = np.reshape(noise_v, (-1, 1, 1, 1, 1)) / np.abs(moment)
    doubt = (np.reshape(field_noise_a_m, (-1, 1)) / np.abs(field))[:, None, None, None]
    measured = TransferFunctions(
        frequency_hz=frequency_hz,
        x_m=x_m,
        y_m=y_m,
        height_m=radiators.dipole_height_m,
        antenna_m=antenna_m,
        values=values,
        noise=np.hypot(noise, np.abs(values) * doubt),
    )
    return replace(measured, values=measured.values - _feeds(measured, radiators))


def _feeds(measured: TransferFunctions, radiators: Radiators) -> ComplexArray:
    """What the dipole's feed wires added. They nearly cancel, but so do arms and image."""
    nodes = np.stack(np.meshgrid(measured.x_m, measured.y_m, [0.0], indexing="ij"), -1)
    nodes = nodes.reshape(-1, 3)
    up = np.tile([0.0, 0.0, 1.0], (len(nodes), 1))
    added = np.zeros_like(measured.values)
    for axis in (0, 1):
        shift = np.eye(3)[axis] * radiators.feed_gap_m / 2
        pair = measured.at(nodes + shift, up) - measured.at(nodes - shift, up)
        added[..., axis] = pair.reshape(added.shape[:-1])
    return added * radiators.feed_moment(measured.frequency_hz).reshape(-1, 1, 1, 1, 1)
