import itertools

import numpy as np
import pytest

from rangekit.acquisition._run_writer import RunWriter
from rangekit.app import export_pattern
from rangekit.formats import write_ffs
from rangekit.model import InputError, RangekitWarning, SphericalGrid
from rangekit.procedures import check_procedure, resume_procedure, run_procedure
from rangekit.processing import expand_far_field, pattern_figures
from rangekit.processing._equivalent_dipoles import equivalent_dipoles
from ranges import edit, quick_range
from support import cloud, worst_error_db

SPHERE = SphericalGrid.regular(10)


@pytest.mark.parametrize("radius_m", [0.001, 0.2])
def test_the_dipoles_give_the_antenna_s_near_field_too(radius_m):
    antenna = cloud([0.5e9, 1.5e9], radius_m)
    dipoles = equivalent_dipoles(expand_far_field(antenna.far_field(SPHERE)))
    grid = SphericalGrid.regular(30)
    assert worst_error_db(antenna.near_field(grid, 1.5), dipoles.near_field(grid, 1.5)) < -65


def test_a_run_of_a_file_s_antenna_resumes_without_the_file(tmp_path, monkeypatch):
    station, procedure = quick_range(tmp_path)
    edit(station, dipoles=None, antenna='"horn.ffs"')
    with pytest.raises(InputError, match="Name a pattern file, or one of: vehicle"):
        check_procedure(procedure)
    antenna = cloud([300e6, 400e6], 0.02)
    write_ffs(tmp_path / "horn.ffs", antenna.select(slice(1)).far_field(SPHERE))
    with pytest.warns(RangekitWarning), pytest.raises(InputError, match="none at 400 MHz"):
        check_procedure(procedure)
    write_ffs(tmp_path / "horn.ffs", antenna.far_field(SPHERE))
    write, points = RunWriter.write, itertools.count()

    def interrupted(*arguments, **options):
        if (tmp_path / "run.h5").exists() and next(points) == 20:
            raise KeyboardInterrupt
        return write(*arguments, **options)

    monkeypatch.setattr(RunWriter, "write", interrupted)
    with (
        pytest.warns(RangekitWarning, match=r"dipoles within .* match .* to -\d+ dB"),
        pytest.raises(KeyboardInterrupt),
    ):
        run_procedure(procedure, tmp_path / "run.h5")
    (tmp_path / "horn.ffs").unlink()
    (expansion,) = resume_procedure(tmp_path / "run.h5").measurement.expansions()
    exact = pattern_figures(expand_far_field(antenna.far_field(SPHERE)))
    found = pattern_figures(expansion.waves)
    np.testing.assert_allclose(
        *([row.peak_directivity_dbi for row in rows] for rows in (found, exact)), atol=0.005
    )
    export_pattern(tmp_path / "run.h5", tmp_path / "far.csv", step_deg=5, frequency_hz=400e6)
    levels = np.genfromtxt(tmp_path / "far.csv", delimiter=",", names=True)["directivity_dbi"]
    assert levels.max() == pytest.approx(exact[1].peak_directivity_dbi, abs=0.02)
