"""Where a board's dipoles may be, and how their moments are tied together."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError
from ...model._arrays import IntArray, RealArray

_DIPOLES_A_SPACING = 6
_MOST_UNKNOWNS, _MOST_DIPOLES = 3000, 6000
# A free grid's cells are named in square tiles, since neighbours partly cancel.
_CELLS_A_TILE = 4


def in_millimetres(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{round(1e3 * x, 1) + 0.0:g}" for x in point) + ")"


def _require_size(unknowns: int, dipoles: int) -> None:
    if unknowns > _MOST_UNKNOWNS or dipoles > _MOST_DIPOLES:
        raise InputError(
            f"The model would have {unknowns:,} unknowns and {dipoles:,} dipoles; the most are "
            f"{_MOST_UNKNOWNS:,} and {_MOST_DIPOLES:,}. Widen its spacing, and check its units: "
            "a bare number is in metres."
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Sources:
    """Dipoles at `position_m` along `direction`, both (dipole, 3). Use `along` or `grid`.

    basis: (dipole, unknown), the moments in A·m for each unknown current of 1 A. With None, each
        dipole's moment is an unknown of its own.
    part: (dipole,), the entry of `names` under which a dipole is reported.
    """

    position_m: RealArray
    direction: RealArray
    basis: RealArray | None
    part: IntArray
    names: tuple[str, ...]

    @classmethod
    def along(cls, paths: Mapping[str, ArrayLike], *, spacing_m: float = 0.015) -> Self:
        """Currents on named paths, each a list of corners (corner, 3), vias included.

        A path's current is a cubic spline with knots `spacing_m` apart, so it is continuous round
        corners. That ties a short via, which radiates most, to the trace that the probe sees best.
        """
        from scipy.linalg import block_diag

        if not (paths and spacing_m > 0):
            raise InputError("A model needs a path, and a spacing above zero.")
        each = [_path(name, corners, spacing_m) for name, corners in paths.items()]
        first_part = np.cumsum([0, *(len(one.names) for one in each)])
        basis = np.asarray(block_diag(*(one.basis for one in each)))
        _require_size(basis.shape[1], len(basis))
        return cls(
            position_m=np.concatenate([one.position_m for one in each]),
            direction=np.concatenate([one.direction for one in each]),
            basis=basis,
            part=np.concatenate([one.part + n for one, n in zip(each, first_part, strict=False)]),
            names=tuple(name for one in each for name in one.names),
        )

    @classmethod
    def grid(
        cls, x_m: Sequence[float], y_m: Sequence[float], *, height_m: float, spacing_m: float
    ) -> Self:
        """Free dipoles over the rectangle with these ends, at most `spacing_m` apart.

        They form a mesh: x and y dipoles at `height_m` between its nodes, and a via at each node.
        """
        if not (height_m > 0 and spacing_m > 0 and x_m[0] <= x_m[1] and y_m[0] <= y_m[1]):
            raise InputError("A grid needs a height and a spacing above zero, and rising ends.")
        counts = [math.ceil((high - low) / spacing_m - 1e-9) + 1 for low, high in (x_m, y_m)]
        _require_size(3 * counts[0] * counts[1], 0)
        x, y = np.linspace(*x_m, num=counts[0]), np.linspace(*y_m, num=counts[1])
        layers = (
            ((x[1:] + x[:-1]) / 2, y, height_m),
            (x, (y[1:] + y[:-1]) / 2, height_m),
            (x, y, height_m / 2),
        )
        rows = np.array(
            [(a, b, z, axis) for axis, (xs, ys, z) in enumerate(layers) for a, b in product(xs, ys)]
        )
        position, axis = rows[:, :3], rows[:, 3].astype(int)
        tile = (position[:, :2] - [x[0], y[0]] + 1e-9) // (_CELLS_A_TILE * spacing_m)
        keys, part = np.unique(np.column_stack([tile, axis]), axis=0, return_inverse=True)
        names = tuple(
            f"{'xyz'[int(key[2])]} currents about "
            f"{in_millimetres(position[part == number, :2].mean(axis=0))} mm"
            for number, key in enumerate(keys)
        )
        return cls(
            position_m=position, direction=np.eye(3)[axis], basis=None, part=part, names=names
        )


def _path(name: str, corners_m: ArrayLike, spacing_m: float) -> Sources:
    from scipy.interpolate import BSpline

    corners = np.array(corners_m, float, ndmin=2)
    if corners.shape[1:] != (3,) or len(corners) < 2 or not np.isfinite(corners).all():
        raise InputError(f"The path {name!r} needs two corners or more, each with x, y and z.")
    lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    if not lengths.all():
        raise InputError(f"The path {name!r} has the same corner twice in a row. Remove one.")
    if corners[:, 2].min() < 0 or (corners[1:, 2] + corners[:-1, 2] == 0).any():
        raise InputError(
            f"The path {name!r} runs in or below the ground plane, which is z = 0. Give only the "
            "conductor above it: the return current is its image."
        )
    spans = math.ceil(lengths.sum() / spacing_m)
    _require_size(spans, spans * _DIPOLES_A_SPACING)
    counts = np.ceil(lengths / spacing_m * _DIPOLES_A_SPACING).astype(int)
    leg = np.repeat(np.arange(len(lengths)), counts)
    share = np.concatenate([np.arange(0.5, count) / count for count in counts])
    step = np.diff(corners, axis=0)[leg]
    along_m = (np.cumsum(lengths) - lengths)[leg] + share * lengths[leg]
    # A path much shorter than the spacing, such as a lone via, carries one current.
    degree = 3 if lengths.sum() > spacing_m else 0
    knots = np.pad(np.linspace(0, lengths.sum(), spans + 1), degree, "edge")
    current = BSpline.design_matrix(along_m, knots, degree).toarray()
    return Sources(
        position_m=corners[leg] + share[:, None] * step,
        direction=step / lengths[leg, None],
        basis=current * (lengths / counts)[leg, None],
        part=leg,
        names=tuple(
            f"{name}, {in_millimetres(a)} to {in_millimetres(b)} mm" for a, b in pairwise(corners)
        ),
    )
