"""Two vehicles side by side on flat ground, and the distances at which their coupling changes."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ...model import SPEED_OF_LIGHT_M_S, Ground, InputError
from ...model._arrays import ComplexArray, RealArray
from .._figures import decibels
from ._pattern import ElevationPattern

Polarisation = Literal["vertical", "horizontal"]

_LARGEST_M = 100.0
_MOST_DECIBELS = 200.0
_FREQUENCIES_HZ = (1e6, 1e12)


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A conducting box, with an antenna `antenna_height_m` above the middle of its roof.

    Without a pattern every ray has `gain_dbi`, by default 0. With one, `gain_dbi` is the gain at
    the pattern's peak, by default its directivity. `antenna_size_m` sets the far-field distance.
    """

    width_m: float
    height_m: float
    antenna_height_m: float
    gain_dbi: float | None = None
    pattern: ElevationPattern | None = None
    antenna_size_m: float = 0.0

    def __post_init__(self) -> None:
        for name, value in zip(("width", "height", "antenna height"), self.shape_m, strict=True):
            if not 0 < value <= _LARGEST_M:
                raise InputError(
                    f"A vehicle's {name} cannot be {value:g} m. Give a length above zero and up "
                    f"to {_LARGEST_M:g} m; a bare number is in metres."
                )
        if not 0 <= self.antenna_size_m <= _LARGEST_M:
            raise InputError(f"An antenna's size must be from 0 to {_LARGEST_M:g} m.")
        if not abs(self.gain_dbi or 0) <= _MOST_DECIBELS:
            raise InputError(f"A gain of {self.gain_dbi:g} dBi is not possible. Give it in dBi.")

    @property
    def shape_m(self) -> tuple[float, float, float]:
        return self.width_m, self.height_m, self.antenna_height_m

    @property
    def antenna_z_m(self) -> float:
        """Above the ground."""
        return self.height_m + self.antenna_height_m

    @property
    def horizon_gain_dbi(self) -> float:
        return float(decibels(np.abs(self.amplitude(0.0)) ** 2))

    def amplitude(self, elevation_rad: RealArray | float) -> ComplexArray | float:
        """The root of the gain, with the pattern's phase, toward the other vehicle's side."""
        if self.pattern is None:
            return 10 ** ((self.gain_dbi or 0) / 20)
        peak_dbi = self.pattern.directivity_dbi if self.gain_dbi is None else self.gain_dbi
        return 10 ** (peak_dbi / 20) * self.pattern.at(np.degrees(elevation_rad))


@dataclass(frozen=True, kw_only=True)
class Link:
    """`power_dbm` enters the transmitter's antenna. Heights count from the ground's surface."""

    frequency_hz: float
    power_dbm: float
    transmitter: Vehicle
    receiver: Vehicle
    ground: Ground
    polarisation: Polarisation = "vertical"

    def __post_init__(self) -> None:
        if not _FREQUENCIES_HZ[0] <= self.frequency_hz <= _FREQUENCIES_HZ[1]:
            raise InputError(
                f"Rays cannot describe vehicles at {self.frequency_hz:g} Hz. Give 1 MHz to 1 THz, "
                "with its unit: a bare number is in hertz."
            )
        if not abs(self.power_dbm) <= _MOST_DECIBELS:
            raise InputError(f"A power of {self.power_dbm:g} dBm is not possible. Give it in dBm.")
        if self.polarisation not in get_args(Polarisation):
            raise InputError(
                f"There is no polarisation {self.polarisation!r}. Use vertical or horizontal."
            )
        if self.ground.permittivity < 1:
            raise InputError(
                f"A ground's permittivity cannot be {self.ground.permittivity:g}. Give the "
                "relative permittivity, which is 1 or more."
            )

    @property
    def vehicles(self) -> tuple[Vehicle, Vehicle]:
        return self.transmitter, self.receiver

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def touching_distance_m(self) -> float:
        return (self.transmitter.width_m + self.receiver.width_m) / 2

    @property
    def critical_distance_m(self) -> float:
        """Nearer than this, a roof hides the ground-reflected ray."""
        drop_m = self.transmitter.antenna_z_m + self.receiver.antenna_z_m
        return drop_m * max(v.width_m / 2 / v.antenna_height_m for v in self.vehicles)

    @property
    def break_point_m(self) -> float:
        """Where the ground's ray is half a wavelength longer than the direct; 0 if it never is."""
        first, second = (vehicle.antenna_z_m for vehicle in self.vehicles)
        half_m = self.wavelength_m / 2
        if 2 * min(first, second) <= half_m:
            return 0.0
        direct_m = (4 * first * second - half_m**2) / (2 * half_m)
        return math.sqrt(max(direct_m**2 - (first - second) ** 2, 0))

    @property
    def far_field_distance_m(self) -> float:
        """The greater of 3λ and 2D²/λ, for the larger antenna."""
        size_m = max(vehicle.antenna_size_m for vehicle in self.vehicles)
        return max(3 * self.wavelength_m, 2 * size_m**2 / self.wavelength_m)
