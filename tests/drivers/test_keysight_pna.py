from contextlib import closing

import numpy as np
import pytest

from rangekit.drivers import open_transport
from rangekit.drivers.vna import KeysightPna
from rangekit.model import InputError, InstrumentError, InstrumentTimeoutError, Sweep, Vna
from rangekit.simulators import KeysightPnaSimulator, SimulatorServer, World
from rangekit.simulators._scene import amplifier
from support import Transcript, tell

NO_ERROR = ("SYST:ERR?", '+0,"No error"\n')


@pytest.fixture
def simulator():
    return KeysightPnaSimulator(World(100))


@pytest.fixture
def pna(simulator):
    with (
        SimulatorServer(simulator) as server,
        closing(open_transport(server.address, timeout_s=1)) as transport,
    ):
        yield KeysightPna(transport)


def block(*values):
    payload = np.array(values, "<f8").tobytes()
    return b"#2%02d" % len(payload) + payload + b"\n"


def test_transcript_of_a_linear_sweep():
    def commands(*lines):
        return [pair for line in lines for pair in ((line, None), NO_ERROR)]

    transport = Transcript(
        [
            ("*IDN?", "Agilent Technologies,N5230C,MY1,A.09.90\n"),
            ("*CLS", None),
            ("SYST:CAP:HARD:PORT:COUN?", "+2\n"),
            ("SYST:CAP:FREQ:MIN?", "+1.0E+007\n"),
            ("SYST:CAP:FREQ:MAX?", "+2.0E+010\n"),
            ("SOUR1:POW? MIN", "-30\n"),
            ("SOUR1:POW? MAX", "+10\n"),
            ("ABOR;*CLS", None),
            *commands("OUTP 0"),
            ("OUTP?", "0\n"),
            *commands(
                "CALC:PAR:DEL:ALL", "CALC1:PAR:EXT 'rangekit1','S21'", "CALC1:PAR:SEL 'rangekit1'"
            ),
            ("CALC1:PAR:MNUM?", "+3\n"),
            *commands(
                "SENS1:SWE:MODE HOLD",
                "TRIG:SOUR IMM",
                "SENS1:SWE:TRIG:MODE CHAN",
                "SENS1:AVER OFF",
                "SENS1:CORR OFF",
                "SENS1:SWE:TYPE LIN",
                "SENS1:FREQ:STAR 2450012345",
                "SENS1:FREQ:STOP 3000000000",
                "SENS1:SWE:POIN 2",
                "SENS1:BWID 1000",
                "SOUR1:POW1 -10",
            ),
            ("SOUR1:POW1?", "-1.0E+001\n"),
            *commands("FORM REAL,64", "FORM:BORD SWAP"),
            ("CALC1:MEAS3:X?", block(2450012345, 3e9)),
            ("SENS1:SWE:TIME?", "+2.0E-003\n"),
            ("SENS1:BWID?", "+1.0E+003\n"),
            ("SENS1:SWE:MODE SING;*OPC?;:OUTP?", "+1;1\n"),
            ("CALC1:MEAS3:DATA:SDATA?", block(1, 2, 3, 4)),
            NO_ERROR,
            ("SENS1:SWE:MODE SING;*OPC?;:OUTP?", "+1;1\n"),
            ("CALC1:MEAS3:DATA:SDATA?", block(1, 2, 9.91e37, 4)),
            NO_ERROR,
        ]
    )
    pna = KeysightPna(transport)
    pna.configure(Sweep(frequency_hz=(2450012345, 3e9)))
    assert pna.measure().tolist() == [[1 + 2j, 3 + 4j]]
    with pytest.raises(InstrumentError, match="plausible"):
        pna.measure()
    assert not transport.pairs


@pytest.mark.parametrize(
    "frequency_hz",
    [np.linspace(1e9, 2e9, 20001), [1e9, 1.1e9, 2450012345], [3e9]],
    ids=["linear", "list", "single"],
)
def test_s_parameters_and_ratios_of_a_non_reciprocal_device(pna, frequency_hz):
    parameters = ("S21", "S12", "S11", "B/R1,1", "b1/a2,2")
    sweep = pna.configure(
        Sweep(frequency_hz=frequency_hz, parameters=parameters, if_bandwidth_hz=1e5)
    )
    pna.set_rf(True)
    truth = amplifier(np.array(frequency_hz), None)[:, [1, 0, 0, 1, 0], [0, 1, 0, 0, 1]].T
    np.testing.assert_allclose(pna.measure(), truth, atol=1e-12)
    np.testing.assert_allclose(sweep.frequency_hz, frequency_hz, rtol=1e-15)
    assert isinstance(pna, Vna)


def test_settings_are_as_the_instrument_rounded_them_and_rf_stays_off(pna, simulator):
    assert pna.configure(Sweep(frequency_hz=[1e9], if_bandwidth_hz=1234)).if_bandwidth_hz == 2000
    assert tell(simulator, "OUTP?") == "0"
    with pytest.raises(InstrumentError, match="RF output off"):
        pna.measure()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequency_hz": [40e9]}, "40 GHz is beyond.*10 MHz to 26.5 GHz"),
        ({"power_dbm": 20}, "20 dBm is beyond"),
        ({"parameters": ["S31"]}, "has 2 ports"),
        ({"parameters": ["S21';*RST"]}, "not a PNA measurement"),
    ],
)
def test_check_refuses_what_is_beyond_the_instrument(pna, settings, message):
    with pytest.raises(InputError, match=message):
        pna.check(Sweep(**{"frequency_hz": [1e9]} | settings))


def test_a_refused_setting_or_query_raises_with_the_instrument_s_reason(pna):
    with pytest.raises(InstrumentError, match=r"refused 'SENS1:FREQ:STAR 5'.*-222"):
        pna.start_hz = 5
    with pytest.raises(InstrumentError, match=r"refused 'NOPE\?'.*-113"):
        pna.ask("NOPE?")
    assert pna.points == 201


def test_a_clamped_frequency_is_caught_by_reading_it_back(pna, simulator):
    simulator._frequencies = lambda: np.array([1e9, 1.9e9])
    with pytest.raises(InstrumentError, match=r"frequency 2 GHz but reports 1\.9 GHz"):
        pna.configure(Sweep(frequency_hz=[1e9, 2e9]))


def test_a_sweep_longer_than_the_time_out_is_waited_for(pna, simulator):
    simulator.world.clock.speedup = 1
    pna.configure(Sweep(frequency_hz=[1e9], if_bandwidth_hz=1, parameters=("S11", "S22")))
    pna.set_rf(True)
    assert abs(pna.measure()[:, 0]) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize("if_bandwidth_hz", [1000, 1], ids=["blocking", "polled"])
def test_rf_can_be_turned_off_after_a_missed_trigger(pna, simulator, if_bandwidth_hz):
    pna.configure(Sweep(frequency_hz=[1e9], if_bandwidth_hz=if_bandwidth_hz))
    pna.set_rf(True)
    tell(simulator, "TRIG:SOUR EXT")
    with pytest.raises(InstrumentTimeoutError):
        pna.measure()
    pna.set_rf(False)
    assert tell(simulator, "OUTP?;:SENS:SWE:MODE?") == "0;HOLD"
