import numpy as np

from rangekit.formats._table_writer import write_table


def test_arrays_of_numbers_are_written_as_lists_of_them_are(tmp_path):
    values = np.random.default_rng(0).normal(size=17_000) * 1e5
    values[:5] = np.nan, np.inf, -0.0, 1e-300, 450e6
    columns = {"nan_µ": values, "count": np.arange(17_000) + 2**60, "s": np.float32(0.1) * values}
    write_table(tmp_path / "arrays.csv", columns)
    write_table(tmp_path / "lists.csv", {name: list(each) for name, each in columns.items()})
    assert (tmp_path / "arrays.csv").read_bytes() == (tmp_path / "lists.csv").read_bytes()
