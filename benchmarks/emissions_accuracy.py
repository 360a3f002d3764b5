"""The emissions template's prediction against its direct measurement, through the drivers."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from rangekit.model import RangekitWarning
from rangekit.procedures import run_procedure, write_template

CASES = {
    "The template": ("seed = 0", "seed = 0"),
    "Other noise": ("seed = 0", "seed = 7"),
    "Another antenna position": ('"615 mm", "1615 mm"', '"-300 mm", "1100 mm"'),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", RangekitWarning)
    for case, (old, new) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            station, procedure, *_ = write_template("emissions", folder)
            text = station.read_text(encoding="utf-8")
            station.write_text(text.replace(old, new), encoding="utf-8")
            emissions = run_procedure(procedure, Path(folder, "run.h5")).result
        direct = emissions.direct_dbuv
        own, ideal = (
            np.nanmax(abs(voltage - direct), axis=0).round(2)
            for voltage in (emissions.voltage_dbuv, emissions.ideal_dbuv)
        )
        print(
            f"{case}, vertical and horizontal: within {own} dB, uncorrected {ideal} dB, at "
            f"{np.isfinite(direct).sum(axis=0)} frequencies; "
            f"{emissions.prediction.is_doubtful.sum(axis=0)} doubtful"
        )
