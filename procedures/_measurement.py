"""A spherical near field, from a run or a file, transformed a batch of frequencies at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from ..acquisition import Run
from ..formats import read_pattern
from ..model import InputError, SphericalField, SphericalGrid, SphericalWaves
from ..model._arrays import RealArray
from ..model._errors import warn
from ..model._files import is_hdf5
from ..processing import Expansion, ModeSpectrum, RingSpectra, TransformSettings, diagnose, expand
from ._assembly import Placement
from ._calibration import refitted
from ._probe import resolve_probe
from ._record import Setup, frequencies_of, require_complete

_PART_BYTES = 2**27


def parts(frequencies: int, grid: SphericalGrid) -> list[slice]:
    """Slices of a sweep whose fields on `grid` each take a bounded amount of memory."""
    size = max(1, _PART_BYTES // (32 * grid.shape[0] * grid.shape[1]))
    return [slice(start, start + size) for start in range(0, frequencies, size)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurement:
    """Unless `is_absolute`, the readings include an unknown gain and only directivity holds."""

    frequency_hz: RealArray
    grid: SphericalGrid
    settings: TransformSettings
    is_absolute: bool
    near_field: Callable[[slice], SphericalField]
    _rings: RingSpectra | None = None
    _doubts: tuple[str, ...] = ()

    def expansions(self) -> Iterator[Expansion]:
        """The sweep's consecutive parts. Doubts about the whole come as warnings at the end."""
        spectra = []
        for part in parts(len(self.frequency_hz), self.grid):
            near = self._rings.select(part) if self._rings else self.near_field(part)
            expansion = expand(near, self.settings, check=False)
            spectra.append(expansion.spectrum)
            yield expansion
        for message in self.doubts(ModeSpectrum.join(spectra)):
            warn(message)

    def doubts(self, spectrum: ModeSpectrum) -> list[str]:
        return [*self._doubts, *diagnose(spectrum, self.grid, self.settings)]

    @property
    def default_grid(self) -> SphericalGrid:
        """The whole sphere, at least as fine as the scan."""
        step_deg = min(self.grid.theta_step_deg, 360 / len(self.grid.phi_deg))
        return SphericalGrid.regular(180 / max(2, np.ceil(180 / step_deg - 1e-6)))


def spherical_setup(run: Run) -> Setup:
    setup = Setup.of(run)
    if setup.kind != "spherical":
        raise InputError(f"{run.path} is a {setup.kind} run. Give the run of a spherical scan.")
    return setup


def measurement_of(
    run: Run, rings: RingSpectra | None = None, setup: Setup | None = None
) -> Measurement:
    """With `rings` from the inline transform, the raw data need not be read again."""
    setup, frequency_hz = setup or spherical_setup(run), frequencies_of(run)
    require_complete(run)
    placement = Placement(run.plan, setup)
    return Measurement(
        frequency_hz=frequency_hz,
        grid=placement.grid,
        settings=transform_settings(setup, frequency_hz),
        is_absolute=setup.channel_gain is not None,
        near_field=lambda part: placement.near_field(run, part),
        # The instrument may have rounded the frequencies that the rings were given.
        _rings=replace(rings, frequency_hz=frequency_hz) if rings and rings.is_complete else None,
        _doubts=setup.doubts,
    )


def transform_settings(setup: Setup, frequency_hz: RealArray) -> TransformSettings:
    # A run's rings are as its plan intended, so a missing cap is no accident.
    return TransformSettings(
        radius_m=setup.radius_m,
        min_sphere_m=setup.min_sphere_m or 0.0,
        probe=setup.probe_waves(frequency_hz),
        truncation="zero",
    )


def require_no_missing_ring(path: Path, field: SphericalField) -> None:
    """Raise if the θ steps are equal but for holes, which would quietly lower the order."""
    theta = field.grid.theta_deg
    if len(theta) > 2:
        steps = np.diff(theta) / np.diff(theta).min()
        if np.abs(steps - steps.round()).max() < 0.02 and steps.max() > 1.5:
            raise InputError(
                f"{path} has a gap in θ: no rings between {theta[steps.argmax()]:g}° and "
                f"{theta[steps.argmax() + 1]:g}°. Measure or export the missing rings."
            )


def _file_measurement(
    path: Path, radius_m: float | None, min_sphere_m: float | None, conjugate: bool
) -> Measurement:
    near = read_pattern(path)
    if isinstance(near, SphericalWaves):
        raise InputError(f"{path} holds spherical waves, not a near field. Use `rangekit convert`.")
    if radius_m is None or min_sphere_m is None:
        raise InputError(
            f"{path} does not hold its geometry. Give the measurement radius (--radius) and the "
            "radius of the sphere round the antenna (--min-sphere)."
        )
    require_no_missing_ring(path, near)
    if conjugate:
        near = replace(near, e_theta=near.e_theta.conj(), e_phi=near.e_phi.conj())
    return Measurement(
        frequency_hz=near.frequency_hz,
        grid=near.grid,
        settings=TransformSettings(radius_m=radius_m, min_sphere_m=min_sphere_m),
        is_absolute=True,
        near_field=near.select,
    )


def load_measurement(
    source: Path | str,
    *,
    radius_m: float | None = None,
    min_sphere_m: float | None = None,
    probe: Path | str | None = None,
    extra_orders: int | None = None,
    truncation: Literal["zero"] | None = None,
    conjugate: bool = False,
) -> Measurement:
    """A run, whose own settings the arguments override, or a near-field file.

    probe: "ideal", a waveguide ("WR-90", "waveguide:22.86mm,10.16mm") or a pattern file.
    conjugate: the file's receiver reports exp(−iωt).
    """
    source = Path(source)
    run = Run(source) if is_hdf5(source) else None
    if run is None:
        measurement = _file_measurement(source, radius_m, min_sphere_m, conjugate)
    elif conjugate:
        raise InputError(
            "A run keeps its station's vna.conjugate setting. To change it, `rangekit convert` "
            "the run to a near-field CSV and transform that."
        )
    else:
        measurement = measurement_of(run)
    given = {
        "radius_m": radius_m,
        "min_sphere_m": min_sphere_m,
        "extra_orders": extra_orders,
        "truncation": truncation,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    if probe is not None:
        changes["probe"] = resolve_probe(str(probe), measurement.frequency_hz, Path())
    settings = replace(measurement.settings, **changes)
    if run and changes.keys() & {"probe", "radius_m"}:
        coefficients = settings.probe.coefficients if settings.probe else None
        setup = replace(Setup.of(run), radius_m=settings.radius_m, probe=coefficients)
        measurement = measurement_of(run, setup=refitted(setup, measurement.frequency_hz))
    return replace(measurement, settings=settings)
