"""What each row of a scikit-rf network's matrix stands for.

A mixed-mode network says so in `port_names`: d1 and c1 are the differential and common modes of
device port 1, and s2 is single-ended device port 2. `params["terminals"]` holds the analyser's
ports behind each name, where they are known.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from skrf import Network

# A mode's usual reference impedance, over that of each of its lines.
IMPEDANCE_RATIO = {"d": 2.0, "c": 0.5, "s": 1.0}
_NAME = re.compile(r"[dcs][1-9][0-9]*")


class ModePort(NamedTuple):
    mode: str
    number: int
    terminals: tuple[int, ...] = ()
    """Single-ended ports counted from 1, the positive one first. Empty if not known."""

    @property
    def name(self) -> str:
        return f"{self.mode}{self.number}"


def plain_ports(count: int) -> list[ModePort]:
    return [ModePort("s", number, (number,)) for number in range(1, count + 1)]


def is_mixed(ports: Sequence[ModePort]) -> bool:
    return any(port.mode != "s" for port in ports)


def mode_ports(network: "Network") -> list[ModePort]:
    """The meaning of each row, also for a network that scikit-rf itself converted."""
    names = [str(name) for name in network.port_names or ()]
    if names and all(map(_NAME.fullmatch, names)):
        terminals = (network.params or {}).get("terminals", {})
        return [ModePort(name[0], int(name[1:]), tuple(terminals.get(name, ()))) for name in names]
    modes = [str(mode).lower() for mode in network.port_modes]
    if set(modes) <= {"s"}:
        return plain_ports(network.nports)
    return [
        ModePort(mode, modes[: row + 1].count(mode) + (mode == "s") * modes.count("d"))
        for row, mode in enumerate(modes)
    ]


def parameter_name(ports: Sequence[ModePort], row: int, column: int) -> str:
    """Such as "Sdc21", or "S21" in a single-ended network."""
    out, into = ports[row], ports[column]
    modes = out.mode + into.mode if is_mixed(ports) else ""
    return f"S{modes}{port_digits(ports, out.number, into.number)}"


def port_digits(ports: Sequence[ModePort], out: int, into: int) -> str:
    """Such as "21", or "2_1" in a network whose port numbers go beyond 9."""
    return f"{out}{'_' * (max(port.number for port in ports) > 9)}{into}"


def make_network(
    frequency_hz: ArrayLike,
    s: ArrayLike,
    reference_ohm: ArrayLike,
    ports: Sequence[ModePort] | None = None,
    *,
    name: str | None = None,
) -> "Network":
    """`s` is (frequency, port, port), and `reference_ohm` is (port,) or (frequency, port)."""
    from skrf import Network

    s = np.asarray(s, dtype=complex)
    # scikit-rf would take a row of impedances for a column if ports and frequencies are as many.
    z0 = np.broadcast_to(reference_ohm, s.shape[:2])
    network = Network(f=frequency_hz, f_unit="Hz", s=s, z0=z0, name=name)
    if ports and is_mixed(ports):
        network.port_names = [port.name for port in ports]
        network.port_modes = np.array([port.mode.upper() for port in ports])
        network.params = {"terminals": {port.name: port.terminals for port in ports}}
    return network
