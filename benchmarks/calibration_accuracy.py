"""A non-reciprocal 4-port, measured through each driver after a guided calibration."""

import tempfile
from pathlib import Path

import numpy as np

from range_time import edit
from rangekit.procedures import run_procedure, write_template
from rangekit.simulators._vna_devices import differential_amplifier

MODELS = ("keysight-pna", "rs-znb", "copper-mountain")
# Of one reading: the template's -125 dBm/Hz in 1 kHz, against its -5 dBm.
NOISE = 10 ** ((-125 + 30 + 5) / 20)


def errors(model: str, method: str, noise: str) -> tuple[float, float, float]:
    """The largest error, raw and corrected, and the RMS one over the noise at the device."""
    with tempfile.TemporaryDirectory() as folder:
        station, procedure, *_ = write_template("mixed-mode", folder)
        edit(
            station, {"model": f'"{model}"', "device": '"amplifier"', "skew": f"0\nnoise = {noise}"}
        )
        edit(procedure, {"method": f'"{method}"', "points": 101})
        outcome = run_procedure(procedure, Path(folder, "run.h5"))
    result = outcome.result
    truth = differential_amplifier(0)(result.corrected.f)
    error = np.abs(result.corrected.s - truth)
    relative = error * np.abs(result.terms.tracking) / NOISE
    raw = np.abs(outcome.run.done["device"]["s"] - truth).max()
    return raw, error.max(), np.sqrt(np.mean(relative**2))


def main() -> None:
    for method in ("solt", "solr"):
        raw, corrected, _ = zip(*(errors(model, method, "false") for model in MODELS), strict=True)
        _, noisy, ratio = errors(MODELS[0], method, "true")
        print(
            f"{method}: raw {min(raw):.1f}, corrected {max(corrected):.0e}; "
            f"with noise {noisy:.0e}, whose RMS is {ratio:.1f} times the noise"
        )


if __name__ == "__main__":
    main()
