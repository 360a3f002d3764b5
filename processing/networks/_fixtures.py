"""Moving the reference planes from the VNA's ports to the device's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...model import InputError
from ...model._arrays import ComplexArray, RealArray
from ...model._modes import is_mixed, make_network, mode_ports
from ...model._units import at_frequencies
from ._mixed_mode import require_ports
from ._references import divided, line_references, s_referred_to
from ._resampling import resampled

if TYPE_CHECKING:
    from skrf import Network

_LEAST_TRANSMISSION = 1e-4
# Removing such a loss both ways raises the errors in a reflection a hundredfold.
_DOUBTFUL_TRANSMISSION = 0.1
_LONGEST_DELAY_S = 1e-4
_LARGEST_LOSS_DB = 80


@dataclass(frozen=True, eq=False)
class Fixture:
    """A 2-port on one of the measurement's `ports`, or a coupled 4-port on two.

    `through` gives, for each of `ports`, the fixture's own ports on that line: first the one
    toward the VNA, then the one toward the device. For a 2-port it defaults to (1, 2).
    """

    network: Network
    ports: Sequence[int]
    through: Sequence[Sequence[int]] = ()

    def __post_init__(self) -> None:
        count, lines = self.network.nports, len(self.ports)
        if is_mixed(mode_ports(self.network)):
            raise InputError(f"{self.title} is mixed-mode. Give its single-ended S-parameters.")
        if count != 2 * lines:
            raise InputError(
                f"{self.title} has {count} port(s), but lies on {lines} line(s). Give a 2-port "
                "for one port, or a 4-port for two."
            )
        through = tuple(map(tuple, self.through)) or (((1, 2),) if count == 2 else ())
        named = sorted(port for path in through for port in path)
        if named != list(range(1, count + 1)) or any(len(path) != 2 for path in through):
            raise InputError(
                f"{self.title} needs its through paths, each from the VNA's side to the "
                "device's and using every port once, such as 1-2,3-4 or 1-3,2-4."
            )
        object.__setattr__(self, "ports", tuple(self.ports))
        object.__setattr__(self, "through", through)

    @property
    def title(self) -> str:
        return f"The fixture {self.network.name}" if self.network.name else "The fixture"


@dataclass(frozen=True)
class PortExtension:
    """A matched line to be removed from `port`. Its delay and loss are one way.

    The loss grows as the root of frequency from `loss_frequency_hz`, and without that is flat.
    """

    port: int
    delay_s: float = 0.0
    loss_db: float = 0.0
    loss_frequency_hz: float | None = None

    def __post_init__(self) -> None:
        if not np.abs(self.delay_s) < _LONGEST_DELAY_S:
            raise InputError(
                f"Port {self.port}'s delay of {self.delay_s:g} s is not plausible. Bare numbers "
                "are seconds: write the unit, as in 120 ps."
            )
        if self.loss_db * self.delay_s < 0:
            raise InputError(
                f"Port {self.port}'s delay and loss have opposite signs. Give both as positive "
                "to remove a line, or both as negative to add one."
            )
        if self.loss_frequency_hz is not None and not self.loss_frequency_hz > 0:
            raise InputError(f"Give port {self.port}'s loss at a frequency above zero.")


def extend_ports(network: Network, extensions: Sequence[PortExtension]) -> Network:
    """The single-ended network without a matched line at each extended port."""
    _require_single_ended(network)
    require_ports([extension.port for extension in extensions], network.nports)
    undo = np.ones(network.z0.shape, dtype=complex)
    for line in extensions:
        growth = np.sqrt(network.f / line.loss_frequency_hz) if line.loss_frequency_hz else 1.0
        loss_db = line.loss_db * growth
        if not (worst := np.abs(loss_db).max()) < _LARGEST_LOSS_DB:
            raise InputError(
                f"Port {line.port}'s extension would remove {worst:.0f} dB of loss. Check the "
                "loss, and the unit of its frequency."
            )
        undo[:, line.port - 1] = 10 ** (loss_db / 20) * np.exp(
            2j * np.pi * network.f * line.delay_s
        )
    reference_ohm = line_references(network)
    s = undo[:, :, None] * s_referred_to(network, reference_ohm) * undo[:, None, :]
    return make_network(network.f, s, reference_ohm, name=network.name)


def deembed(network: Network, fixtures: Sequence[Fixture]) -> Network:
    """The single-ended network without the fixtures, listed from the VNA inward.

    With the fixture's blocks A (VNA side) and D (device side), the measurement is
    M = F_AA + F_AD S (1 − F_DD S)⁻¹ F_DA. It is solved for S with no transfer matrix of the
    device, so a device that passes nothing is recovered too.
    """
    _require_single_ended(network)
    reference_ohm, count = line_references(network), network.nports
    s, identity = s_referred_to(network, reference_ohm), np.eye(count)
    for fixture in fixtures:
        require_ports(fixture.ports, count)
        at = np.subtract(fixture.ports, 1)
        # The other ports get an ideal thru.
        blocks = np.zeros((2, 2, *s.shape), dtype=complex)
        blocks[0, 1] = blocks[1, 0] = identity
        own = _blocks(fixture, network.f, reference_ohm[at])
        blocks[..., at[:, None], at] = own
        inner = np.linalg.solve(blocks[0, 1], divided(s - blocks[0, 0], blocks[1, 0]))
        s = divided(inner, identity + blocks[1, 1] @ inner)
    return make_network(network.f, s, reference_ohm, name=network.name)


def fixture_doubts(fixture: Fixture, frequency_hz: RealArray) -> list[str]:
    """Reasons to distrust what is left when the fixture is removed at these frequencies."""
    lines = len(fixture.ports)
    blocks = _blocks(fixture, frequency_hz, line_references(fixture.network)[:lines])
    doubts = []
    # Coupling grows with frequency, so the paths are clearest at the low end.
    low = np.abs(blocks[:, 0, : 1 + len(frequency_hz) // 10]).mean(axis=1)
    paths, strays = np.diag(low[1]), (low * (1 - np.eye(lines))).max(axis=(0, 1))
    if (strays > 2 * paths).any():
        doubts.append(
            f"{fixture.title} passes less along its stated through paths than between other "
            "ports. Check how its file numbers the ports."
        )
    if (weak := _transmission(blocks) < _DOUBTFUL_TRANSMISSION).any():
        doubts.append(
            f"{fixture.title} loses over 20 dB {at_frequencies(frequency_hz[weak])}, so removing "
            "it magnifies noise and its own errors there."
        )
    return doubts


def _require_single_ended(network: Network) -> None:
    if is_mixed(mode_ports(network)):
        raise InputError(
            f"{network.name or 'The network'} is already mixed-mode. Fixtures and extensions "
            "are removed from single-ended data: give that instead."
        )


def _blocks(fixture: Fixture, frequency_hz: RealArray, line_ohm: RealArray) -> ComplexArray:
    """(side out, side in, frequency, line, line), with the VNA's side first."""
    order, lines = np.subtract(fixture.through, 1).T.ravel(), len(line_ohm)
    reference_ohm = np.empty(2 * lines)
    reference_ohm[order] = np.tile(line_ohm, 2)
    s = s_referred_to(fixture.network, reference_ohm)[:, order[:, None], order]
    s = resampled(fixture.network.f, s, frequency_hz, fixture.title)
    blocks = s.reshape(-1, 2, lines, 2, lines).transpose(1, 3, 0, 2, 4)
    if (blocked := _transmission(blocks) < _LEAST_TRANSMISSION).any():
        raise InputError(
            f"{fixture.title} passes almost nothing {at_frequencies(frequency_hz[blocked])}, so it "
            "cannot be removed. Check its through paths, and that its file has both directions."
        )
    return blocks


def _transmission(blocks: ComplexArray) -> RealArray:
    """That of the mode and direction that pass least."""
    return np.linalg.svd(blocks[[0, 1], [1, 0]], compute_uv=False).min(axis=(0, 2))
