"""What `check` and `info` print."""

import re

from rangekit.acquisition import run_scan
from rangekit.model import Sweep
from ranges import SteadyRange
from watched import PLAN


def test_one_of_anything_is_not_plural(cli):
    cli("init", "interference", "road")
    assert re.search(r" \d+ steps of 1 frequency\n", cli("check", "road/procedure.toml"))
    cli("init", "cuts", "range")
    assert " 1 step of 5 frequencies\n" in cli("check", "range/through.toml")
    run_scan(PLAN, Sweep(frequency_hz=(1e9,)), SteadyRange().bench(), "run.h5")
    assert " 1, 1 GHz\n" in cli("info", "run.h5")
