"""A procedure file as a PyMeasure procedure."""

from typing import Any, ClassVar

import numpy as np
from pymeasure.experiment import BooleanParameter, FloatParameter, Parameter, Procedure

from ..acquisition import Sample, ScanControl, ScanStoppedError
from ..procedures import Outcome, resume_procedure, run_procedure
from ._run_report import write_report


class _WorkerControl(ScanControl):
    def __init__(self, procedure: Procedure) -> None:
        super().__init__()
        self._procedure = procedure

    def _checkpoint(self) -> None:
        if self._procedure.should_stop():
            self.stop()
        super()._checkpoint()


class RangeProcedure(Procedure):
    """Runs under PyMeasure's `Worker`, and leaves the same files as `rangekit run`.

    PyMeasure's results get a row for each point: the raw reading nearest to `frequency`. Stopping
    the worker stops motion and turns RF off, and the run can be resumed.
    """

    procedure_file: Any = Parameter("Procedure file", default="procedure.toml")
    run_file: Any = Parameter("Run file", default="run.h5")
    resume: Any = BooleanParameter("Resume the run file", default=False)
    frequency: Any = FloatParameter("Frequency shown", units="Hz", default=0, maximum=1e15)

    DATA_COLUMNS: ClassVar = [
        "Point",
        "Theta (deg)",
        "Phi (deg)",
        "Channel",
        "Frequency (Hz)",
        "Real",
        "Imaginary",
    ]

    outcome: Outcome | None = None

    # All the work is here: if `shutdown` raised, PyMeasure would leave the status at "Running".
    def execute(self) -> None:
        options: dict[str, Any] = {"consumers": [self._emit_row], "control": _WorkerControl(self)}
        try:
            if self.resume:
                self.outcome = resume_procedure(self.run_file, **options)
            else:
                self.outcome = run_procedure(self.procedure_file, self.run_file, **options)
        except ScanStoppedError as stop:
            # Notes beyond the count of stored points say that the range may not be safe.
            if len(stop.__notes__) > 1:
                raise
            return
        if self.outcome.report:
            write_report(
                self.outcome.run,
                self.outcome.report,
                measurement=self.outcome.measurement,
                result=self.outcome.result,
            )

    def _emit_row(self, sample: Sample) -> None:
        column = int(np.abs(np.subtract(sample.frequency_hz, self.frequency)).argmin())
        known = sample.plan.labels
        labels = (
            known[name][sample.index] if name in known else np.nan
            for name in ("theta_deg", "phi_deg", "channel")
        )
        value = sample.values[0, column]
        row = sample.index + 1, *labels, sample.frequency_hz[column], value.real, value.imag
        self.emit("results", dict(zip(self.DATA_COLUMNS, row, strict=True)))
        self.emit("progress", 100 * sample.points_done / len(sample.plan))
