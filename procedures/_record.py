"""What a run file keeps so that it can be processed with no other file at hand."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..acquisition import Run
from ..model import InputError, SphericalWaves
from ..model._arrays import ComplexArray, RealArray
from ._kinds import SETUP, kind_name

_ARRAYS = ("probe", "reference", "calibration_points", "calibration_readings", "channel_gain")


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """docs/run-file.md describes the fields, under setup.json and inputs."""

    kind: str
    name: str
    radius_m: float
    conjugate: bool
    channels: list[str]
    probe_angles_deg: list[float] | None
    switch_paths: dict[str, Any] | None
    min_sphere_m: float | None = None
    azimuth_cut_deg: list[float] | None = None
    correct_drift: bool = False
    treatment: dict[str, Any] = field(default_factory=dict)
    probe: ComplexArray | None = None
    reference: ComplexArray | None = None
    calibration_points: NDArray[Any] | None = None
    calibration_readings: ComplexArray | None = None
    channel_gain: ComplexArray | None = None

    @classmethod
    def of(cls, run: Run) -> Self:
        if (kind := kind_name(run)) not in ("spherical", "probe-calibration"):
            raise InputError(f"{run.path} is a run of the kind {kind}. Give a spherical one.")
        arrays: dict[str, Any] = {name: run.inputs[name] for name in _ARRAYS if name in run.inputs}
        return cls(**json.loads(run.documents[SETUP]), **arrays)

    @property
    def documents(self) -> dict[str, str]:
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _ARRAYS}
        return {SETUP: json.dumps(plain)}

    @property
    def inputs(self) -> dict[str, NDArray[Any]]:
        return {name: getattr(self, name) for name in _ARRAYS if getattr(self, name) is not None}

    @property
    def doubts(self) -> tuple[str, ...]:
        if self.switch_paths is None or self.channel_gain is not None:
            return ()
        return (
            "The probe channels are not calibrated, so any difference between their cables "
            "distorts the pattern. Run calibration.toml, and name its run as probe.calibration.",
        )

    def probe_waves(self, frequency_hz: RealArray) -> SphericalWaves | None:
        return None if self.probe is None else SphericalWaves(frequency_hz, self.probe)


def frequencies_of(run: Run) -> RealArray:
    return np.array(run.sweep.frequency_hz)


def require_complete(run: Run) -> None:
    if not run.is_complete:
        damaged = f" ({run.points_damaged:,} are damaged)" if run.points_damaged else ""
        raise InputError(
            f"{run.path} holds {run.points_done:,} of {len(run.plan):,} points{damaged}, and a "
            "result from part of a scan would be wrong. Let the scan finish, or resume it; "
            "`rangekit report` shows what was measured."
        )
