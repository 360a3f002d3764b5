"""The report's plots. No text from users goes into them, since plotly reads text as markup."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ..model import SphericalField, SphericalGrid, SphericalWaves
from ..model._arrays import RealArray
from ..model._grid import unit_vectors
from ..procedures import ChannelCalibration
from ..processing import PatternFigures, directivity, far_field
from ..processing._figures import decibels

_PATTERN_RANGE_DB = 40
_MAP_RANGE_DB = 50
_MAP_CELLS = (181, 360)
# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#222222", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00")


def _styled(figure: go.Figure, height: int, **layout: Any) -> go.Figure:
    figure.update_layout(
        template="simple_white",
        height=height,
        margin={"l": 60, "r": 40, "t": 50, "b": 50},
        font={"family": "system-ui, sans-serif", "size": 13},
        colorway=_COLOURS[1:],
        legend={"orientation": "h", "y": -0.2, "x": 0.5, "xanchor": "center"},
    )
    return figure.update_layout(**layout)


def _compact(values: RealArray) -> RealArray:
    return np.asarray(values, np.float32)


def pattern_3d(waves: SphericalWaves) -> go.Figure:
    grid = SphericalGrid.regular(180 / np.clip(2 * waves.max_n, 60, 120))
    level = decibels(directivity(far_field(waves, grid), waves.radiated_power_w)[0])
    level = np.column_stack([level, level[:, 0]])
    floor = level.max() - _PATTERN_RANGE_DB
    radial = unit_vectors(grid.theta_deg[:, None], np.append(grid.phi_deg, 360))[0]
    x, y, z = _compact(
        np.moveaxis(radial, -1, 0) * np.maximum(level - floor, 0) / _PATTERN_RANGE_DB
    )
    surface = go.Surface(
        x=x,
        y=y,
        z=z,
        surfacecolor=_compact(level),
        cmin=floor,
        cmax=level.max(),
        colorscale="Viridis",
        colorbar={"title": "dBi", "len": 0.8},
        hoverinfo="skip",
    )
    axes = [
        go.Scatter3d(
            **{name: [0, 1.15 * (name == label)] for name in "xyz"},
            mode="lines+text",
            text=["", label],
            textfont={"size": 16},
            line={"color": "#555", "width": 3},
            hoverinfo="skip",
        )
        for label in "xyz"
    ]
    hidden = {"visible": False, "range": [-1.3, 1.3]}
    scene = {f"{name}axis": hidden for name in "xyz"} | {
        "aspectmode": "cube",
        "camera": {"eye": {"x": 1.05, "y": 0.8, "z": 0.6}},
    }
    margin = {"l": 0, "r": 0, "t": 0, "b": 0}
    return _styled(go.Figure([surface, *axes]), 480, scene=scene, showlegend=False, margin=margin)


def _component_levels(waves: SphericalWaves, grid: SphericalGrid) -> dict[str, RealArray]:
    far = far_field(waves, grid)
    total = directivity(far, waves.radiated_power_w)[0]
    parts = (far.e_theta, far.e_phi, *far.ludwig3(), *far.circular())
    names = ("θ", "φ", "Ludwig-3 co", "Ludwig-3 cross", "RHCP", "LHCP")
    scale = total.max() / max(far.magnitude.max() ** 2, np.finfo(float).tiny)
    return {"Total": decibels(total)} | {
        name: decibels(scale * np.abs(part[0]) ** 2)
        for name, part in zip(names, parts, strict=True)
    }


def polar_cuts(waves: SphericalWaves, peak_dbi: float) -> go.Figure:
    fine = SphericalGrid.regular(180 / np.clip(4 * waves.max_n, 180, 1440))
    theta, phi = fine.theta_deg, fine.phi_deg
    planes = _component_levels(waves, SphericalGrid(theta, np.arange(4) * 90.0))
    horizon = _component_levels(waves, SphericalGrid(np.array([90.0]), phi))
    figure = make_subplots(1, 3, specs=[[{"type": "polar"}] * 3], horizontal_spacing=0.09)
    top = 5 * np.ceil(peak_dbi / 5)
    through_poles = np.concatenate([theta, 360 - theta[::-1]])
    for number, name in enumerate(planes):
        cuts = [
            (through_poles, np.concatenate([planes[name][:, i], planes[name][::-1, i + 2]]))
            for i in (0, 1)
        ]
        cuts.append((np.append(phi, 360), np.append(horizon[name][0], horizon[name][0, 0])))
        for column, (angle, level) in enumerate(cuts, 1):
            trace = go.Scatterpolar(
                theta=_compact(angle),
                r=_compact(np.maximum(level, top - _PATTERN_RANGE_DB)),
                name=name,
                legendgroup=name,
                showlegend=column == 1,
                visible=True if number < 3 else "legendonly",
                line={"color": _COLOURS[number], "width": 1.3 if number else 2.5},
                hovertemplate="%{theta:.1f}: %{r:.2f} dBi",
            )
            figure.add_trace(trace, 1, column)
    ticks = np.arange(0, 360, 30)
    figure.update_polars(
        radialaxis={"range": [top - _PATTERN_RANGE_DB, top], "dtick": 10, "showgrid": True},
        radialaxis_tickfont_size=10,
        angularaxis={"showgrid": True, "tickvals": ticks, "ticktext": [f"{t}°" for t in ticks]},
    )
    elevation = {
        "rotation": 90,
        "direction": "clockwise",
        "ticktext": [f"{tick if tick <= 180 else tick - 360}°" for tick in ticks],
    }
    titles = ("xz plane: θ toward +x", "yz plane: θ toward +y", "xy plane: φ at θ = 90°")
    for title, x in zip(titles, (0.137, 0.5, 0.863), strict=True):
        figure.add_annotation(
            text=title, x=x, y=1.17, xref="paper", yref="paper", xanchor="center", showarrow=False
        )
    return _styled(
        figure, 450, polar_angularaxis=elevation, polar2_angularaxis=elevation, margin_t=70
    )


def near_field_map(near: SphericalField) -> go.Figure:
    """Points that were not measured stay blank."""
    rows, columns = (
        slice(None, None, -(-count // most))
        for count, most in zip(near.grid.shape, _MAP_CELLS, strict=True)
    )
    values = np.stack([near.e_theta[0], near.e_phi[0]])
    peak = np.nanmax(np.abs(values), initial=np.finfo(float).tiny)
    titles = [f"{name} probe: {what}" for what in ("amplitude", "phase") for name in "θφ"]
    figure = make_subplots(
        2, 2, subplot_titles=titles, shared_xaxes=True, shared_yaxes=True, vertical_spacing=0.1
    )
    for column, part in enumerate(values[:, rows, columns], 1):
        maps = (decibels((np.abs(part) / peak) ** 2), np.angle(part, deg=True))
        for row, (shown, scale) in enumerate(
            zip(maps, ("coloraxis", "coloraxis2"), strict=True), 1
        ):
            heatmap = go.Heatmap(
                x=near.grid.phi_deg[columns],
                y=near.grid.theta_deg[rows],
                z=_compact(shown),
                coloraxis=scale,
                hovertemplate="θ %{y:.1f}°, φ %{x:.1f}°: %{z:.1f}<extra></extra>",
            )
            figure.add_trace(heatmap, row, column)
    figure.update_xaxes(dtick=60).update_xaxes(title="φ (°)", row=2)
    figure.update_yaxes(autorange="reversed", dtick=30).update_yaxes(title="θ (°)", col=1)
    return _styled(
        figure,
        640,
        coloraxis={"cmin": -_MAP_RANGE_DB, "cmax": 0, "colorscale": "Viridis"},
        coloraxis_colorbar={"title": "dB", "len": 0.48, "y": 0.79},
        coloraxis2={"cmin": -180, "cmax": 180, "colorscale": "Twilight"},
        coloraxis2_colorbar={"title": "°", "len": 0.48, "y": 0.24, "dtick": 90},
    )


def mode_spectrum(by_n: RealArray, by_m: RealArray, size: float, kept_n: int) -> go.Figure:
    total = max(by_n.sum(), np.finfo(float).tiny)
    figure = go.Figure()
    for name, first, power in (("by n", 1, by_n), ("by |m|", 0, by_m)):
        level = np.maximum(decibels(power[first:] / total), -160)
        figure.add_scatter(x0=first, y=level, name=name, mode="lines+markers", marker_size=4)
    for x, text in ((size, "k × minimum sphere"), (kept_n, "last order kept")):
        figure.add_vline(
            x,
            line={"dash": "dot", "width": 1.5, "color": "#555"},
            opacity=1,
            annotation={"text": text, "textangle": -90},
            annotation_position="bottom left",
        )
    figure.update_xaxes(title="Order", showgrid=True)
    figure.update_yaxes(title="Share of radiated power (dB)", showgrid=True)
    return _styled(figure, 400)


def _frequency_axis(frequency_hz: Sequence[float] | RealArray) -> tuple[RealArray, str]:
    scale, unit = (1e9, "GHz") if max(frequency_hz) >= 1e9 else (1e6, "MHz")
    return np.array(frequency_hz) / scale, f"Frequency ({unit})"


def figures_by_frequency(figures: Sequence[PatternFigures]) -> go.Figure:
    x, title = _frequency_axis([row.frequency_hz for row in figures])
    figure = make_subplots(1, 2, horizontal_spacing=0.1)
    for column, name, values in (
        (1, "Peak directivity", [row.peak_directivity_dbi for row in figures]),
        (2, "Beamwidth along θ", [row.beamwidth_theta_deg for row in figures]),
        (2, "Beamwidth along φ", [row.beamwidth_phi_deg for row in figures]),
    ):
        figure.add_scatter(x=x, y=values, name=name, mode="lines+markers", row=1, col=column)
    figure.update_xaxes(title=title, showgrid=True).update_yaxes(showgrid=True)
    return _styled(figure, 360, yaxis_title="dBi", yaxis2_title="Degrees", legend_y=-0.3)


def channel_gains(calibration: ChannelCalibration, index: int) -> go.Figure:
    gain = calibration.gain[:, index]
    rows = {
        "Gain (dB)": decibels(np.abs(gain) ** 2),
        "Phase (°)": np.angle(gain, deg=True),
        "Residual (dB)": calibration.residual_db[:, index],
    }
    figure = make_subplots(len(rows), 1, shared_xaxes=True)
    for row, (title, values) in enumerate(rows.items(), 1):
        for first, name in enumerate("θφ"):
            figure.add_scatter(
                x0=1,
                y=values[first::2],
                name=f"{name} polarisation",
                mode="markers",
                marker={"color": _COLOURS[1 + first], "size": 8},
                showlegend=row == 1,
                row=row,
                col=1,
            )
        figure.update_yaxes(title=title, showgrid=True, row=row)
    figure.update_xaxes(dtick=1 + len(gain) // 80).update_xaxes(title="Probe", row=len(rows))
    return _styled(figure, 640, legend_y=-0.12)
