"""The guard between a scan and the board scanner's controller."""

import pytest

from rangekit.acquisition._motion import Motion
from rangekit.model import Axis, InstrumentError, LimitError, MotionError
from rangekit.procedures.emissions._scanner import GuardedPositioner
from support import ManualClock

DYNAMICS = {"minimum": -1, "maximum": 1, "speed": 0.1, "acceleration": 1, "tolerance": 1e-4}
# The controller counts z downward from 50 mm.
AXES = {"x": Axis(**DYNAMICS), "z": Axis(**DYNAMICS, offset=0.05, direction=-1)}
POINT = {"x": 0.1, "z": 0.011}


class Controller:
    """Arrives at once, except on a `stuck` axis. Its command number `lost` fails."""

    def __init__(self, height_m, stuck=None, lost=None):
        self.at, self.moves = {"x": 0.0, "z": 0.05 - height_m}, []
        self.stuck, self.lost = stuck, lost

    def position(self):
        return dict(self.at)

    def start_move(self, targets):
        if self.lost == len(self.moves):
            self.lost = None
            raise InstrumentError("The link dropped.")
        self.moves.append("".join(targets))
        self.at |= {name: to for name, to in targets.items() if name != self.stuck}

    def is_moving(self):
        return False


def motion(controller):
    return Motion(GuardedPositioner(controller, AXES, 0.008), AXES, ManualClock())


@pytest.mark.parametrize(
    ("height_m", "moves"), [(0.002, ["z", "x"]), (0.04, ["x", "z"]), (0.011, ["xz"])]
)
def test_it_travels_at_the_greater_height(height_m, moves):
    motion(controller := Controller(height_m)).move(POINT)
    assert controller.moves == moves
    assert controller.at == pytest.approx({"x": 0.1, "z": 0.039})


def test_a_probe_lowered_in_a_pause_rises_first():
    (moving := motion(controller := Controller(0.011))).move(POINT)
    controller.at["z"] = 0.048
    moving.forget()
    moving.move(POINT | {"x": 0.0})
    assert controller.moves[1:] == ["z", "x"]


def test_it_never_travels_low():
    with pytest.raises(MotionError):
        motion(controller := Controller(0.002, stuck="z")).move(POINT)
    assert controller.moves == ["z"]
    for targets in ({"x": 0.1}, {"z": 0.007}):
        with pytest.raises(LimitError, match="within the board's clearance"):
            motion(controller).move(targets)
    assert controller.moves == ["z"]


@pytest.mark.parametrize("lost", [0, 1])
def test_a_lost_command_keeps_the_order(lost):
    moving = motion(controller := Controller(0.002, lost=lost))
    with pytest.raises(InstrumentError, match="dropped"):
        moving.move(POINT)
    moving.doubt()
    moving.move(POINT)
    assert controller.moves == ["z", "x"]
