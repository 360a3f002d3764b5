"""From a procedure file to everything a scan needs, without touching an instrument."""

from collections.abc import Generator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..acquisition import (
    Bench,
    ReferenceChecks,
    Run,
    ScanPlan,
    arch_plan,
    calibration_plan,
    nyquist_sampling,
    two_axis_plan,
)
from ..acquisition._sampling import warn_if_coarse
from ..acquisition._spherical import plan_grid
from ..model import InputError, SphericalField, Sweep, wavenumber
from ..model._arrays import RealArray
from ..model._errors import warn
from ..model._fields import MAX_ORDER
from ..processing._diagnosis import setup_doubts
from ..processing._feasibility import require_feasible
from ..simulators import DipoleAntenna
from ..simulators._antennas import tilted_dipole
from ._assembly import Placement
from ._calibration import (
    calibrated,
    expected_readings,
    label_table,
    reference_dipole,
    reference_waves,
    require_same_instruments,
)
from ._connection import Session, connect
from ._far_files import cut_grid, require_free_space
from ._link import SIMULATED
from ._measurement import transform_settings
from ._pattern_antenna import Arrays, require_band
from ._probe import resolve_probe, simulated_probe
from ._procedure import Procedure, ReferenceSection, ScanSection
from ._record import Setup
from ._simulation import range_simulators, simulated_antenna
from ._station import Station
from ._treatment import as_stored, treatment_of


@dataclass(frozen=True, eq=False)
class Prepared:
    """`antenna` is what the simulators measure, if the station is simulated."""

    procedure: Procedure
    plan: ScanPlan
    sweep: Sweep
    setup: Setup
    antenna: DipoleAntenna
    calibration: Run | None = None

    @property
    def frequency_hz(self) -> RealArray:
        return np.array(self.sweep.frequency_hz)

    @property
    def documents(self) -> dict[str, str]:
        return self.procedure.documents | self.setup.documents

    @property
    def reference_checks(self) -> ReferenceChecks:
        settings = self.procedure.settings
        return settings.drift.checks if settings.scan else ReferenceChecks()

    def calibrated_by(self, run: Run) -> "Prepared":
        return replace(self, setup=calibrated(self.setup, self.sweep, run), calibration=run)

    @contextmanager
    def connected(self, own: Mapping[str, object], session: Session = None) -> Generator[Bench]:
        """The station's bench, which must be the one that was calibrated."""
        station = self.procedure.station
        simulators = partial(range_simulators, station, self.antenna)
        with connect(station, simulators, own, session) as instruments:
            bench = instruments.bench()
            if self.calibration:
                require_same_instruments(self.calibration, bench.identities())
            yield bench


def _plan_at(station: Station, scan: ScanSection, step_deg: float) -> ScanPlan:
    angles_deg = station.geometry.probe_angles_deg
    if angles_deg:
        return arch_plan(
            station.axes,
            angles_deg,
            step_deg=step_deg,
            oversampling=scan.oversampling,
            theta_max_deg=scan.theta_max_deg,
            continuous=scan.continuous,
        )
    if scan.oversampling is not None:
        raise InputError("scan.oversampling is for an arch. Remove it, and set scan.step instead.")
    return two_axis_plan(
        station.axes,
        step_deg=step_deg,
        theta_max_deg=scan.theta_max_deg,
        continuous=scan.continuous,
    )


def _spherical_plan(station: Station, scan: ScanSection, highest_hz: float) -> ScanPlan:
    if scan.continuous and station.positioner.model == "grbl":
        raise InputError(
            "A continuous scan is not possible: Grbl reports its position only five times a "
            "second. Use a stepped scan."
        )
    rule = nyquist_sampling(
        highest_hz,
        scan.min_sphere_m,
        safety=scan.safety,
        radius_m=station.geometry.radius_m,
        center_m=scan.center_m,
    )
    step_deg = scan.step_deg or rule.step_deg
    plan = _plan_at(station, scan, step_deg)
    coarsest_deg = max(step_deg, plan_grid(plan).theta_step_deg)
    warn_if_coarse(coarsest_deg, rule, highest_hz, scan.min_sphere_m, scan.safety)
    return replace(plan, speed=scan.speed_deg_s)


