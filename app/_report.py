"""What a run's report says."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition import Run
from ..acquisition._spherical import plan_grid
from ..formats._text import writing
from ..model import InputError, SphericalWaves, wavenumber
from ..model._files import require_writable
from ..model._units import format_duration, format_frequency
from ..procedures import Measurement, channel_calibration
from ..procedures._assembly import Placement
from ..procedures._measurement import measurement_of
from ..procedures._record import Setup
from ..processing import ModeSpectrum, PatternFigures, pattern_figures
from . import _plots as plots
from ._page import Page

# Each plotted frequency adds up to a few megabytes. The tables cover all of them.
_MOST_PLOTTED = 9
_LONGEST_LIST = 60


def write_report(run: Run, out: Path | str, *, measurement: Measurement | None = None) -> None:
    """Write one self-contained HTML file. An incomplete run gets its near field, and no pattern.

    `measurement` replaces the run's own, to reuse an inline transform or to change its settings.
    """
    out = Path(out)
    require_writable(out, replace=True)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. End the name {out} in .html.")
    setup = Setup.of(run)
    page = Page(setup.name or run.path.name)
    _summary(page, run, setup)
    count = len(run.sweep.frequency_hz)
    shown = np.linspace(0, count - 1, min(count, _MOST_PLOTTED)).round().astype(int).tolist()
    if setup.kind == "probe-calibration":
        if run.is_complete:
            _calibration(page, run, shown)
    else:
        if run.is_complete:
            _far_field(page, run, measurement or measurement_of(run), shown)
        else:
            _chooser(page, run, shown)
        _near_field(page, run, setup, shown)
    _settings(page, run)
    with writing(out) as file:
        file.write(page.html())


def _summary(page: Page, run: Run, setup: Setup) -> None:
    info = run.info()
    page.paragraph(
        f"{setup.kind.capitalize()} run {run.path.name}, started {run.created_utc[:16]} UTC. "
        f"{run.points_done:,} of {len(run.plan):,} points in {format_duration(info['duration_s'])}."
    )
    if any("SIMULATED" in identity for identity in run.identities.values()):
        page.paragraph("Measured with simulated instruments.", "notice")
    if not run.is_complete:
        page.paragraph(
            " ".join(["This run is incomplete, so it has no result.", *info["log"]]), "warning"
        )


def _chooser(page: Page, run: Run, shown: list[int]) -> None:
    frequency_hz = run.sweep.frequency_hz
    some = f" ({len(shown)} of {len(frequency_hz)})" * (len(shown) < len(frequency_hz))
    page.chooser(f"Frequency{some}", [format_frequency(frequency_hz[i], 10) for i in shown])


def _far_field(page: Page, run: Run, measurement: Measurement, shown: list[int]) -> None:
    figures: list[PatternFigures] = []
    spectra: list[ModeSpectrum] = []
    waves: list[SphericalWaves] = []
    for part in measurement.expansions():
        here = [
            i - len(figures) for i in shown if 0 <= i - len(figures) < len(part.waves.frequency_hz)
        ]
        waves += [part.waves.select(np.array([i])) for i in here]
        figures += pattern_figures(part.waves)
        spectra.append(part.spectrum)
    spectrum, settings = ModeSpectrum.join(spectra), measurement.settings
    for message in measurement.doubts(spectrum):
        page.paragraph(message, "warning")

    _chooser(page, run, shown)
    page.heading("Directivity")
    page.paragraph("Distance from the centre spans the top 40 dB. Drag to turn the pattern.")
    page.plot(map(plots.pattern_3d, waves))
    page.heading("Polar cuts")
    page.paragraph("Directivity in dBi. Click the legend for Ludwig-3 and circular components.")
    peaks = [figures[i].peak_directivity_dbi for i in shown]
    page.plot(map(plots.polar_cuts, waves, peaks))
    _figures(page, figures, spectrum, measurement.is_absolute)
    page.heading("Mode spectrum")
    page.paragraph(
        f"For a minimum sphere of {settings.min_sphere_m:g} m and a radius of "
        f"{settings.radius_m:g} m. A sound scan falls steeply beyond k × minimum sphere."
    )
    size = wavenumber(spectrum.frequency_hz) * settings.min_sphere_m
    page.plot(
        plots.mode_spectrum(
            spectrum.power_by_n[i], spectrum.power_by_m[i], size[i], spectrum.kept_n[i]
        )
        for i in shown
    )


def _figures(
    page: Page, figures: list[PatternFigures], spectrum: ModeSpectrum, is_absolute: bool
) -> None:
    def width(angle_deg: float | None) -> str:
        return "none" if angle_deg is None else f"{angle_deg:.1f}"

    page.heading("Figures by frequency")
    page.paragraph(
        "Beamwidths are at half power, on great circles through the peak; for a beam on the z "
        "axis, toward x and y. "
        + (
            "Radiated power is for 1\u00a0W fed, taken from the calibration's reference antenna."
            if is_absolute
            else "Radiated power is relative: without a calibration it includes cables and probe."
        )
    )
    if len(figures) > 1:
        page.plot([plots.figures_by_frequency(figures)])
    header = (
        "Frequency",
        "Peak directivity (dBi)",
        "Peak θ (°)",
        "Peak φ (°)",
        "Beamwidth along θ (°)",
        "Beamwidth along φ (°)",
        f"Radiated power ({'W' if is_absolute else 'relative'})",
        "Orders kept",
    )
    rows = (
        (
            format_frequency(row.frequency_hz, 10),
            f"{row.peak_directivity_dbi:.2f}",
            f"{row.peak_theta_deg:.1f}",
            f"{round(row.peak_phi_deg, 1) % 360:.1f}",
            width(row.beamwidth_theta_deg),
            width(row.beamwidth_phi_deg),
            f"{row.radiated_power_w:#.4g}",
            kept_n,
        )
        for row, kept_n in zip(figures, spectrum.kept_n, strict=True)
    )
    page.table(rows, header)


def _near_field(page: Page, run: Run, setup: Setup, shown: list[int]) -> None:
    page.heading("Near field")
    calibrated = ", after channel calibration" * (setup.channel_gain is not None)
    page.paragraph(f"What the probe read{calibrated}, relative to its peak.")
    placement = Placement(run.plan, setup)
    page.plot(plots.near_field_map(placement.near_field(run, slice(i, i + 1))) for i in shown)


def _calibration(page: Page, run: Run, shown: list[int]) -> None:
    calibration = channel_calibration(run)
    if calibration.doubt:
        page.paragraph(calibration.doubt, "warning")
    _chooser(page, run, shown)
    page.heading("Channels")
    page.paragraph(
        "Gain is the VNA's ratio for a probe reading of 1 V/m. The residual is the share of a "
        "channel's power that did not follow the reference antenna."
    )
    page.plot(plots.channel_gains(calibration, index) for index in shown)


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict) and key != "paths":
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, dict):
            yield prefix + key, "; ".join(f"{name}: {item}" for name, item in value.items())
        elif value not in ("", []):
            yield prefix + key, _plain(value)


def _plain(value: object) -> str:
    if isinstance(value, list | tuple):
        more = f", ... ({len(value):,} in all)" * (len(value) > _LONGEST_LIST)
        return ", ".join(map(_plain, value[:_LONGEST_LIST])) + more
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _settings(page: Page, run: Run) -> None:
    sweep, grid = run.sweep, plan_grid(run.plan)
    error = np.abs(run.position - run.plan.targets)[run.done].max(axis=0, initial=0)
    page.heading("Instruments, as they reported")
    page.table(
        [
            *run.identities.items(),
            ("Frequencies", _plain([format_frequency(f, 12) for f in sweep.frequency_hz])),
            ("IF bandwidth", format_frequency(sweep.if_bandwidth_hz)),
            ("Power", f"{sweep.power_dbm:g} dBm"),
            ("Parameter", _plain(sweep.parameters)),
            (
                "Grid",
                f"{grid.shape[0]} θ from {grid.theta_deg[0]:.5g}° to {grid.theta_deg[-1]:.5g}°, "
                f"× {grid.shape[1]} φ",
            ),
            *(
                (f"Largest position error, {name}", f"{worst:.4f}°")
                for name, worst in zip(run.plan.axes, error, strict=True)
            ),
            *(
                (f"Log, {datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} UTC", text)
                for time_s, text in run.log
            ),
            ("Written by", f"rangekit {run.rangekit_version}, run format {run.format_version}"),
        ]
    )
    for name, settings in json.loads(run.documents["settings.json"]).items():
        page.heading(f"Settings: {name}")
        page.table(_flattened(settings))
        page.listing(f"{name}.toml as written", run.documents[f"{name}.toml"])
