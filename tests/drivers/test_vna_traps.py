"""Ways in which other people's VNA programs are known to have gone wrong."""

import time
from dataclasses import replace

import numpy as np
import pytest

from rangekit.drivers.vna import s_parameters
from rangekit.model import InstrumentError, InstrumentTimeoutError, Sweep
from rangekit.simulators import World
from support import tell
from vnas import (
    NANO,
    PNA,
    ZNB,
    assert_close,
    connected,
    each,
    each_scpi_vna,
    expected,
    impatient,
    measured,
)

SWEEP = Sweep(frequency_hz=np.linspace(3e8, 9e8, 5), parameters=("S21", "S11"))


def alter_replies(simulator, alter):
    respond = simulator.respond
    simulator.respond = lambda line, closing: alter(line, respond(line, closing))


@each(PNA, ZNB)
@pytest.mark.parametrize("terminated", [True, False])
def test_trap_4_a_block_is_read_with_or_without_its_line_feed(model, terminated):
    with connected(model, driver={"terminated_blocks": terminated}) as rig:
        if not terminated:
            alter_replies(rig.simulator, lambda _, r: r[:-1] if r.startswith(b"#") else r)
        sweep, _ = measured(rig.vna, SWEEP)
        assert_close(rig.vna.measure(), expected(sweep), model)
        assert rig.vna.ask("*IDN?") == rig.vna.identify()


def test_trap_5_a_large_block_is_exact_and_framing_bytes_in_it_are_refused():
    header = b"HS\x07\x00\xff\xff\xff\x00" + (200_000).to_bytes(8, "big")
    damage = [lambda reply: reply]
    with connected(PNA) as rig:
        alter_replies(rig.simulator, lambda line, r: damage[0](r) if "SDATA" in line else r)
        sweep, values = measured(rig.vna, Sweep(frequency_hz=np.linspace(1e9, 2e9, 100_001)))
        assert_close(values, expected(sweep), PNA)
        for overwritten, message in ((0, "end of a binary block"), (16, "plausible")):
            damage[0] = lambda r, n=overwritten: r[:200_009] + header + r[200_009 + n :]
            with pytest.raises(InstrumentError, match=message):
                rig.vna.measure()


@pytest.mark.parametrize(
    ("model", "leftovers"),
    [
        (PNA, "MMEM:STOR:TRAC:FORM:SNP MA;:CALC:FORM PHAS;:FORM REAL,32;:FORM:BORD NORM"),
        (ZNB, "FORM REAL,32;:FORM:BORD NORM"),
    ],
    ids=["PNA", "ZNB"],
)
def test_trap_7_formats_left_by_another_program_change_nothing(model, leftovers):
    with connected(model) as rig:
        assert tell(rig.simulator, f"{leftovers};:SYST:ERR?").endswith('0,"No error"')
        sweep, values = measured(rig.vna, replace(SWEEP, parameters=s_parameters(1, 2)))
        assert_close(values, expected(sweep), model)


def test_trap_8_the_deadline_follows_sweep_time_ports_and_averages():
    parameters = ("S11", "S22", "S33")
    sweep = Sweep(frequency_hz=[1e9], if_bandwidth_hz=10, parameters=parameters, averages=3)
    with connected(ZNB, world=World(), ports=4) as rig:
        rig.vna.configure(sweep)
        rig.vna.set_rf(True)
        rig.transport.timeout_s, began_s = 0.05, time.monotonic()
        rig.vna.trigger()
        assert time.monotonic() - began_s > 0.9
        rig.transport.timeout_s = 20
        assert_close(rig.vna.read(), expected(sweep), ZNB)


def test_trap_9_a_znb_left_in_cw_mode_is_not_asked_for_its_start():
    with connected(ZNB) as rig:
        assert tell(rig.simulator, "SENS:SWE:TYPE CW;:SENS:FREQ:STAR?") == ""
        sweep, values = measured(rig.vna, SWEEP)
        assert_close(values, expected(sweep), ZNB)
        tell(rig.simulator, "SENS:SWE:TYPE CW")
        with impatient(rig, "STAR?"), pytest.raises(InstrumentError, match="no start or stop"):
            rig.vna.measure()


@each_scpi_vna
@pytest.mark.parametrize("if_bandwidth_hz", [1e4, 7], ids=["short", "long"])
def test_trap_10_a_missed_trigger_ends_at_a_deadline_and_rf_goes_off(model, if_bandwidth_hz):
    with connected(model) as rig:
        sweep, _ = measured(rig.vna, replace(SWEEP, if_bandwidth_hz=if_bandwidth_hz))
        tell(rig.simulator, "TRIG:SOUR EXT")
        # Only the wait for the sweep is cut short: what follows it must not be hurried.
        explain = rig.transport._explain
        rig.transport._explain = lambda e: setattr(rig.transport, "timeout_s", 20) or explain(e)
        rig.transport.timeout_s = 0.2
        with pytest.raises(InstrumentError, match=r"end of its sweep within|Trigger ignored"):
            rig.vna.trigger()
        rig.vna.set_rf(False)
        assert not rig.simulator.receiver.rf_on
        assert tell(rig.simulator, "*OPC?").endswith("1")
        assert_close(measured(rig.vna, sweep)[1], expected(sweep), model)


def test_trap_12_the_nanovna_is_scanned_and_parked_but_never_paused():
    sent = []
    with connected(NANO) as rig:
        rig.clock.sleep(0.1)
        tell(rig.simulator, "pause")
        assert 1e8 < rig.simulator.parked_hz < 9e8
        alter_replies(rig.simulator, lambda line, reply: sent.append(line.split()[0]) or reply)
        sweep, values = measured(rig.vna, SWEEP)
        rig.vna.set_rf(False)
        assert rig.simulator.parked_hz == 50e3
    assert_close(values, expected(sweep), NANO)
    assert set(sent) == {"freq", "bandwidth", "power", "cal", "scan"}


def test_trap_13_a_missing_nanovna_prompt_is_not_taken_for_the_next_one():
    owed = []

    def withhold_one_prompt(line, reply):
        if line == "pause":
            owed.append(b"ch> ")
            return reply.removesuffix(b"ch> ")
        return (owed.pop() if owed and line == "info" else b"") + reply

    with connected(NANO) as rig:
        alter_replies(rig.simulator, withhold_one_prompt)
        with impatient(rig), pytest.raises(InstrumentTimeoutError):
            rig.vna.ask("pause")
        sweep, values = measured(rig.vna, SWEEP)
    assert not owed
    assert_close(values, expected(sweep), NANO)
