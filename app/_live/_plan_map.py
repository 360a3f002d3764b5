"""A map of any plan's readings, laid out by its own axes and paths."""

import numpy as np

from ...acquisition import ScanPlan
from ...model._arrays import ComplexArray, IntArray
from ._figures import Coordinate, Figure, lines, maps

_UNITS = dict.fromkeys(("x", "y", "z"), "m") | dict.fromkeys(
    ("theta", "phi", "offset", "polarisation", "azimuth", "elevation", "angle"), "°"
)
# With more combinations of the other axes than this, a cell shows the strongest of them.
_MOST_LAYERS = 400
_MAPS_AT_ONCE, _LINES_AT_ONCE = 4, 6


def position_in_words(axis: str, position: float) -> str:
    """A plan does not hold its axes' units, so only the usual names get one."""
    unit = _UNITS.get(axis, "")
    return f"{round(position, 4) + 0.0:.7g}{' ' * unit.isalpha()}{unit}"


class PlanMap:
    """The two axes with most positions span it. Each path, and position of others, is a layer.

    With one such axis, the layers are lines. `groups` name the sets of them shown together.
    """

    def __init__(self, plan: ScanPlan) -> None:
        targets = dict(zip(plan.axes, plan.targets.round(9).T, strict=True))
        counts = {name: len(np.unique(column)) for name, column in targets.items()}
        # Two positions, as of a polarisation, make two layers.
        busiest = sorted((name for name in counts if counts[name] > 2), key=lambda n: -counts[n])
        spanning = sorted(busiest[:2], key=lambda name: (name == "theta", name))
        self._coordinates = [
            Coordinate(name + f" ({_UNITS.get(name)})" * (name in _UNITS), targets[name])
            for name in spanning
        ] or [Coordinate("Point", np.arange(1.0, len(plan) + 1))]
        others = [name for name in counts if counts[name] > 1 and name not in spanning]
        while True:
            keys = np.column_stack([plan.path_index, *(targets[name] for name in others)])
            _, firsts, layer = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            if len(firsts) <= _MOST_LAYERS or not others:
                break
            others.remove(max(others, key=counts.__getitem__))

        def name_of(point: int) -> str:
            places = (f"{name} {position_in_words(name, targets[name][point])}" for name in others)
            return ", ".join(filter(None, [plan.path(point), *places]))

        layers = [(name_of(p), np.flatnonzero(layer == n)) for n, p in enumerate(firsts.tolist())]
        size = _MAPS_AT_ONCE if len(spanning) == 2 else _LINES_AT_ONCE
        self._groups: list[list[tuple[str, IntArray]]] = [
            layers[start : start + size] for start in range(0, len(layers), size)
        ]
        self.groups = [" to ".join(dict.fromkeys((g[0][0], g[-1][0]))) for g in self._groups]

    def figure(self, readings: ComplexArray, group: int, phase: bool) -> Figure:
        """`readings` has one for each point: NaN if it is not measured."""
        layers = [(name, points, readings[points]) for name, points in self._groups[group]]
        if len(self._coordinates) == 2:
            return maps(self._coordinates[0], self._coordinates[1], layers, phase=phase)
        return lines(self._coordinates[0], layers, phase=phase)
