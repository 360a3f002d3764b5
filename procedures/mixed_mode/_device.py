"""From a corrected measurement to a device's results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...formats import write_touchstone
from ...formats._network_csv import write_network_csv
from ...formats._touchstone import ports_in_name
from ...formats._touchstone_writer import can_state_order, require_touchstone_name
from ...model import InputError
from ...model._arrays import ComplexArray
from ...model._errors import warn
from ...model._files import is_csv, require_writable
from ...model._modes import ModePort, is_mixed, make_network, mode_ports
from ...processing.networks import (
    Verdict,
    balance_figures,
    deembed,
    extend_ports,
    judge,
    pairing_doubts,
    to_mixed_mode,
)
from ...processing.networks._fixtures import fixture_doubts
from ...processing.networks._mixed_mode import device_ports, mode_references, require_ports
from ...processing.networks._references import line_references, s_referred_to
from ._device_setup import DeviceSetup
from ._device_summary import summary_rows

if TYPE_CHECKING:
    from skrf import Network


@dataclass(frozen=True, kw_only=True, eq=False)
class DeviceResult:
    """`network` is the result: mixed-mode if there are pairs, in the references asked for.

    single_ended: without extensions and fixtures, in the measurement's own references. None if
        the data was mixed-mode already.
    figures: as from `balance_figures`.
    """

    setup: DeviceSetup
    network: Network
    single_ended: Network | None
    figures: Mapping[str, ComplexArray]
    verdicts: tuple[Verdict, ...]
    warnings: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """True also if there are no limits."""
        return all(verdict.passed for verdict in self.verdicts)

    def summary_rows(self) -> dict[str, str]:
        return summary_rows(self)


def analyse_device(
    network: Network, setup: DeviceSetup, *, check_pairs: bool = True
) -> DeviceResult:
    """Remove extensions and fixtures, convert, and judge. Warnings are returned, not issued.

    A network that is already mixed-mode keeps its order, and pairs that contradict it are refused.
    """
    device, doubts = network, []
    if setup.extensions:
        device = extend_ports(device, setup.extensions)
    if setup.fixtures:
        device = deembed(device, setup.fixtures)
        doubts += [doubt for one in setup.fixtures for doubt in fixture_doubts(one, network.f)]
    ports = mode_ports(network)
    if was_mixed := is_mixed(ports):
        if setup.pairs and not all(port.terminals for port in ports):
            doubts.append(
                f"{network.name or 'The network'} is already mixed-mode and is not converted "
                "again. It does not say which ports were paired, so the pairs only label it."
            )
        result = _referred(device, _confirmed(network, ports, setup), setup)
    elif setup.pairs:
        result = to_mixed_mode(
            device,
            pairs=setup.pairs,
            single_ended=_single_ended(setup, len(ports)),
            differential_ohm=setup.differential_ohm,
            common_ohm=setup.common_ohm,
            single_ended_ohm=setup.single_ended_ohm,
        )
        doubts += _reference_doubts(network)
        doubts += pairing_doubts(device, setup.pairs) if check_pairs else []
    else:
        require_ports(setup.single_ended, len(ports))
        if list(setup.single_ended) not in ([], [port.number for port in ports]):
            raise InputError(
                "Without pairs, every port is single-ended and keeps its number. Give the pairs, "
                "or leave single_ended out."
            )
        result = _referred(device, ports, setup)
    verdicts = judge(result, setup.limits)
    return DeviceResult(
        setup=setup,
        network=result,
        single_ended=None if was_mixed else device,
        figures=balance_figures(result),
        verdicts=tuple(verdicts),
        warnings=(*doubts, *(doubt for verdict in verdicts for doubt in verdict.doubts)),
    )


def _reference_doubts(network: Network) -> list[str]:
    """Some tools save mixed-mode data with no mark but its impedances."""
    ohm = line_references(network)
    if ohm.max() != 4 * ohm.min():
        return []
    return [
        f"{network.name or 'The network'} has references of {ohm.max():g} Ω and {ohm.min():g} Ω, "
        "as mixed-mode data has. If it is mixed-mode already, this second conversion is nonsense."
    ]


def _single_ended(setup: DeviceSetup, count: int) -> Sequence[int]:
    """One port left over cannot be a forgotten pair."""
    paired = np.ravel(setup.pairs).tolist()
    left = [port for port in range(1, count + 1) if port not in paired]
    return left if len(left) == 1 and not setup.single_ended else setup.single_ended


def _referred(network: Network, ports: list[ModePort], setup: DeviceSetup) -> Network:
    wanted = (setup.differential_ohm, setup.common_ohm, setup.single_ended_ohm)
    ohm = mode_references(ports, line_references(network), *wanted)
    return make_network(network.f, s_referred_to(network, ohm), ohm, ports, name=network.name)


def _confirmed(network: Network, ports: list[ModePort], setup: DeviceSetup) -> list[ModePort]:
    """The ports of a mixed-mode network, with the setup's terminals if it has none of its own."""
    if not setup.pairs and not setup.single_ended:
        return ports
    ordered = sorted(ports, key=lambda port: port.number)
    pairs = {port.number: port.terminals for port in ordered if port.mode != "s"}
    singles = {port.number: port.terminals for port in ordered if port.mode == "s"}
    if all(port.terminals for port in ports):
        own_singles = [terminal for (terminal,) in singles.values()]
        same_pairs = list(map(tuple, setup.pairs)) in ([], list(pairs.values()))
        if same_pairs and list(setup.single_ended) in ([], own_singles):
            return ports
        held = "the pairs " + " and ".join(f"{p},{n}" for p, n in pairs.values())
        held += f", and single-ended {', '.join(map(str, own_singles))}" * bool(singles)
    else:
        if len(setup.pairs) == len(pairs):
            lines = 2 * len(pairs) + len(singles)
            named = device_ports(setup.pairs, _single_ended(setup, lines), lines)
            groups = [port.terminals for port in named if port.mode != "c"]
            terminals = dict(zip([*pairs, *singles], groups, strict=True))
            return [port._replace(terminals=terminals[port.number]) for port in ports]
        held = f"{len(pairs)} pair(s)"
    raise InputError(
        f"{network.name or 'The network'} is already mixed-mode, with {held}, and the ports given "
        "contradict that. Leave them out, or start from single-ended data."
    )


def require_result_path(path: Path, port_count: int) -> None:
    """Raise unless `write_device_result` could write such a device there."""
    if not is_csv(path):
        if ports_in_name(path) is None and not path.name.lower().endswith((".ts", ".ts.gz")):
            raise InputError(f"{path} names no format. End it in .csv, .ts or .s{port_count}p.")
        require_touchstone_name(path, port_count)
    require_writable(path, replace=True)


def write_device_result(path: Path | str, result: DeviceResult) -> None:
    """Write the result's S-parameters as CSV or Touchstone, by the name's ending."""
    path, network = Path(path), result.network
    require_result_path(path, network.nports)
    if is_csv(path):
        write_network_csv(path, network)
        return
    write_touchstone(path, network)
    if is_mixed(mode_ports(network)) and not can_state_order(network):
        warn(
            f"{path} gives its modes in a comment, which other tools will not read: [Mixed-Mode "
            "Order] needs known pairs, and a differential impedance four times the common one."
        )
