"""A simulated VNA's connectors, and whatever is on them."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ..model._arrays import ComplexArray, RealArray
from ._vna_devices import Circuit, line, one_port, shunt
from ._world import World

Connections = Mapping[tuple[int, ...], Circuit]
"""Each circuit, by the VNA's ports that its own are on."""


class Connectors:
    """`connections` are made by hand, and a `route` by a switch while its relays are closed."""

    def __init__(self, ports: int, reference_ohm: float) -> None:
        self.ports = ports
        self.connections: Connections = {}
        self._routes: list[tuple[World, Sequence[Hashable], Connections]] = []
        self._bare = one_port(
            [line(2e-12, reference_ohm), shunt([30e-15])], reference_ohm, is_grounded=False
        )

    def route(self, world: World, relays: Sequence[Hashable], connections: Connections) -> None:
        self._routes.append((world, relays, connections))

    def scattering(self, frequency_hz: RealArray, time_s: RealArray) -> ComplexArray:
        matrix = self._bare(frequency_hz) * np.eye(self.ports)
        connections = dict(self.connections)
        for world, relays, routed in self._routes:
            if all(relay in world.closed_from_s for relay in relays):
                connections |= routed
        for ports, circuit in connections.items():
            at = np.subtract(ports, 1)
            matrix[:, at[:, None], at] = circuit(frequency_hz)
        return matrix
