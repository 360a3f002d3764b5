"""Single-ended S-parameters to mixed mode.

For a pair (p, n), a_d = (a_p − a_n)/√2 and a_c = (a_p + a_n)/√2, and likewise for b. The
voltages are then V_p − V_n and (V_p + V_n)/2, and lines of impedance Z give 2Z and Z/2.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from ...model import InputError
from ...model._arrays import RealArray
from ...model._modes import IMPEDANCE_RATIO, ModePort, is_mixed, make_network, mode_ports
from ._references import line_references, renormalised, s_referred_to

if TYPE_CHECKING:
    from skrf import Network

Impedances = float | Sequence[float] | None
_WEIGHTS = {"d": (0.5**0.5, -(0.5**0.5)), "c": (0.5**0.5, 0.5**0.5), "s": (1.0,)}


def to_mixed_mode(
    network: Network,
    *,
    pairs: Sequence[Sequence[int]],
    single_ended: Sequence[int] = (),
    differential_ohm: Impedances = None,
    common_ohm: Impedances = None,
    single_ended_ohm: Impedances = None,
) -> Network:
    """The mixed-mode form of a single-ended network, whose ports count from 1.

    Each pair is (positive, negative), and every port must be named once. The device's ports are
    numbered pairs first, and the result's `port_names` are in the order d1, d2, …, c1, c2, …,
    then s3, …. Each impedance is one value, or one for each pair or single-ended port. They
    default to twice, half and once that of the lines.
    """
    if is_mixed(mode_ports(network)):
        raise InputError(
            f"{network.name or 'The network'} is already mixed-mode, and converting it again "
            "would give nonsense. Use it as it is."
        )
    if not len(pairs):
        raise InputError("No pair is given. Name the two ports of each balanced port, as in 1,3.")
    ports = device_ports(pairs, single_ended, network.nports)
    line_ohm = line_references(network)
    for pair in pairs:
        line_ohm[np.subtract(pair, 1)] = line_ohm[np.subtract(pair, 1)].mean()
    matrix = mode_matrix(ports)
    s = matrix @ s_referred_to(network, line_ohm) @ matrix.T
    natural = np.array([IMPEDANCE_RATIO[p.mode] * line_ohm[p.terminals[0] - 1] for p in ports])
    wanted = mode_references(ports, natural, differential_ohm, common_ohm, single_ended_ohm)
    return make_network(
        network.f, renormalised(s, natural, wanted), wanted, ports, name=network.name
    )


def device_ports(
    pairs: Sequence[Sequence[int]], single_ended: Sequence[int], count: int
) -> list[ModePort]:
    """The modes in the order of the result, if each of `count` ports is named just once."""
    if any(np.shape(pair) != (2,) for pair in pairs):
        raise InputError(f"The pairs {pairs} must each hold two ports, as in [(1, 3), (2, 4)].")
    named = [port for pair in pairs for port in pair] + list(single_ended)
    require_ports(named, count)
    if left := [str(port) for port in range(1, count + 1) if port not in named]:
        raise InputError(
            f"Nothing is said of port{'s' * (len(left) > 1)} {', '.join(left)} of {count}. "
            "Put every port in a pair, or name it as single-ended."
        )
    return [
        ModePort(mode, number, (int(positive), int(negative)))
        for mode in "dc"
        for number, (positive, negative) in enumerate(pairs, 1)
    ] + [ModePort("s", n, (int(port),)) for n, port in enumerate(single_ended, len(pairs) + 1)]


def require_ports(named: Sequence[int], count: int) -> None:
    for port in named:
        if not isinstance(port, Integral) or not 1 <= int(port) <= count:
            raise InputError(f"There is no port {port}: the ports count from 1 to {count}.")
        if named.count(port) > 1:
            raise InputError(f"Port {port} is named twice. Name each port once.")


def mode_matrix(ports: Sequence[ModePort]) -> RealArray:
    """The orthogonal matrix that takes single-ended waves to the waves of `ports`."""
    matrix = np.zeros((len(ports), len(ports)))
    for row, port in enumerate(ports):
        matrix[row, np.subtract(port.terminals, 1)] = _WEIGHTS[port.mode]
    return matrix


def mode_references(
    ports: Sequence[ModePort],
    present_ohm: RealArray,
    differential_ohm: Impedances,
    common_ohm: Impedances,
    single_ended_ohm: Impedances,
) -> RealArray:
    """Each port's reference impedance: the one asked for, or else the present one."""
    references = np.array(present_ohm, dtype=float)
    for kind, given in (
        ("differential", differential_ohm),
        ("common-mode", common_ohm),
        ("single-ended", single_ended_ohm),
    ):
        values = np.ravel([] if given is None else given)
        if not values.size:
            continue
        rows = [row for row, port in enumerate(ports) if port.mode == kind[0]]
        if not rows or values.size not in (1, len(rows)):
            raise InputError(
                f"The device has {len(rows)} {kind} port(s), but {values.size} {kind} "
                f"impedance(s). {'Give one for all, or one for each' if rows else 'Give none'}."
            )
        if np.iscomplexobj(values) or not all(0 < value < math.inf for value in values):
            raise InputError(f"The {kind} impedance must be a positive, real number of ohms.")
        references[sorted(rows, key=lambda row: ports[row].number)] = values
    return references
