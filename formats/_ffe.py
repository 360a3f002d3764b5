"""FEKO far field (.ffe): r·E in peak volts, for exp(+jωt), beside gain or directivity in dBi."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..model import SphericalField
from ..model._arrays import RealArray
from ._feko import Block, one_request, read_blocks
from ._gridding import gridded
from ._headings import key
from ._pattern import (
    ISOTROPIC_V2_W,
    Fields,
    Level,
    Pattern,
    closed_in_phi,
    each_frequency,
    reference_power_w,
    require_equal_steps,
    without_phase,
)
from ._stated_frequency import frequencies_of
from ._text import writing

_FIELD_COLUMNS = ("Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)")
_TOTALS: dict[str, Level] = {
    "directivitytotal": "directivity",
    "gaintotal": "gain",
    "realisedgaintotal": "realised-gain",
    "realizedgaintotal": "realised-gain",
}
_ZERO_DB = -999.9999


def read_ffe(
    path: Path, frequency_hz: Sequence[float] | None = None, request: str | None = None
) -> Pattern[SphericalField]:
    blocks = read_blocks(path, "FEKO .ffe", "far field")
    is_bare = len(blocks) == 1 and not blocks[0].columns
    blocks = _without_headers(blocks[0]) if is_bare else one_request(blocks, request)
    first = blocks[0]
    if any(column.startswith("rcs") for column in first.columns):
        raise first.error("is a radar cross-section. Give the far field of an antenna")
    total = next((column for column in first.columns if column in _TOTALS), None)
    has_phase = total is None or ("reetheta" in first.columns and bool(first.tangential.any()))
    frequencies = frequencies_of(path, [block.frequency_hz for block in blocks], frequency_hz)
    each = np.repeat(frequencies, [len(block.line) for block in blocks])

    def joined(column: str) -> RealArray:
        return np.concatenate([block[column] for block in blocks])

    if total and not has_phase:
        values = without_phase(joined(total), np.sqrt(ISOTROPIC_V2_W))
    else:
        values = np.concatenate([block.tangential for block in blocks])
    line = np.concatenate([block.line for block in blocks])
    far = gridded(path, line, each, joined("theta"), joined("phi"), values, has_phase=has_phase)
    pattern = Pattern(far, frame=first.frame, has_phase=has_phase)
    layer = np.searchsorted(far.frequency_hz, each)
    if total is None or (power := reference_power_w(values, joined(total), layer)) is None:
        return pattern
    level = _TOTALS[total]
    if level == "gain" and key(first.keys.get("resulttype", "")).startswith("reali"):
        level = "realised-gain"
    power_w: dict[Level, RealArray] = {level: power}
    efficiency = np.array([block.numbers("efficiency", [0])[0] for block in blocks])
    if (efficiency > 0).all() and level != "realised-gain":
        efficiency = efficiency[np.argsort(frequencies)]
        radiated = power * efficiency if level == "gain" else power
        power_w = {"directivity": radiated, "gain": radiated / efficiency}
    return replace(pattern, power_w=power_w, level=level)


def _without_headers(whole: Block) -> list[Block]:
    """Format 1 has bare rows. Its last column, in dBi, confirms the meaning of the others."""
    if whole.rows.shape[1] != len(_FIELD_COLUMNS) + 3:
        raise whole.error("has no column names. Export it again")
    whole = replace(whole, columns=[key(name) for name in _FIELD_COLUMNS])
    layer = np.cumsum((whole.rows[:, :2] == whole.rows[0, :2]).all(axis=1))
    if reference_power_w(whole.tangential, whole.rows[:, -1], layer) is None:
        raise whole.error("has no column names, and no gain that follows its field")
    sets = np.split(np.arange(len(layer)), np.flatnonzero(np.diff(layer)) + 1)
    return [replace(whole, rows=whole.rows[rows], line=whole.line[rows]) for rows in sets]


def write_ffe(path: Path | str, field: Fields) -> None:
    """Write a far field, or the parts of a sweep one after another."""
    with writing(Path(path)) as file:
        file.write("##File Type: Far field\n##File Format: 4\n##Source: rangekit\n")
        for pattern in each_frequency(field):
            far, power_w = pattern.values, pattern.power_w
            require_equal_steps(far, ".ffe")
            phi_deg, rows = closed_in_phi(far)
            rows, names = rows[..., [1, 0, 2, 3, 4, 5]], list(_FIELD_COLUMNS)
            result = "Far Field Values"
            # Format 4 has no realised gain.
            has_gain = "gain" in power_w and pattern.level in ("gain", "realised-gain")
            level: Level = "gain" if has_gain else "directivity"
            if level in power_w:
                result = level.title()
                names += [f"{result}({part})" for part in ("Theta", "Phi", "Total")]
                rows = np.concatenate([rows, _dbi(rows[..., 2:], power_w[level][0])], axis=-1)
            file.write(
                f"\n#Request Name: FarField1\n#Frequency: {far.frequency_hz[0]:.14E}\n"
                f"#Coordinate System: Spherical\n#No. of Theta Samples: {rows.shape[1]}\n"
                f"#No. of Phi Samples: {len(phi_deg)}\n#Result Type: {result}\n"
                "#No. of Header Lines: 1\n#"
                + " ".join(f'"{name}"'.rjust(18) for name in names)
                + "\n"
            )
            for cut in rows:
                file.write((" %18.10E" * len(names) + "\n") * len(cut) % (*cut.flat,))


def _dbi(parts: RealArray, power_w: float) -> RealArray:
    square = parts[..., ::2] ** 2 + parts[..., 1::2] ** 2
    square = np.concatenate([square, square.sum(axis=-1, keepdims=True)], axis=-1)
    with np.errstate(divide="ignore"):
        return np.maximum(10 * np.log10(square / (ISOTROPIC_V2_W * power_w)), _ZERO_DB)
