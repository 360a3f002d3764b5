"""The emissions template's prediction against its direct measurement, through the drivers.

Errors are the largest over the frequencies at which the direct signal is 20 dB above its ambient.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from rangekit.model import RangekitWarning
from rangekit.procedures import run_procedure, write_template
from rangekit.procedures.emissions import Emissions

FIVE = 'x = ["-100 mm", "-50 mm", 0, "50 mm", "100 mm"]'
# What each replaces in the template's files.
CASES = {
    "The paper's structure": {},
    "Other noise": {"seed = 0": "seed = 7"},
    "Another antenna position": {'"615 mm", "1615 mm"': '"-300 mm", "1100 mm"'},
    "A 50 Ω load": {"# trace_load": "trace_load", '"3.5 mm"]]': '"3.5 mm"], ["100 mm", 0, 0]]'},
    "A free grid": {"paths.wire": "# paths.wire", "# grid": "grid"},
    "One position": {'transfer = "simulated"': 'transfer = "transfer.h5"', FIVE: "x = [0]"},
}


def predicted(folder: Path, changes: dict[str, str]) -> Emissions:
    for path in write_template("emissions", folder):
        text = path.read_text(encoding="utf-8")
        for old, new in changes.items():
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
    if FIVE in changes:
        run_procedure(folder / "transfer.toml", folder / "transfer.h5")
    return run_procedure(folder / "procedure.toml", folder / "run.h5").result


if __name__ == "__main__":
    warnings.simplefilter("ignore", RangekitWarning)
    for case, changes in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            emissions = predicted(Path(folder), changes)
        direct = emissions.direct_dbuv
        own, ideal = (
            np.nanmax(abs(voltage - direct), axis=0).round(2)
            for voltage in (emissions.voltage_dbuv, emissions.ideal_dbuv)
        )
        is_doubtful = emissions.prediction.is_doubtful
        trusted = np.nanmax(abs(emissions.voltage_dbuv - direct) * ~is_doubtful, axis=0).round(2)
        print(
            f"{case}, vertical and horizontal: within {own} dB, uncorrected {ideal} dB, at "
            f"{np.isfinite(direct).sum(axis=0)} frequencies; "
            f"{trusted} dB without the {is_doubtful.sum(axis=0)} doubtful"
        )