def classical_plan(job: Prepared) -> ScanPlan | None:
    """For an offset antenna, the plan that a sphere about the origin would need, if it has one."""
    scan = job.procedure.settings.scan
    if not (scan and any(scan.center_m)):
        return None
    sphere_m = float(np.linalg.norm(scan.center_m)) + scan.min_sphere_m
    if wavenumber(job.frequency_hz[-1]) * sphere_m + scan.safety > MAX_ORDER:
        return None
    rule = nyquist_sampling(job.frequency_hz[-1], sphere_m, safety=scan.safety)
    return _plan_at(
        job.procedure.station, scan.model_copy(update={"oversampling": None}), rule.step_deg
    )


def antenna_of(procedure: Procedure, stored: Arrays | None = None) -> DipoleAntenna:
    """What the simulators measure."""
    reference = procedure.settings.reference
    if reference and reference.pattern == "dipole":
        return reference_dipole(reference)
    if not procedure.station.is_simulated:
        return tilted_dipole()
    return simulated_antenna(procedure.station, procedure.station_folder, stored)


def prepare(procedure: Procedure) -> Prepared:
    """Raises for anything in the files that would spoil the scan or its processing."""
    settings, station = procedure.settings, procedure.station
    sweep, geometry = settings.sweep.sweep, station.geometry
    frequency_hz = np.array(sweep.frequency_hz)
    if settings.scan:
        plan = _spherical_plan(station, settings.scan, frequency_hz[-1])
    else:
        plan = calibration_plan(station.axes, geometry.probe_angles_deg)
    if station.probe.pattern == SIMULATED:
        probe = simulated_probe(station.simulation.probe_length_m, frequency_hz)
    else:
        probe = resolve_probe(station.probe.pattern, frequency_hz, procedure.station_folder)
    setup = Setup(
        kind=settings.kind,
        name=settings.name,
        radius_m=geometry.radius_m,
        conjugate=station.vna.conjugate,
        channels=list(geometry.channels),
        probe_angles_deg=geometry.probe_angles_deg,
        switch_paths=station.switch.stored_paths if station.switch else None,
        min_sphere_m=settings.scan.min_sphere_m if settings.scan else None,
        azimuth_cut_deg=settings.results.azimuth_cut_deg,
        correct_drift=settings.drift.correct,
        treatment=as_stored(treatment_of(procedure)),
        probe=probe.coefficients if probe else None,
    )
    prepared = Prepared(procedure, plan, sweep, setup, antenna_of(procedure))
    require_band(prepared.antenna, frequency_hz)
    return (
        _as_calibration(prepared, settings.reference) if settings.reference else _as_scan(prepared)
    )


def _as_calibration(job: Prepared, reference: ReferenceSection) -> Prepared:
    if np.linalg.norm(reference.position_m) >= job.setup.radius_m / 2:
        raise InputError("reference.position is too far out. Keep it within half of the radius.")
    waves = reference_waves(reference, job.frequency_hz, job.procedure.folder)
    setup = replace(job.setup, reference=waves.coefficients)
    expected_readings(setup, job.frequency_hz, label_table(job.plan))
    return replace(job, setup=setup)


def _as_scan(job: Prepared) -> Prepared:
    settings = transform_settings(job.setup, job.frequency_hz)
    require_feasible(job.frequency_hz, plan_grid(job.plan), settings)
    placement = Placement(job.plan, job.setup)
    if placement.tells_sides_apart(settings):
        unit = np.ones((1, *placement.grid.shape), complex)
        points = placement.as_measured(
            SphericalField(job.frequency_hz[:1], placement.grid, unit, unit)
        )
        require_feasible(job.frequency_hz, points, settings)
    results = job.procedure.settings.results
    if results.far_field == "sph":
        require_free_space(settings)
    if results.azimuth_cut_deg:
        cut_grid(settings, results.azimuth_cut_deg)
    doubts = [*setup_doubts(job.frequency_hz, plan_grid(job.plan), settings)]
    calibration = job.procedure.station.probe.calibration
    if calibration is None:
        doubts += job.setup.doubts
    for message in doubts:
        warn(message)
    if calibration is None or calibration == SIMULATED:
        return job
    return job.calibrated_by(Run(job.procedure.station_folder / calibration))
