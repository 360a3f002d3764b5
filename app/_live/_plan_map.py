"""A map of any plan's readings, laid out by its own axes and paths."""

import numpy as np

from ...acquisition import ScanPlan
from ...model._arrays import ComplexArray, RealArray
from ...procedures._axes import LINEAR_AXES, ROTARY_AXES, axis_unit
from ._figures import Coordinate, Figure, lines, maps

# With more combinations of the other axes than this, a cell shows the strongest of them.
_MOST_LAYERS = 400
_MAPS_AT_ONCE, _LINES_AT_ONCE = 4, 6


def _unit(axis: str) -> str:
    """A plan does not hold its axes' units, so only the names that a station knows get one."""
    return axis_unit(axis) if axis in (*ROTARY_AXES, *LINEAR_AXES, "angle") else ""


def position_in_words(axis: str, position: float) -> str:
    return f"{axis} {round(position, 4) + 0.0:.7g}{_unit(axis)}"


def _places(plan: ScanPlan) -> dict[str, RealArray]:
    places = dict(zip(plan.axes, plan.targets.round(9).T, strict=True))
    if not {"cut", "angle_deg"} <= plan.labels.keys():
        return places
    # Cuts cross, and may each turn another axis.
    rolled = {name: places[name] for name in places.keys() & {"polarisation"}}
    return {"cut": plan.labels["cut"] + 1.0, "angle": plan.labels["angle_deg"], **rolled}


class PlanMap:
    """The two axes with most positions span it. Each path, and position of others, is a layer.

    With one such axis, the layers are lines. `groups` name the sets of them shown together.
    """

    def __init__(self, plan: ScanPlan) -> None:
        targets = _places(plan)
        counts = {name: len(np.unique(column)) for name, column in targets.items()}
        # Two positions, as of a polarisation, make two layers.
        busy = [name for name in counts if counts[name] > 2 and name != "cut"]
        busiest = sorted(busy, key=lambda name: -counts[name])
        spanning = sorted(busiest[:2], key=lambda name: (name == "theta", name))
        self._coordinates = [
            Coordinate(f"{name} ({_unit(name).strip()})".removesuffix(" ()"), targets[name])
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
            places = (position_in_words(name, targets[name][point]) for name in others)
            return ", ".join(filter(None, [plan.path(point), *places]))

        layers = [(name_of(p), np.flatnonzero(layer == n)) for n, p in enumerate(firsts.tolist())]
        size = _MAPS_AT_ONCE if len(spanning) == 2 else _LINES_AT_ONCE
        self._groups = [layers[start : start + size] for start in range(0, len(layers), size)]
        self.groups = [" to ".join(dict.fromkeys((g[0][0], g[-1][0]))) for g in self._groups]

    def figure(self, readings: ComplexArray, group: int, phase: bool) -> Figure:
        """`readings` has one for each point: NaN if it is not measured."""
        layers = [(name, points, readings[points]) for name, points in self._groups[group]]
        if len(self._coordinates) == 2:
            return maps(self._coordinates[0], self._coordinates[1], layers, phase=phase)
        return lines(self._coordinates[0], layers, phase=phase)
