"""Gain and efficiency of a lossy, mismatched array, through the drivers and in noise."""

import re
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from rangekit.model import FREE_SPACE_IMPEDANCE_OHM, SphericalGrid
from rangekit.procedures import exact_far_field, run_procedure, write_template

RADIATION_OHM, LOSS_OHM, INDUCTANCE_NH = 30, 12, 2
RANGE = f"""
antenna_circuit.radiation_ohm = {RADIATION_OHM}
antenna_circuit.loss_ohm = {LOSS_OHM}
antenna_circuit.inductance_nh = {INDUCTANCE_NH}
probe_circuit = {{ radiation_ohm = 65, loss_ohm = 4, inductance_nh = 1 }}
antenna_cable_ohm = 62
probe_cable_ohm = 41
"""
CASES = (("spherical", "1 kHz"), ("cuts", "100 Hz"), ("cuts", "1 kHz"))
KEYS = {
    "substitution": ("reference", "reference_gain", "reference_reflection"),
    "through": ("through", "probe_gain", "probe_reflection", "probe_cable_reflection"),
}


def errors_db(folder: Path, template: str, if_bandwidth: str, method: str) -> dict[str, float]:
    station, procedure, *_ = write_template(template, folder)
    text = station.read_text().replace('"4 dB"', '"13 dB"').replace("= 1000 ", "= 100000 ")
    station.write_text(re.sub("antenna_circuit = .*", "", text) + RANGE)
    keys = (*KEYS[method], "antenna_reflection", "antenna_cable_reflection")
    table = "".join(f'{key} = "simulated"\n' for key in keys)
    text = procedure.read_text().partition("\n[gain]")[0]
    text = re.sub("if_bandwidth = .*", f'if_bandwidth = "{if_bandwidth}"', text)
    procedure.write_text(f'{text}\n[gain]\ngain_kind = "ieee"\n{table}')
    figures = run_procedure(procedure, folder / "run.h5").figures
    rows = [row for row in figures if row.cut in (None, "phi 0")]

    frequency_hz = np.array([row.frequency_hz for row in rows])
    beam = SphericalGrid(np.arange(0, 30, 0.05), np.zeros(1))
    peak = exact_far_field(station, frequency_hz, beam).magnitude.max(axis=(1, 2))
    directivity = 2 * np.pi / FREE_SPACE_IMPEDANCE_OHM * peak**2
    impedance = RADIATION_OHM + LOSS_OHM + 2j * np.pi * frequency_hz * INDUCTANCE_NH * 1e-9
    radiated = RADIATION_OHM / impedance.real
    total = radiated * (1 - abs((impedance - 50) / (impedance + 50)) ** 2)
    truth = {
        "gain_dbi": directivity * radiated,
        "realised_gain_dbi": directivity * total,
        "radiation_efficiency_db": radiated,
        "total_efficiency_db": total,
    }
    return {
        name: abs([getattr(row, name) for row in rows] - 10 * np.log10(ratio)).max()
        for name, ratio in truth.items()
        if getattr(rows[0], name) is not None
    }


if __name__ == "__main__":
    for (template, if_bandwidth), method in product(CASES, KEYS):
        with tempfile.TemporaryDirectory() as folder:
            worst = errors_db(Path(folder), template, if_bandwidth, method)
        errors = ", ".join(f"{name} {db:.4f} dB" for name, db in worst.items())
        print(f"{template}, {if_bandwidth}, {method}: {errors}")
