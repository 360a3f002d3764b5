"""Reading a VNA's whole matrix, and its switch terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import InstrumentError, Sweep, Vna
from ...model._arrays import ComplexArray


def matrix_sweeps(sweep: Sweep, ports: Sequence[int], *, as_ratios: bool) -> list[Sweep]:
    """The sweeps whose parameters, in turn, give the matrix column by column.

    SOLR takes ratios of receivers: a VNA may take the switch terms out of its uncorrected
    S-parameters by itself, and they must not be taken out twice.
    """
    if not as_ratios:
        return [replace(sweep, parameters=tuple(f"S{to}{by}" for by in ports for to in ports))]
    return [_of_ratios(sweep, [f"b{to}/a{by},{by}" for to in ports]) for by in ports]


def switch_term_sweep(sweep: Sweep, first: int, far: int) -> Sweep:
    return _of_ratios(sweep, [f"a{first}/b{first},{far}", f"a{far}/b{far},{first}"])


def _of_ratios(sweep: Sweep, parameters: list[str]) -> Sweep:
    # Not every VNA can average a ratio, so `read_sweep` does.
    return replace(sweep, parameters=tuple(parameters), averages=1)


def read_sweep(vna: Vna, sweep: Sweep, averages: int) -> tuple[ComplexArray, Sweep]:
    """The values (parameter, frequency), and the sweep as reported. RF is left on."""
    reported = vna.configure(sweep)
    vna.set_rf(True)
    repeats = averages // sweep.averages
    values = sum(np.array(vna.measure(), complex) for _ in range(repeats)) / np.float64(repeats)
    shape = len(sweep.parameters), len(sweep.frequency_hz)
    if np.shape(values) != shape or not np.isfinite(values).all():
        raise InstrumentError(
            f"The VNA gave an array of shape {np.shape(values)}. Its driver must give finite "
            f"values of shape (parameter, frequency) = {shape}."
        )
    return np.asarray(values), reported


def read_matrix(vna: Vna, sweep: Sweep, ports: Sequence[int], *, as_ratios: bool) -> dict[str, Any]:
    """A reading's arrays: "s" is (frequency, to, from), and the rest are its settings."""
    parts = [
        read_sweep(vna, one, sweep.averages)
        for one in matrix_sweeps(sweep, ports, as_ratios=as_ratios)
    ]
    values, reported = np.concatenate([values for values, _ in parts]), parts[0][1]
    return {
        "s": values.reshape(len(ports), len(ports), -1).T,
        "ports": np.array(ports),
        "frequency_hz": np.array(reported.frequency_hz),
        "if_bandwidth_hz": reported.if_bandwidth_hz,
        "power_dbm": reported.power_dbm,
    }
