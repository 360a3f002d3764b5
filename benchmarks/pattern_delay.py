"""How soon after its last sample a scan of 51 frequencies at N = 89 has its pattern.

The scan goes through the drivers and simulators, which keep the time that real instruments take.
"""

import tempfile
import time
from pathlib import Path

from range_time import edit
from rangekit.acquisition import Sample
from rangekit.app import write_report
from rangekit.model import SphericalGrid, wavenumber
from rangekit.procedures import exact_far_field, run_procedure, write_template
from rangekit.processing import enl_db

ORDER, FREQUENCIES, HIGHEST_HZ = 89, 51, 2.6e9
# Quicker than the template's, which makes the scan short and the figure hard to meet.
AXES = {"speed_deg_s": 60, "acceleration_deg_s2": 120, "settle": '"50 ms"'}


def main(folder: Path) -> None:
    station, procedure, _ = write_template("spherical", folder)
    edit(station, AXES | {"radius": 4, "speedup": 1e6, "antenna": '"dipole"', "noise": "false"})
    edit(
        procedure,
        {
            "points": FREQUENCIES,
            "if_bandwidth": '"10 kHz"',
            "min_sphere": (ORDER - 10.5) / wavenumber(HIGHEST_HZ),
            "step": 180 / (ORDER + 1),
        },
    )
    arrivals: dict[int, float] = {}

    def note(sample: Sample) -> None:
        arrivals[sample.points_done] = time.perf_counter()

    outcome = run_procedure(procedure, folder / "run.h5", consumers=[note])
    last_s = arrivals[len(outcome.run.plan)]
    far_s = time.perf_counter() - last_s
    write_report(outcome.run, folder / "report.html", measurement=outcome.measurement)
    report_s, scan_s = time.perf_counter() - last_s, outcome.run.info()["duration_s"]
    assert outcome.measurement
    parts = list(outcome.measurement.expansions())
    far = parts[-1].far_field(SphericalGrid.regular(10))
    print(
        f"N = {parts[-1].waves.max_n}, {len(outcome.run.plan):,} sweeps, {scan_s / 60:.0f} min. "
        f"After the last: far-field file {far_s:.1f} s ({far_s / scan_s:.3%}), and its report "
        f"{report_s:.1f} s ({report_s / scan_s:.3%}). "
        f"ENL {enl_db(exact_far_field(station, far.frequency_hz, far.grid), far).max():.0f} dB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
