"""The tutorial's commands and edits, in its order."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rangekit.acquisition import Run
from rangekit.formats import read_field_csv
from rangekit.procedures import exact_far_field, serve_station
from rangekit.processing import enl_db
from support import ROOT

STATION = Path("range/station.toml")


def edit(diff):
    """Each change is made at the first match after the line of context before it, if any."""
    for name, changes in re.findall(r"--- (.*)\n((?:(?!---).*\n)*)", diff):
        text = Path(name).read_text(encoding="utf-8")
        for context, old, new in re.findall(r"(?m)^(?: (.*)\n)?-(.*)\n\+(.*)", changes):
            start = text.index(f"\n{old}", text.index(context)) + 1
            text = text[:start] + new + text[start + len(old) :]
        Path(name).write_text(text, encoding="utf-8")


def on_free_ports(diff, addresses):
    served = iter(addresses.values())
    return re.sub(r"TCPIP::[^\"]*", lambda _: next(served), diff)


def hurry_the_axes():
    """At real addresses, the scan waits for the axes in real time."""
    text = STATION.read_text(encoding="utf-8").replace('"200 ms"', "0").replace('"5 ms"', "0")
    text = re.sub(r"(speed_deg_s) = \d+", r"\1 = 600", text)
    STATION.write_text(re.sub(r"(_deg_s2) = \d+", r"\1 = 50000", text), encoding="utf-8")


def test_the_tutorial_ends_in_the_right_pattern(cli):
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    with ExitStack() as instruments:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
            if language == "sh":
                for line in block.splitlines():
                    cli(*shlex.split(line)[1:])
            elif "TCPIP" in block:
                hurry_the_axes()
                edit(on_free_ports(block, instruments.enter_context(serve_station(STATION))))
            else:
                edit(block)
    assert "ZNB" in Run("antenna.h5").identities["vna"]
    far = read_field_csv("antenna-far.csv")
    assert np.max(enl_db(exact_far_field(STATION, far.frequency_hz, far.grid), far)) < -50
