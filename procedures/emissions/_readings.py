"""Field strength from a spectrum analyzer's exported readings."""

from pathlib import Path

from ...model import InputError
from ...model._arrays import RealArray
from ...processing.emissions import Factors
from ._tables import read_pair


def field_strength(
    readings: Path | str,
    *,
    antenna_factor: Path | str,
    cable_loss: Path | str | None = None,
    preamplifier_gain: Path | str | None = None,
    limit: Path | str | None = None,
    polarisation: str | None = None,
) -> dict[str, RealArray]:
    """Columns of frequency_hz, voltage_dbuv, field_dbuv_m, limit_dbuv_m and margin_db.

    `polarisation` chooses among the columns Vertical and Horizontal, in the files that have both.
    """
    if polarisation not in (None, "vertical", "horizontal"):
        raise InputError(f"There is no polarisation {polarisation!r}. Use vertical or horizontal.")
    files = {
        "direct": readings,
        "antenna_factor": antenna_factor,
        "cable_loss": cable_loss,
        "preamplifier_gain": preamplifier_gain,
        "limit": limit,
    }
    pairs = {key: read_pair(key, file, Path()) for key, file in files.items() if file}
    for vertical, horizontal in pairs.values():
        if vertical is not horizontal and not polarisation:
            raise InputError(f"{vertical.source} has both polarisations. Give --polarisation.")
    tables = {key: pair[polarisation == "horizontal"] for key, pair in pairs.items()}
    voltage = tables.pop("direct")
    factors, frequency_hz = Factors(**tables), voltage.frequency_hz
    field_dbuv_m = voltage.values_db + factors.total_db(frequency_hz)
    limit_dbuv_m = factors.limit_dbuv_m(frequency_hz)
    return {
        "frequency_hz": frequency_hz,
        "voltage_dbuv": voltage.values_db,
        "field_dbuv_m": field_dbuv_m,
        "limit_dbuv_m": limit_dbuv_m,
        "margin_db": limit_dbuv_m - field_dbuv_m,
    }
