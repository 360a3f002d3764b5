"""Keeping the probe at its distance. A scan reads the z axis, and never moves it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...acquisition import Bench
from ...model import Axis, LimitError, MotionError, Positioner
from ...model._motion import require_within

_REMEDY = "Bring the probe there with the controller's own controls while you watch it"


def at_distance(bench: Bench, distance_m: float) -> Bench:
    """Raises unless z is there. The bench returned fails as soon as z reads anything else."""
    if "z" not in bench.axes:
        return bench
    require_within("z", distance_m, bench.limits("z"), " m", "its")
    axis, z_m = bench.axes["z"], bench.position()["z"]
    if abs(z_m - distance_m) > axis.tolerance:
        raise LimitError(
            f"Axis z puts the probe {z_m:.5g} m from the aperture, but scan.distance is "
            f"{distance_m:g} m. Nothing has moved: a scan never drives z. {_REMEDY}, or correct "
            "scan.distance or the axis's offset."
        )
    return replace(bench, positioner=_Watched(bench.positioner, axis, distance_m))


@dataclass(frozen=True)
class _Watched:
    """A scan reads the position for every point, and before its first move after a pause."""

    positioner: Positioner
    z: Axis
    distance_m: float

    def position(self) -> Mapping[str, float]:
        position = self.positioner.position()
        z_m = self.z.from_controller(position["z"])
        if abs(z_m - self.distance_m) > self.z.tolerance:
            raise MotionError(
                f"Axis z has moved: it puts the probe {z_m:.5g} m from the aperture, not "
                f"{self.distance_m:g} m. {_REMEDY}."
            )
        return position

    def identify(self) -> str:
        return self.positioner.identify()

    def limits(self) -> Mapping[str, tuple[float, float]]:
        return self.positioner.limits()

    def start_move(self, targets: Mapping[str, float]) -> None:
        self.positioner.start_move(targets)

    def is_moving(self) -> bool:
        return self.positioner.is_moving()

    def stop(self) -> None:
        self.positioner.stop()
