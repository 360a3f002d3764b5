import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangekit.drivers.vna import NanoVna
from rangekit.drivers.vna._nanovna_scans import plan_scans
from rangekit.model import InputError, InstrumentError, Sweep
from support import Transcript
from vnas import (
    NANO,
    assert_close,
    connected,
    expected,
    measured,
)

INFO = (
    "\rinfo",
    "\r\nch> info\r\nBoard: NanoVNA-H 4\r\nLicensed\r\nVersion: 1.2 [p:401, IF:12k]\r\nch> ",
)


def shell(command, *lines):
    return command, "".join(f"{line}\r\n" for line in (command, *lines)) + "ch> "


def test_transcript():
    settings = [shell("bandwidth", "bandwidth 39 (100Hz)"), shell("power", "power: 2")]
    scan = "scan 100000000 200000000 2 53"
    transport = Transcript(
        [
            INFO,
            shell("freq 50000"),
            shell("bandwidth 0", "bandwidth 0 (4000Hz)"),
            shell("bandwidth 39", "bandwidth 39 (100Hz)"),
            shell("power 2"),
            shell("cal off"),
            shell("cal", "Es Er Et "),
            shell("freq 50000"),
            shell(scan, "100000000 0.5 -0.25 ", "200000000 0.125 1.0 "),
            *settings,
            shell("cal", "Es Er Et "),
            shell(scan, "100000000 0.5 -0.25 ", "190000000 0.125 1.0 "),
            shell(scan, "sweep points exceeds range 401"),
        ]
    )
    vna = NanoVna(transport, drive=2)
    assert vna.identify() == "Board: NanoVNA-H 4, Version: 1.2 [p:401, IF:12k]"
    _, values = measured(vna, Sweep(frequency_hz=[1e8, 2e8], if_bandwidth_hz=100))
    assert values.tolist() == [[0.5 - 0.25j, 0.125 + 1j]]
    with pytest.raises(InstrumentError, match="frequencies of the scan"):
        vna.measure()
    with pytest.raises(InstrumentError, match="exceeds range"):
        vna.measure()
    assert not transport.pairs


def test_other_firmware_and_wrong_options_are_refused():
    vna = NanoVna(Transcript([INFO, shell("freq 50000"), shell("bandwidth 0", "bandwidth?")]))
    with pytest.raises(InstrumentError, match="NanoVNA-D firmware"):
        vna.configure(Sweep(frequency_hz=[1e8]))
    with pytest.raises(InputError, match="drive from 0 to 3"):
        NanoVna(Transcript([]), drive=7)


@pytest.mark.parametrize("terminal", [False, True], ids=["socket", "pseudo-terminal"])
@pytest.mark.parametrize("points", [101, 401])
def test_more_points_than_the_board_holds_take_several_scans(terminal, points):
    wanted = Sweep(frequency_hz=np.linspace(1e8, 1e9, 204), parameters=("S21", "S11"))
    with connected(NANO, points=points, link={"terminal": terminal}) as rig:
        sweep, values = measured(rig.vna, wanted)
        assert (rig.vna.sweep_time_s() is None) == (points == 101)
    assert all(hz.is_integer() for hz in sweep.frequency_hz)
    np.testing.assert_allclose(sweep.frequency_hz, wanted.frequency_hz, rtol=0, atol=1)
    assert_close(values, expected(sweep), NANO)


@pytest.mark.parametrize(("wanted_hz", "actual_hz"), [(1e5, 4000), (1234, 1000), (1, 7)])
def test_it_reports_its_own_bandwidth_and_no_power(wanted_hz, actual_hz):
    with connected(NANO) as rig:
        sweep = rig.vna.configure(Sweep(frequency_hz=[1e8], if_bandwidth_hz=wanted_hz))
        assert rig.simulator.receiver.rf_on
        assert not rig.vna.can_turn_rf_off
    assert sweep.if_bandwidth_hz == actual_hz
    assert math.isnan(sweep.power_dbm)


def test_parking_waits_for_a_scan_that_was_interrupted():
    with connected(NANO) as rig:
        rig.vna.configure(Sweep(frequency_hz=np.linspace(1e8, 2e8, 101), if_bandwidth_hz=10))
        rig.vna.set_rf(True)
        rig.faults.toss = lambda: True
        rig.faults.at[rig.faults.commands] = "dropped-link"
        began_s = rig.clock.now()
        with pytest.raises(InstrumentError):
            rig.vna.trigger()
        rig.vna.set_rf(False)
        assert rig.clock.now() - began_s == pytest.approx(rig.vna.sweep_time_s(), abs=0.01)
        assert rig.simulator.parked_hz == 50e3


@given(st.lists(st.tuples(st.floats(3, 1e6), st.integers(1, 150)), min_size=1, max_size=5))
def test_scans_cover_any_list_to_a_hertz(runs):
    frequency_hz = 1e6 + np.cumsum([step_hz for step_hz, count in runs for _ in range(count)])
    scans = plan_scans(tuple(frequency_hz), 101)
    tuned_hz = np.concatenate([scan.frequency_hz for scan in scans])
    np.testing.assert_allclose(tuned_hz, frequency_hz, rtol=0, atol=1)
    assert all(2 <= scan.points <= 101 for scan in scans)
