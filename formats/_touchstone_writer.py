"""Writing Touchstone files, versions 1 and 2."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..model import InputError
from ..model._arrays import RealArray
from ..model._modes import IMPEDANCE_RATIO, ModePort, is_mixed, mode_ports
from ._text import writing
from ._touchstone import ports_in_name
from ._touchstone_modes import order_keyword, own_comment

if TYPE_CHECKING:
    from skrf import Network

_NUMBERS_PER_LINE = 8


def write_touchstone(
    path: Path | str,
    network: "Network",
    *,
    version: Literal[1, 2] | None = None,
    comments: Sequence[str] = (),
) -> None:
    """Write S-parameters with every digit, to a name that ends in .ts or such as .s4p.

    Version 2 is used for .ts, for mixed mode and for unequal reference impedances, and otherwise
    version 1. [Mixed-Mode Order] needs known pairs whose differential impedance is four times the
    common one. Failing that, [Reference] gives each mode's impedance, and a comment the order.
    """
    path, ports = Path(path), mode_ports(network)
    require_touchstone_name(path, len(ports))
    reference_ohm = network.z0[0].real if len(network.f) else np.zeros(1)
    if not (reference_ohm > 0).all() or not np.allclose(network.z0, reference_ohm, 1e-12, 0):
        raise InputError(
            f"Cannot write {path}: Touchstone needs data with a real, positive reference impedance "
            "that is the same at every frequency. Renormalise the network first."
        )
    if not np.isfinite(network.s).all() or (np.diff(network.f) <= 0).any():
        raise InputError(f"Cannot write {path}: values must be finite, and frequencies must rise.")
    needs_2 = is_mixed(ports) or len(set(reference_ohm)) > 1 or ports_in_name(path) is None
    if version not in (None, 1, 2) or (version == 1 and needs_2):
        raise InputError(
            f"Cannot write {path} as version {version}. Mixed mode, unequal reference impedances "
            "and the ending .ts need version 2."
        )
    # The prefix keeps a comment from being read as one that means something, such as "! Gamma".
    header = [f"! Note: {line}" for comment in comments for line in comment.splitlines()]
    if is_mixed(ports):
        header.append(f"! {own_comment(ports)}")
    keywords = needs_2 or version == 2
    if keywords:
        header += _keywords(ports, reference_ohm, len(network.f))
    else:
        header.append(f"# Hz S RI R {reference_ohm[0]:.15g}")
    s = np.ascontiguousarray(network.s.mT if len(ports) == 2 else network.s, dtype=complex)
    table = np.column_stack([network.f, s.reshape(len(s), -1).view(float)])
    record = _record_format(len(ports))
    with writing(path) as file:
        file.write("\n".join(["! Written by rangekit", *header, ""]))
        file.writelines(record % tuple(row) for row in table.tolist())
        file.write("[End]\n" if keywords else "")


def require_touchstone_name(path: Path, count: int) -> None:
    if ports_in_name(path) != count and not path.name.lower().endswith((".ts", ".ts.gz")):
        raise InputError(f"{path} is no name for a {count}-port. End it in .s{count}p or .ts.")


def can_state_order(network: "Network") -> bool:
    """Whether [Mixed-Mode Order] can describe this mixed-mode network."""
    return _line_references(mode_ports(network), network.z0[0].real) is not None


def _keywords(ports: list[ModePort], reference_ohm: RealArray, frequencies: int) -> list[str]:
    line_ohm = _line_references(ports, reference_ohm)
    listed = reference_ohm if line_ohm is None else line_ohm
    return [
        "[Version] 2.0",
        f"# Hz S RI R {listed[0]:.15g}",
        f"[Number of Ports] {len(ports)}",
        *(["[Two-Port Data Order] 21_12"] if len(ports) == 2 else []),
        f"[Number of Frequencies] {frequencies}",
        "[Reference] " + " ".join(f"{ohm:.15g}" for ohm in listed),
        *([order_keyword(ports)] if is_mixed(ports) and line_ohm is not None else []),
        "[Network Data]",
    ]


def _line_references(ports: list[ModePort], reference_ohm: RealArray) -> list[float] | None:
    """The single-ended impedances that imply those of the modes, if there are any."""
    found: dict[int, list[float]] = {terminal: [] for terminal in range(1, len(ports) + 1)}
    for port, ohm in zip(ports, reference_ohm, strict=True):
        if not port.terminals or not set(port.terminals) <= set(found):
            return None
        for terminal in port.terminals:
            found[terminal].append(ohm / IMPEDANCE_RATIO[port.mode])
    if any(len(set(values)) != 1 for values in found.values()):
        return None
    return [values[0] for values in found.values()]


def _record_format(count: int) -> str:
    """One frequency's lines: each row of the matrix starts one, except in a 2-port."""
    width, rows = (8, 1) if count == 2 else (2 * count, count)
    sizes = [min(_NUMBERS_PER_LINE, width - at) for at in range(0, width, _NUMBERS_PER_LINE)]
    return "%r" + "".join(" %r" * size + "\n" for size in sizes * rows)
