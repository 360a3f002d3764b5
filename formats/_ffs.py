"""CST far-field source (.ffs): r·E in peak volts, for exp(+jωt), over the whole sphere."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..model import InputError, SphericalField
from ..model._arrays import IntArray, RealArray
from ._gridding import gridded
from ._lines import Lines
from ._pattern import (
    Fields,
    Frame,
    Level,
    Pattern,
    closed_in_phi,
    each_frequency,
    require_equal_steps,
)
from ._stated_frequency import frequencies_of
from ._text import writing

_POWERS: tuple[Level, ...] = ("directivity", "gain", "realised-gain")
_UNKNOWN = -1.0
_FREQUENCY_LABEL = re.compile(r"\W*frequency\W*(hz)?\W*", re.IGNORECASE)


def read_ffs(path: Path, frequency_hz: Sequence[float] | None = None) -> Pattern[SphericalField]:
    lines = Lines(path, "CST .ffs", comment="//")
    frame, entries = _read_header(path, lines)
    blocks: list[tuple[RealArray, IntArray]] = []
    while lines.left:
        phis, thetas = lines.numbers(2)
        if min(phis, thetas) < 1 or phis % 1 or thetas % 1:
            raise lines.error("expected the numbers of φ and θ samples")
        blocks.append(lines.table(int(phis * thetas), 6))
    if len(blocks) != (len(entries) or 1):
        raise lines.error(f"it has {len(blocks)} patterns for {len(entries) or 1} frequencies")
    frequencies = frequencies_of(path, entries[:, 3].tolist() or [None], frequency_hz)
    rows, line = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    each = np.repeat(frequencies, [len(block) for block, _ in blocks])
    values = rows[:, 2::2] + 1j * rows[:, 3::2]
    far = gridded(path, line, each, rows[:, 1], rows[:, 0], values)
    powers = entries[np.argsort(frequencies), :3].T if len(entries) else np.zeros((3, 1))
    # A negative power is unknown, or an efficiency beside a radiated power of 1.
    if not (powers > 0).all():
        return Pattern(far, frame=frame)
    # Where an efficiency is unknown, a power is written equal to the one before it.
    known = np.flatnonzero(np.diff(powers, axis=0, prepend=0).any(axis=1))
    return Pattern(far, {_POWERS[int(index)]: powers[index] for index in known}, frame=frame)


def _read_header(path: Path, lines: Lines) -> tuple[Frame, RealArray]:
    """The frame, and for each frequency its three powers and itself.

    Writers word the comments freely, so values are known by their place and their number.
    """
    version = lines.numbers(1)[0]
    singles: list[float] = []
    labelled: list[float] = []
    vectors: list[list[float]] = []
    while len(words := lines.peek().split()) != 2:
        if words[0].isalpha() and not (singles or vectors):
            if lines.text().strip().lower() != "farfield":
                raise InputError(
                    f"{path} holds {words[0][:20]!r} data. Export the source from CST with the "
                    "data type Farfield."
                )
        elif len(words) == 3:
            vectors.append(lines.numbers(3))
        else:
            singles += lines.numbers(1)
            labelled += singles[-1:] * bool(_FREQUENCY_LABEL.fullmatch(lines.label))
    if singles and len(singles) == 1 + 4 * singles[0]:
        entries = np.reshape(singles[1:], (-1, 4))
    elif labelled or version < 3:
        entries = np.reshape([[_UNKNOWN] * 3 + [each] for each in labelled], (-1, 4))
    else:
        raise lines.error("the header does not give three powers with each frequency")
    if len(vectors) not in (0, 3):
        raise lines.error("the header does not give a position, a z axis and an x axis")
    if not vectors:
        return Frame(), entries
    origin_m, z, x = np.array(vectors)
    return Frame.of(path, origin_m, x, z), entries


def write_ffs(path: Path | str, field: Fields) -> None:
    """Write a far field that covers the sphere, or the parts of a sweep one after another."""
    entries = []
    # The header lists every frequency, and a sweep's are known only after its last part.
    with (
        writing(Path(path)) as file,
        tempfile.TemporaryFile("w+", encoding="ascii", dir=Path(path).parent) as blocks,
    ):
        for pattern in each_frequency(field):
            far = _whole(pattern.values)
            radiated = pattern.power_w.get("directivity", [_UNKNOWN])
            accepted = pattern.power_w.get("gain", radiated)
            powers = radiated, accepted, pattern.power_w.get("realised-gain", accepted)
            entries.append("".join(f"{power[0]:.9e}\n" for power in powers))
            entries.append(f"{far.frequency_hz[0]:.14e}\n\n")
            phi_deg, rows = closed_in_phi(far)
            blocks.write(
                "\n// >> Total #phi samples, total #theta samples\n"
                f"{len(phi_deg)} {len(far.grid.theta_deg)}\n\n"
                "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi): \n"
            )
            for cut in rows:
                blocks.write(("%12.8f %12.8f" + " %17.10e" * 4 + "\n") * len(cut) % (*cut.flat,))
        file.write(
            "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
            f"// #Frequencies\n{len(entries) // 2}\n\n"
            "// Position\n0.0 0.0 0.0\n\n// zAxis\n0.0 0.0 1.0\n\n// xAxis\n1.0 0.0 0.0\n\n"
            "// Radiated/Accepted/Stimulated Power , Frequency \n" + "".join(entries)
        )
        blocks.seek(0)
        shutil.copyfileobj(blocks, file)


def _whole(far: SphericalField) -> SphericalField:
    theta, phi = far.grid.theta_deg, far.grid.phi_deg
    if not (np.ptp(theta) > 180 - 1e-6 and len(phi) > 2 and far.grid.has_full_rings and not phi[0]):
        raise InputError(
            "A .ffs file needs the whole sphere, with both poles and φ from 0°. If the pattern "
            "covers it, give --step; otherwise write .ffe or .csv."
        )
    require_equal_steps(far, ".ffs")
    return far
