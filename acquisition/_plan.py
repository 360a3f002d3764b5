"""A scan as data: where to go, what to connect, and how long that should take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import Axis, InputError
from ..model._arrays import IntArray, RealArray

NO_PATH = -1


def _frozen(values: object, dtype: type | None = None) -> NDArray[Any]:
    array = np.array(values, dtype)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanPlan:
    """The points of a scan, in order. A point is one sweep.

    targets: (point, axis), the position of each of `axes`.
    path_index: (point,), the entry of `paths` to connect; −1 leaves the switch alone.
    labels: arrays of shape (point,) that say what each point means to processing.
    """

    axes: tuple[str, ...]
    targets: RealArray
    paths: tuple[str, ...]
    path_index: IntArray
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        labels = {name: _frozen(values) for name, values in self.labels.items()}
        object.__setattr__(self, "targets", _frozen(self.targets, float))
        object.__setattr__(self, "path_index", _frozen(self.path_index, np.int32))
        object.__setattr__(self, "labels", MappingProxyType(labels))
        if not (
            len(self)
            and self.axes
            and self.targets.shape == (len(self), len(self.axes))
            and np.isfinite(self.targets).all()
            and all(values.shape == (len(self),) for values in labels.values())
            and NO_PATH <= self.path_index.min() <= self.path_index.max() < len(self.paths)
        ):
            raise InputError(
                "A plan needs at least one point, and for each point a finite target on every "
                "axis, a valid path index and one value of every label."
            )

    def __len__(self) -> int:
        return len(self.path_index)

    def path(self, index: int) -> str | None:
        return None if self.path_index[index] == NO_PATH else self.paths[self.path_index[index]]

    def motion_times_s(
        self, axes: Mapping[str, Axis], start: Mapping[str, float] | None = None
    ) -> RealArray:
        """Time to reach and settle at each point, with the axes moving together."""
        first = [start[name] for name in self.axes] if start else self.targets[0]
        steps = np.diff(self.targets, axis=0, prepend=[first]).T
        travel, settle = zip(
            *(
                (axes[name].travel_time_s(step), (step != 0) * axes[name].settle_s)
                for name, step in zip(self.axes, steps, strict=True)
            ),
            strict=True,
        )
        return np.max(travel, axis=0) + np.max(settle, axis=0)


def serpentine(sizes: Sequence[int]) -> IntArray:
    """Every combination of indices, outermost first, changing one index by one at each step."""
    order = np.zeros((1, 0), int)
    for size in sizes:
        inner = np.tile(np.arange(size), (len(order), 1))
        inner[1::2] = inner[1::2, ::-1]
        order = np.column_stack([np.repeat(order, size, axis=0), inner.ravel()])
    return order
