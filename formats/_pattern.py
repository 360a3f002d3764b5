"""A pattern together with what its file says about it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, Literal, Self, TypeVar

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, InputError, SphericalField, SphericalWaves
from ..model._arrays import ComplexArray, IntArray, RealArray
from ..model._errors import warn

Level = Literal["directivity", "gain", "realised-gain", "relative"]

# |r·E|² toward a direction of 0 dBi, for one watt.
ISOTROPIC_V2_W = FREE_SPACE_IMPEDANCE_OHM / (2 * np.pi)
_FLOOR_DB = -300.0
_SAME_LEVEL_DB = 0.05

_Values = TypeVar("_Values", bound=SphericalField | SphericalWaves, covariant=True)


@dataclass(frozen=True, eq=False)
class Frame:
    """A file's own frame, in its model's global one. The columns of `axes` are its x, y and z."""

    origin_m: RealArray = field(default_factory=lambda: np.zeros(3))
    axes: RealArray = field(default_factory=lambda: np.eye(3))

    @classmethod
    def of(cls, path: Path, origin_m: RealArray, x: RealArray, z: RealArray) -> Self:
        x, z = (axis / max(np.abs(axis).max(), 1e-100) for axis in (x, z))
        y = np.cross(z, x)
        if np.linalg.norm(y) <= 1e-6:
            raise InputError(f"{path} has axes that are zero or parallel. Export it again.")
        axes = np.stack([np.cross(y, z), y, z], axis=1)
        return cls(origin_m, axes / np.linalg.norm(axes, axis=0))

    @property
    def is_turned(self) -> bool:
        return not np.allclose(self.axes, np.eye(3), rtol=0, atol=1e-6)

    @property
    def is_global(self) -> bool:
        return not self.is_turned and np.abs(self.origin_m).max() < 1e-9

    def warn_if_own(self, path: Path, advice: str = "") -> None:
        if not self.is_global:
            warn(f"{path} has a frame of its own, with {self}. Results are in that frame{advice}.")

    def __str__(self) -> str:
        def vector(values: RealArray) -> str:
            return f"({', '.join(f'{round(value, 6) + 0.0:.4g}' for value in values)})"

        axes = f", z along {vector(self.axes[:, 2])} and x along {vector(self.axes[:, 0])}"
        return f"origin at {vector(self.origin_m)} m{axes * self.is_turned}"


@dataclass(frozen=True, eq=False)
class Pattern(Generic[_Values]):
    """`power_w` is, for each level that is known, the power at each frequency that it refers to:
    radiated, accepted or incident. `level` is the one that the file lists.

    Without phase, `values` holds the total magnitude as its θ component. With a `radius_m`, it is
    a near field.
    """

    values: _Values
    power_w: Mapping[Level, RealArray] = field(default_factory=dict)
    level: Level | None = None
    frame: Frame = field(default_factory=Frame)
    has_phase: bool = True
    radius_m: float | None = None

    def select(self, frequencies: slice | IntArray) -> Self:
        power_w = {level: power[frequencies] for level, power in self.power_w.items()}
        return replace(self, values=self.values.select(frequencies), power_w=power_w)

    def sampled(self, samples: SphericalField) -> "Pattern[SphericalField]":
        """The same pattern, given by `samples`."""
        return Pattern(samples, self.power_w, self.level, self.frame, self.has_phase, self.radius_m)

    @property
    def zero_db_v(self) -> RealArray:
        """At each frequency, the |r·E| that is 0 dB of its `level`."""
        if self.level and self.level != "relative":
            return np.sqrt(ISOTROPIC_V2_W * self.power_w[self.level])
        assert isinstance(self.values, SphericalField), "a relative level is that of samples"
        return np.maximum(self.values.magnitude.max(axis=(1, 2)), 1e-150)


def level_db(values: ComplexArray, zero_db_v: float) -> RealArray:
    return 20 * np.log10(np.maximum(np.abs(values) / zero_db_v, 10 ** (_FLOOR_DB / 20)))


def without_phase(total_db: RealArray, zero_db_v: RealArray | float) -> ComplexArray:
    """Samples (row, 2) whose θ component is the total magnitude."""
    volts = zero_db_v * 10 ** (np.clip(total_db, _FLOOR_DB, -_FLOOR_DB) / 20)
    return np.stack([volts, np.zeros_like(volts)], axis=-1)


def no_phase_error(path: Path) -> InputError:
    return InputError(
        f"{path} gives levels without phase, which serve for `figures`, `compare` and `export` "
        "only. Export it again with the complex field."
    )


def with_phase(path: Path, pattern: Pattern[_Values]) -> Pattern[_Values]:
    if not pattern.has_phase:
        raise no_phase_error(path)
    return pattern


def reference_power_w(
    values: ComplexArray, total_dbi: RealArray, layer: IntArray
) -> RealArray | None:
    """For each frequency `layer`, the power that the dBi beside samples (row, 2) refer to.

    None if they do not follow the samples.
    """
    square = (np.abs(values) ** 2).sum(axis=1)
    power_db = []
    order = np.argsort(layer, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(layer[order])) + 1):
        strong = rows[square[rows] > max(square[rows].max() / 100, 1e-200)]
        each_db = 10 * np.log10(square[strong] / ISOTROPIC_V2_W) - total_dbi[strong]
        if not strong.size or np.ptp(each_db) > _SAME_LEVEL_DB or abs(each_db[0]) > -_FLOOR_DB:
            return None
        power_db.append(np.median(each_db))
    return 10 ** (np.array(power_db) / 10)


Fields = SphericalField | Iterable[SphericalField | Pattern[SphericalField]]


def each_frequency(sweep: Fields) -> Iterator[Pattern[SphericalField]]:
    for part in [sweep] if isinstance(sweep, SphericalField) else sweep:
        pattern = part if isinstance(part, Pattern) else Pattern(part)
        for index in range(len(pattern.values.frequency_hz)):
            yield pattern.select(slice(index, index + 1))


def closed_in_phi(far: SphericalField) -> tuple[RealArray, RealArray]:
    """One frequency's φ, and its rows (φ, θ, Re Eθ, Im Eθ, Re Eφ, Im Eφ) with θ fastest.

    Full rings end on a repeat of their start, as CST and FEKO need.
    """
    phi_deg, columns = far.grid.phi_deg, np.arange(len(far.grid.phi_deg))
    if len(columns) > 2 and far.grid.has_full_rings:
        phi_deg, columns = np.append(phi_deg, phi_deg[0] + 360), np.append(columns, 0)
    pair = np.stack([far.e_theta[0].T[columns], far.e_phi[0].T[columns]], axis=-1)
    angles = np.stack(np.meshgrid(phi_deg, far.grid.theta_deg, indexing="ij"), axis=-1)
    return phi_deg, np.concatenate([angles, np.ascontiguousarray(pair).view(float)], axis=-1)


def require_equal_steps(far: SphericalField, layout: str) -> None:
    for name, angles in (("θ", far.grid.theta_deg), ("φ", far.grid.phi_deg)):
        if len(angles) > 2 and np.ptp(np.diff(angles)) > 1e-6:
            raise InputError(
                f"A {layout} file needs equal steps in {name}. Give --step, or write a CSV file."
            )
