"""The runs that a simulated range makes on the spot, since it needs nobody to swap antennas."""

import tempfile
import warnings
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..acquisition import Run
from ..model import RangekitWarning, wavenumber
from ..simulators._antennas import tilted_dipole
from ._gain_settings import REFERENCE_CIRCUIT
from ._job import Job
from ._link import SIMULATED
from ._preparation import Prepared, prepare
from ._procedure import ProcedureSettings
from ._simulation import range_simulators
from ._sitting import Request, Sitting
from ._through import ThroughSettings, measure_through

_REFERENCE_STEP_DEG = 30
# k × the minimum sphere of the reference, which is a point.
_REFERENCE_SIZE = 0.1


def with_simulated_runs(job: Prepared, one: Sitting) -> Prepared:
    """With the calibration, and the reference or through, that its files call "simulated"."""
    settings, standard = job.procedure.settings, job.standard
    calibrates = not settings.reference and job.procedure.station.probe.calibration == SIMULATED
    if not (calibrates or (standard and not job.setup.gain)):
        return job
    with job.connected({}, one.session) as bench:
        bench.check(job.plan, job.sweep)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if calibrates:
            calibration = _variant(job, kind="probe-calibration", reference={})
            job = job.calibrated_by(_scanned(calibration, folder / "calibration.h5", one))
        if standard and standard.reference == SIMULATED:
            run = _scanned(_reference(job), folder / SIMULATED, one)
            standard = replace(standard, reference=run.path)
        elif standard and standard.through == SIMULATED:
            standard = replace(standard, through=_through(job, folder / SIMULATED, one))
        return job.with_gain(standard) if standard else job


@contextmanager
def _in_passing() -> Generator[None]:
    try:
        yield
    except BaseException as error:
        # Its notes speak of a file that is about to be removed.
        error.__notes__ = ["The simulated calibration had not ended, so nothing is stored."]
        raise


def _scanned(job: Prepared, out: Path, one: Sitting) -> Run:
    with _in_passing():
        return job.scan(out, one, consumers=(), control=None)


def _variant(job: Prepared, **tables: object) -> Prepared:
    """Another procedure with the same station, sweep and gate. The scan has given its doubts."""
    shared = job.procedure.settings.model_dump(
        include={"station", "sweep", "gate"}, by_alias=True, exclude_unset=True
    )
    settings = ProcedureSettings.model_validate(shared | tables)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RangekitWarning)
        return prepare(replace(job.procedure, settings=settings))


def _reference(job: Prepared) -> Prepared:
    station, drift = job.procedure.station, {"interval": 0}
    size_m = _REFERENCE_SIZE / float(wavenumber(job.frequency_hz[-1]))
    if job.procedure.settings.cuts:
        # In the plane θ = 90°, the dipole's peak is at φ = 90° however it is tilted.
        tilt_deg = 90.0 if station.geometry.polarisation == "phi" else 0.0
        cuts = {"theta": [90], "step": _REFERENCE_STEP_DEG, "antenna_size": size_m}
        reference = _variant(job, kind="cuts", cuts=cuts, drift=drift)
    else:
        tilt_deg, scan = 0.0, {"min_sphere": size_m, "safety": 5, "step": _REFERENCE_STEP_DEG}
        transform = {"truncation": "imf"}
        reference = _variant(job, kind="spherical", scan=scan, transform=transform, drift=drift)
    if job.calibration and not reference.calibration:
        reference = reference.calibrated_by(job.calibration)
    dipole = tilted_dipole(tilt_deg)
    return replace(
        reference, simulators=partial(range_simulators, station, dipole, circuit=REFERENCE_CIRCUIT)
    )


def _through(job: Prepared, out: Path, one: Sitting) -> Path:
    procedure = job.procedure
    settings = ThroughSettings(
        kind="through", station=procedure.settings.station, sweep=procedure.settings.sweep
    )
    through = Job(settings, procedure.station, procedure.folder, procedure.station_folder, {})
    unattended = Request(record=one.request.record, replay=one.request.replay)
    with _in_passing():
        return measure_through(through, out, replace(one, request=unattended)).path
