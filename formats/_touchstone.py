"""Reading Touchstone files, versions 1 and 2."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..model._arrays import ComplexArray, RealArray
from ..model._errors import warn
from ..model._modes import IMPEDANCE_RATIO, ModePort, is_mixed, make_network, plain_ports
from ._touchstone_modes import ModeError, labelled_ports, mentions_modes, stated_ports
from ._touchstone_syntax import Contents, read_contents

if TYPE_CHECKING:
    from skrf import Network

_NOISE_COLUMNS = 5


def read_touchstone(path: Path | str) -> "Network":
    """The S-parameters of a Touchstone file. Noise data is left out.

    If a keyword or the comments show that the file is mixed-mode, the network keeps the file's
    order, and its `port_names` give the modes, such as d1, c1, d2, c2.
    """
    contents = read_contents(Path(path))
    count = _port_count(contents)
    layout = contents.keywords.get("matrix format", "full").lower()
    if layout not in ("full", "lower", "upper"):
        raise contents.error("[Matrix Format] must be Full, Lower or Upper")
    table = _table(contents, count, 2 * count**2 if layout == "full" else count * (count + 1))
    ports, by_columns = _ports(contents, count)
    reference_ohm = _references(contents, ports)
    with np.errstate(all="ignore"):
        matrix = _matrices(_complex(table[:, 1:], contents.form), count, layout, by_columns)
        s = _scattering(contents, matrix, reference_ohm)
    if not (np.abs(s) < 1e100).all():
        raise contents.error("it holds values that are not finite")
    # 15 digits keep 2.4 GHz an exact whole number of hertz.
    frequency_hz = table[:, 0]
    if contents.unit_hz != 1:
        frequency_hz = np.array([float(f"{f:.15g}") for f in frequency_hz * contents.unit_hz])
    if frequency_hz[0] < 0 or (np.diff(frequency_hz) <= 0).any():
        raise contents.error("its frequencies must rise, from zero or above")
    network = make_network(frequency_hz, s, reference_ohm, ports, name=contents.path.name)
    network.comments = "\n".join(contents.header).strip()
    if contents.port_impedances:
        _take_solver_impedances(contents, network)
    return network


def ports_in_name(path: Path) -> int | None:
    match = re.search(r"\.[syzgh]([1-9][0-9]{0,3})p(\.gz)?$", path.name.lower())
    return int(match[1]) if match else None


def _port_count(contents: Contents) -> int:
    version = contents.keywords.get("version")
    if contents.keywords and version not in ("2.0", "2.1", "2"):
        raise contents.error("a file with keywords needs [Version] 2.0 or 2.1")
    count = contents.count("number of ports") if version else ports_in_name(contents.path)
    if count is None:
        raise contents.error(
            "the number of ports is given neither by [Number of Ports] nor, in version 1, by a "
            "name that ends as .s4p does"
        )
    return count


def _table(contents: Contents, count: int, width: int) -> RealArray:
    """A row for each frequency: the frequency, then `width` numbers."""
    records: list[list[float]] = []
    version_1 = not contents.keywords
    for index, (line, numbers) in enumerate(contents.rows):
        starts = not records or len(records[-1]) > width
        if starts and records and numbers[0] <= records[-1][0]:
            rest = {len(numbers) for _, numbers in contents.rows[index:]}
            if version_1 and count == 2 and rest == {_NOISE_COLUMNS}:
                break
            if len(numbers) % 2:
                raise contents.error("the frequency does not rise", line)
        if starts:
            records.append([])
        records[-1] += numbers
        # Version 1 never splits a complex value, and has 1-port and 2-port data on one line.
        misplaced = version_1 and (
            len(numbers) % 2 != starts or (count <= 2 and len(numbers) != width + 1)
        )
        if misplaced or len(records[-1]) > width + 1:
            raise contents.error(f"these {len(numbers)} numbers do not fit a {count}-port", line)
    if len(records[-1]) <= width:
        raise contents.error(f"it ends within the data of a {count}-port", contents.rows[-1][0])
    if (stated := contents.count("number of frequencies")) not in (None, len(records)):
        raise contents.error(f"it holds {len(records)} frequencies, but promises {stated}")
    return np.array(records)


def _ports(contents: Contents, count: int) -> tuple[list[ModePort], bool]:
    """What the rows stand for, and whether the data goes column by column."""
    order = contents.keywords.get("two port data order", None if contents.keywords else "21_12")
    if count == 2 and order not in ("12_21", "21_12"):
        raise contents.error("a 2-port needs [Two-Port Data Order] 12_21 or 21_12")
    by_columns = count == 2 and order == "21_12"
    try:
        if ports := stated_ports(contents.keywords.get("mixed mode order"), contents.header, count):
            return ports, by_columns
        if labelled := labelled_ports(contents.header, count):
            ports, listed_by_columns = labelled
            return ports, by_columns if listed_by_columns is None else listed_by_columns
    except ModeError as error:
        raise contents.error(str(error)) from None
    if mentions_modes(contents.header):
        warn(
            f"The comments of {contents.path} speak of mixed mode but give no order, so it is "
            "read as single-ended. If it is already mixed-mode, do not convert it."
        )
    return plain_ports(count), by_columns


def _references(contents: Contents, ports: list[ModePort]) -> RealArray:
    listed = contents.keywords.get("reference")
    ohm = contents.resistance_ohm if listed is None else contents.numbers(listed)
    shared = listed is None and len(ohm) == 1
    if not (shared or len(ohm) == len(ports)) or min(ohm) <= 0:
        raise contents.error(f"it needs a positive reference impedance for {len(ports)} port(s)")
    if "mixed mode order" in contents.keywords and not shared:
        # The keyword's impedances are those of the single-ended ports.
        if any(ohm[port.terminals[0] - 1] != ohm[port.terminals[-1] - 1] for port in ports):
            raise contents.error("the two ports of a pair must have the same [Reference]")
        ohm = [ohm[port.terminals[0] - 1] for port in ports]
    elif not shared:
        return np.array(ohm)
    elif is_mixed(ports) and "mixed mode order" not in contents.keywords and ohm[0] != 50:
        modes = {port.mode for port in ports}
        # Analysers give the lines' impedance, but a file of one mode may give that mode's.
        usual = len(modes) == 1 and ohm[0] == 50 * IMPEDANCE_RATIO[modes.pop()]
        if usual:
            return np.full(len(ports), ohm[0])
        warn(
            f"{contents.path} is mixed-mode with R {ohm[0]:g}, which is taken as each line's "
            f"impedance: {2 * ohm[0]:g} Ω differential and {ohm[0] / 2:g} Ω common. If that is "
            "wrong, export the single-ended data instead."
        )
    return np.array([IMPEDANCE_RATIO[port.mode] for port in ports]) * ohm


def _complex(numbers: RealArray, form: str) -> ComplexArray:
    first, second = numbers[:, ::2], numbers[:, 1::2]
    if form == "ri":
        return first + 1j * second
    return (first if form == "ma" else 10 ** (first / 20)) * np.exp(1j * np.radians(second))


def _matrices(values: ComplexArray, count: int, layout: str, by_columns: bool) -> ComplexArray:
    if layout == "full":
        matrix = values.reshape(-1, count, count)
        return matrix.mT if by_columns else matrix
    rows, columns = np.tril_indices(count) if layout == "lower" else np.triu_indices(count)
    matrix = np.empty((len(values), count, count), dtype=complex)
    matrix[:, rows, columns] = matrix[:, columns, rows] = values
    return matrix


def _scattering(contents: Contents, matrix: ComplexArray, reference_ohm: RealArray) -> ComplexArray:
    if contents.parameter == "s":
        return matrix
    count = len(reference_ohm)
    if contents.parameter in "gh" and count != 2:
        raise contents.error("only a 2-port has G or H parameters")
    # +1 where a row gives a voltage, and −1 where it gives a current.
    signs = {"z": [1] * count, "y": [-1] * count, "h": [1, -1], "g": [-1, 1]}[contents.parameter]
    sign, identity = np.array(signs), np.eye(count)
    if contents.keywords:  # Version 1 is normalised already.
        scale = reference_ohm ** (-sign / 2)
        matrix = scale[:, None] * matrix * scale
    try:
        return sign[:, None] * np.linalg.solve(matrix + identity, matrix - identity)
    except np.linalg.LinAlgError:
        raise contents.error("its network has no S-parameters") from None


def _take_solver_impedances(contents: Contents, network: "Network") -> None:
    """HFSS and scikit-rf give complex impedances, or a matrix of them, after each frequency."""
    count, sizes = network.nports, {len(row) for row in contents.port_impedances}
    whole = sizes in ({2 * count}, {2 * count**2})
    if not whole or len(contents.port_impedances) != len(network.f):
        raise contents.error("its 'Port Impedance' comments do not cover every port and frequency")
    z0 = np.array(contents.port_impedances).view(complex)
    z0 = z0 if z0.shape[1] == count else z0[:, :: count + 1]
    if not (np.isfinite(z0).all() and (np.real(z0) > 0).all()):
        raise contents.error("a 'Port Impedance' has no positive real part")
    stated = re.search(r"uses the (power|pseudo) definition", " ".join(contents.header))
    network.z0 = z0
    network.s_def = "traveling" if not stated else "power" if stated[1] == "power" else "pseudo"
