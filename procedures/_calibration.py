"""The gain of every probe channel, from a run that measured a known antenna."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..acquisition import Run, ScanPlan
from ..acquisition._spherical import plan_grid
from ..formats import read_pattern
from ..model import Dipoles, InputError, SphericalGrid, SphericalWaves
from ..model._arrays import ComplexArray, IntArray, RealArray
from ..model._errors import warn
from ..model._fields import match_frequencies
from ..model._units import format_frequency
from ..processing import expand_far_field, probe_signal
from ..processing._channels import fit_channel
from ..processing._probes import known_antenna
from ._procedure import ReferenceSection
from ._record import Setup, frequencies_of, require_complete

_DOUBTFUL_RESIDUAL_DB = -30.0
_USELESS_RESIDUAL_DB = -12.0
# A channel that gets less than this share of the best-lit one's power cannot be calibrated.
_DARKEST_SHARE = 1e-3
# Cable phase turns quickly with frequency, so a calibration must be at the very same ones.
_SAME_FREQUENCY = 1e-7


@dataclass(frozen=True, eq=False)
class ChannelCalibration:
    """`gain` takes a probe's field reading to the VNA's ratio. Arrays are (channel, frequency).

    `residual_db` is the share of a channel's power that did not follow the reference antenna.
    """

    channels: list[str]
    frequency_hz: RealArray
    gain: ComplexArray
    residual_db: RealArray

    @property
    def doubt(self) -> str | None:
        """A message that names the channels with a poor fit, if there are any."""
        worst = self.residual_db.max(axis=1)
        poor = [self.channels[i] for i in np.argsort(-worst) if worst[i] > _DOUBTFUL_RESIDUAL_DB]
        if not poor:
            return None
        return (
            f"In the probe calibration, {len(poor)} channel(s) do not follow the reference "
            f"antenna: {', '.join(poor[:6])}{', ...' * (len(poor) > 6)} (residual up to "
            f"{worst.max():.0f} dB). Check their cables, switch paths and probe angles, and the "
            "reference's position, then calibrate again."
        )

    def check(self) -> None:
        """Raise if a channel is unusable, and warn if one is doubtful."""
        if self.residual_db.max() > _USELESS_RESIDUAL_DB:
            raise InputError(self.doubt)
        if self.doubt:
            warn(self.doubt)


def reference_waves(
    reference: ReferenceSection, frequency_hz: RealArray, folder: Path
) -> SphericalWaves:
    """The reference antenna. The dipole is lossless and matched, and radiates 1 W."""
    if reference.pattern != "dipole":
        pattern = read_pattern(folder / reference.pattern)
        return known_antenna(pattern, frequency_hz, "reference's pattern")
    tilt = np.radians(reference.tilt_deg)
    dipole = Dipoles(frequency_hz, np.zeros((1, 3)), np.array([[np.sin(tilt), 0, np.cos(tilt)]]))
    waves = expand_far_field(dipole.far_field(SphericalGrid.regular(45))).truncated(1)
    scale = waves.radiated_power_w[:, None, None, None] ** -0.5
    return SphericalWaves(frequency_hz, waves.coefficients * scale)


def expected_readings(
    plan: ScanPlan, setup: Setup, reference: SphericalWaves, probe: SphericalWaves | None
) -> ComplexArray:
    """What perfect channels would read (point, frequency). Raises if one would see too little."""
    grid, labels = plan_grid(plan), plan.labels
    field = probe_signal(reference, grid, radius_m=setup.radius_m, probe=probe)
    ring = np.searchsorted(grid.theta_deg, labels["theta_deg"])
    column = np.searchsorted(grid.phi_deg, labels["phi_deg"])
    components = np.stack([field.e_theta, field.e_phi])
    expected = components[labels["component"], :, ring, column] * labels["sign"][:, None]
    power = np.zeros((len(setup.channels), expected.shape[1]))
    np.add.at(power, labels["channel"], np.abs(expected) ** 2)
    if (dark := (power <= _DARKEST_SHARE * power.max(axis=0)).any(axis=1)).any():
        raise InputError(
            f"The reference antenna sends almost nothing to channel "
            f"{setup.channels[dark.argmax()]}. Tilt it by about 45°, or use a broader pattern."
        )
    return expected


def _fit(run: Run, columns: IntArray, probe: SphericalWaves | None) -> ChannelCalibration:
    setup, frequency_hz = Setup.of(run), frequencies_of(run)
    if setup.reference is None:
        raise InputError(
            f"{run.path} is not a probe calibration. Run calibration.toml to make one."
        )
    require_complete(run)
    reference = SphericalWaves(frequency_hz, setup.reference).select(columns)
    expected = expected_readings(run.plan, setup, reference, probe)
    measured = run.values()[:, 0, columns]
    if setup.conjugate:
        measured = measured.conj()
    members = [run.plan.labels["channel"] == channel for channel in range(len(setup.channels))]
    gain, residual_db = zip(*(fit_channel(measured[m], expected[m]) for m in members), strict=True)
    return ChannelCalibration(
        setup.channels, reference.frequency_hz, np.array(gain), np.array(residual_db)
    )


def channel_calibration(run: Run) -> ChannelCalibration:
    """The result of a probe-calibration run."""
    frequency_hz = frequencies_of(run)
    return _fit(run, np.arange(len(frequency_hz)), Setup.of(run).probe_waves(frequency_hz))


def gains_for(scan: Setup, frequency_hz: RealArray, parameter: str, run: Run) -> ComplexArray:
    """The gains that the calibration `run` gives a scan, which it must match."""
    stored = Setup.of(run)
    for what, then, now in (
        ("radius", stored.radius_m, scan.radius_m),
        ("probe angles", stored.probe_angles_deg, scan.probe_angles_deg),
        ("parameter", run.sweep.parameters[0], parameter),
        ("conjugate setting", stored.conjugate, scan.conjugate),
    ):
        if then != now:
            raise InputError(
                f"The calibration {run.path} was made with the {what} {then}, not {now}. "
                "Calibrate again."
            )
    columns = match_frequencies(frequency_hz, frequencies_of(run), _SAME_FREQUENCY)
    if (columns < 0).any():
        raise InputError(
            f"The calibration {run.path} lacks {format_frequency(frequency_hz[columns.argmin()])}. "
            "Calibrate again, with every frequency of this sweep."
        )
    # Fitting with the scan's own probe model keeps the two consistent if that model has changed.
    calibration = _fit(run, columns, scan.probe_waves(frequency_hz))
    calibration.check()
    return calibration.gain
