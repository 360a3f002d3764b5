"""What the report of a spherical scan says."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..acquisition import Run
from ..procedures import Measurement, channel_calibration, run_drift
from ..procedures._assembly import Placement
from ..procedures._drift import drift_in_words
from ..procedures._measurement import measurement_of
from ..procedures._record import Setup
from ..processing._ground import AZIMUTH_CUT_DEG
from ..processing._results import Progress
from . import _plots as plots
from ._drift_plot import drift_plot
from ._page import Page, require_page
from ._pattern_report import chooser, far_field_sections
from ._run_report import flattened

# Each plotted frequency adds up to a few megabytes. The tables cover all of them.
_MOST_PLOTTED = 9


def _shown(frequencies: int) -> list[int]:
    return (
        np.linspace(0, frequencies - 1, min(frequencies, _MOST_PLOTTED))
        .round()
        .astype(int)
        .tolist()
    )


def sections(
    page: Page, run: Run, measurement: Measurement | None, progress: Progress | None = None
) -> None:
    """An incomplete run gets its near field, and no pattern."""
    setup, shown = Setup.of(run), _shown(len(run.sweep.frequency_hz))
    if setup.kind == "probe-calibration":
        if run.is_complete:
            _calibration(page, run, shown)
        return
    if run.is_complete:
        measurement = measurement or replace(measurement_of(run), progress=progress)
        cut_deg = setup.azimuth_cut_deg or (
            AZIMUTH_CUT_DEG if measurement.settings.ground else None
        )
        far_field_sections(page, measurement, shown, cut_deg)
    else:
        chooser(page, run.sweep.frequency_hz, shown)
    _near_field(page, run, setup, shown)
    _drift(page, run, setup, shown)


def write_transform_report(
    measurement: Measurement,
    out: Path | str,
    *,
    title: str = "Far field",
    cut_theta_deg: Sequence[float] | None = None,
) -> None:
    """The far-field part of a report, for a near-field file or for a run with other settings."""
    require_page(out := Path(out))
    page = Page(title)
    far_field_sections(page, measurement, _shown(len(measurement.frequency_hz)), cut_theta_deg)
    page.heading("Settings")
    settings = {
        name: value for name, value in asdict(measurement.settings).items() if name != "probe"
    }
    page.table(
        flattened(settings | {"probe": "a pattern" if measurement.settings.probe else "ideal"})
    )
    page.write(out)


def _near_field(page: Page, run: Run, setup: Setup, shown: list[int]) -> None:
    page.heading("Near field")
    calibrated = ", after channel calibration" * (setup.channel_gain is not None)
    page.paragraph(f"What the probe read{calibrated}, relative to its peak.")
    placement = Placement(run.plan, setup)
    page.plot(plots.near_field_map(placement.near_field(run, slice(i, i + 1))) for i in shown)


def _drift(page: Page, run: Run, setup: Setup, shown: list[int]) -> None:
    if drift := run_drift(run):
        page.heading("Drift")
        page.paragraph(
            f"The gain of the RF path, from {len(run.visits)} visits to a reference point: "
            f"{drift_in_words(drift)}. It is {'' if setup.correct_drift else 'not '}corrected."
        )
        page.plot(drift_plot(drift, index) for index in shown)


def _calibration(page: Page, run: Run, shown: list[int]) -> None:
    calibration = channel_calibration(run)
    if calibration.doubt:
        page.paragraph(calibration.doubt, "warning")
    chooser(page, run.sweep.frequency_hz, shown)
    page.heading("Channels")
    page.paragraph(
        "Gain is the VNA's ratio for a probe reading of 1 V/m. The residual is the share of a "
        "channel's power that did not follow the reference antenna."
    )
    page.plot(plots.channel_gains(calibration, index) for index in shown)
