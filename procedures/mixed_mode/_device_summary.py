"""A device's results in a few lines."""

from typing import TYPE_CHECKING

import numpy as np

from ...model._modes import ModePort, mode_ports, parameter_name, port_digits
from ...model._units import at_frequencies, format_frequency
from ...processing.networks import Verdict
from ...processing.networks._balance import level_db

if TYPE_CHECKING:
    from ._device import DeviceResult

_MODES = {"d": "differential", "c": "common", "s": "single-ended"}
# Through less than this, CMRR and imbalance are ratios of crosstalk or noise.
_LEAST_TRANSMISSION_DB = -40


def summary_rows(result: "DeviceResult") -> dict[str, str]:
    network, setup = result.network, result.setup
    ports, frequency_hz = mode_ports(network), network.f
    rows = {"Sweep": at_frequencies(frequency_hz).removeprefix("at ")}
    if result.single_ended is None:
        order = ", ".join(port.name for port in ports)
        rows["Input"] = f"already mixed-mode ({order}), so not converted again"
    for number in sorted({port.number for port in ports}):
        own = {row: port for row, port in enumerate(ports) if port.number == number}
        references = (f"{network.z0[0, row].real:g} Ω {_MODES[p.mode]}" for row, p in own.items())
        rows[f"Device port {number}"] = _terminals(own[min(own)]) + ", ".join(references)
    for line in setup.extensions:
        at = f" at {format_frequency(line.loss_frequency_hz)}" if line.loss_frequency_hz else ""
        rows[f"Port {line.port} extended"] = f"{line.delay_s * 1e12:g} ps, {line.loss_db:g} dB{at}"
    for number, fixture in enumerate(setup.fixtures, 1):
        paths = (
            f"port {port} (its {outer} to the VNA, {inner} to the device)"
            for port, (outer, inner) in zip(fixture.ports, fixture.through, strict=True)
        )
        name = fixture.network.name or "A network"
        rows[f"Fixture {number} removed"] = f"{name} on {' and '.join(paths)}"
    rows |= _extremes(result, ports)
    for number, verdict in enumerate(result.verdicts, 1):
        rows[f"Limit {number}: {verdict.name}, {verdict.side}"] = _verdict_text(verdict)
    if result.verdicts:
        rows["Limits"] = "PASS" if result.passed else "FAIL"
    return rows


def _terminals(port: ModePort) -> str:
    if len(port.terminals) == 2:
        return "ports {} (+) and {} (-); ".format(*port.terminals)
    return "".join(f"port {terminal}; " for terminal in port.terminals)


def _verdict_text(verdict: Verdict) -> str:
    margin = f"margin {verdict.margin:+.2f} {verdict.unit}".replace(" °", "°")
    where = f"{margin} at {format_frequency(verdict.worst_frequency_hz)}"
    if verdict.passed:
        return f"pass, {where}"
    return f"FAIL at {verdict.points_failed:,} of {verdict.points_judged:,} points, {where}"


def _extremes(result: "DeviceResult", ports: list[ModePort]) -> dict[str, str]:
    """The range of each reflection, and of what passes along the strongest path."""

    def span(values: np.ndarray, unit: str) -> str:
        values = values[~np.isnan(values)]
        if not len(values):
            return "undefined"
        return (
            " to ".join(dict.fromkeys(f"{end:z.2f}" for end in (values.min(), values.max()))) + unit
        )

    levels, rows = level_db(result.network.s), {}
    wanted = [row for row, port in enumerate(ports) if port.mode != "c"]
    for row in wanted:
        rows[parameter_name(ports, row, row)] = span(levels[:, row, row], " dB")
        if (impedance := result.figures.get(f"zdiff{ports[row].number}_ohm")) is not None:
            rows[f"|Zdiff{ports[row].number}|"] = span(np.abs(impedance), " Ω")
    paths = [(out, into) for into in wanted for out in wanted if out != into]
    peaks = [levels[:, out, into].max() for out, into in paths]
    if not paths or max(peaks) < _LEAST_TRANSMISSION_DB:
        return rows
    # Of a reciprocal device's two directions, the one into a balanced port has an imbalance.
    strong = [path for path, peak in zip(paths, peaks, strict=True) if peak > max(peaks) - 3]
    out, into = min(strong, key=lambda path: ports[path[0]].mode != "d")
    rows[parameter_name(ports, out, into)] = span(levels[:, out, into], " dB")
    digits = port_digits(ports, ports[out].number, ports[into].number)
    for label, key, unit in (
        (f"CMRR{digits}", f"cmrr{digits}_db", " dB"),
        (f"Amplitude imbalance {digits}", f"amplitude_imbalance{digits}_db", " dB"),
        (f"Phase imbalance {digits}", f"phase_imbalance{digits}_deg", "°"),
    ):
        if key in result.figures:
            rows[label] = span(result.figures[key], unit)
    return rows
