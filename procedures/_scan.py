"""Running a spherical procedure, and resuming its run."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..acquisition import Run
from ..acquisition._run_creation import run_size_bytes
from ..acquisition._spherical import plan_grid
from ..model import InputError
from ..processing import RingSpectra
from ..processing._results import Progress
from ..processing._transform import is_direct
from ._assembly import InlineTransform, Placement
from ._calibration import channel_calibration
from ._far_files import write_azimuth_cut, write_far_field
from ._forecast import forecast
from ._job import load_job, stored_job
from ._kinds import Kind
from ._link import SIMULATED
from ._measurement import measurement_of, transform_settings
from ._outcome import Outcome, beside, noting_that_it_is_stored
from ._pattern_antenna import antenna_inputs
from ._preparation import Prepared, antenna_of, prepare
from ._procedure import ProcedureSettings, ReferenceSection
from ._simulation import range_simulators, station_simulators
from ._sitting import Request, Sitting, finish_run, sitting
from ._station import Station

# A larger scan is transformed from its file afterwards, a part of the sweep at a time.
_INLINE_BYTES = 2**29


def _run(path: Path, out: Path, request: Request) -> Outcome:
    job = prepare(load_job(path, ProcedureSettings, Station, simulate=request.simulate))
    settings, station = job.procedure.settings, job.procedure.station
    with sitting(station, request, out) as one:
        if settings.scan and station.probe.calibration == SIMULATED:
            job = _calibrated_in_simulation(job, one)
        inline = _inline_transform(job)
        consumers = [inline, *request.consumers] if inline else request.consumers
        run = _scan(job, out, one, consumers=consumers)
    return _outcome(run, settings, inline.rings if inline else None, request.progress)


def _resume(run: Run, request: Request) -> Outcome:
    procedure = stored_job(run, ProcedureSettings, Station, request.station)

    def go_on(one: Sitting) -> None:
        antenna = antenna_of(procedure, run.inputs)
        simulators = partial(range_simulators, procedure.station, antenna)
        with one.connect(simulators) as instruments:
            one.resume_scan(run, instruments.bench())

    finish_run(run, procedure.station, request, go_on)
    return _outcome(Run(run.path), procedure.settings, None, request.progress)


def _inline_transform(job: Prepared) -> InlineTransform | None:
    """None if the readings need more than their own ring to become a field, or are too many."""
    if (
        job.procedure.settings.scan
        and not (job.plan.continuous or job.setup.correct_drift)
        and run_size_bytes(job.plan, job.sweep) <= _INLINE_BYTES
        and is_direct(plan_grid(job.plan), transform_settings(job.setup, job.frequency_hz))
    ):
        return InlineTransform(Placement(job.plan, job.setup), job.frequency_hz)
    return None


def _outcome(
    run: Run, settings: ProcedureSettings, rings: RingSpectra | None, progress: Progress | None
) -> Outcome:
    out, results = run.path, settings.results
    report = beside(out, "report.html") if results.report else None
    if not settings.scan:
        try:
            channel_calibration(run).check()
        except InputError as useless:
            return Outcome(run=run, report=report, failure=str(useless))
        return Outcome(run=run, report=report)
    far_field = cut = None
    with noting_that_it_is_stored(out):
        measurement = replace(measurement_of(run, rings), progress=progress)
        if results.far_field != "none":
            far_field = beside(out, f"far.{results.far_field}")
            write_far_field(measurement, far_field, step_deg=results.step_deg)
        if results.azimuth_cut_deg:
            cut = beside(out, "azimuth.csv")
            write_azimuth_cut(measurement, cut, theta_deg=results.azimuth_cut_deg)
    return Outcome(
        run=run, measurement=measurement, far_field=far_field, report=report, azimuth_cut=cut
    )


def _scan(job: Prepared, out: Path, one: Sitting, **options: Any) -> Run:
    with job.connected(one.request.instruments, one.session) as bench:
        return one.scan(
            out,
            job.plan,
            job.sweep,
            bench,
            documents=job.documents,
            inputs=job.setup.inputs | antenna_inputs(job.antenna),
            reference_checks=job.reference_checks,
            **options,
        )


def _calibrated_in_simulation(job: Prepared, one: Sitting) -> Prepared:
    """Only a simulated range can swap its antenna for the reference with nobody there."""
    settings = job.procedure.settings.model_copy(
        update={
            "kind": "probe-calibration",
            "scan": None,
            "reference": ReferenceSection.model_validate({}),
        }
    )
    with job.connected({}, one.session) as bench:
        bench.check(job.plan, job.sweep)
    with tempfile.TemporaryDirectory() as folder:
        calibration = prepare(replace(job.procedure, settings=settings))
        try:
            run = _scan(
                calibration, Path(folder) / "calibration.h5", one, consumers=(), control=None
            )
        except BaseException as error:
            # Its notes speak of a file that is about to be removed.
            error.__notes__ = ["The simulated calibration had not ended, so nothing is stored."]
            raise
        return job.calibrated_by(run)


KIND = Kind(
    station=Station, simulators=station_simulators, check=forecast, run=_run, resume=_resume
)
