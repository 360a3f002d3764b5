"""Keysight PNA, and the ENA E5080 that shares its commands."""

import re
import time
from dataclasses import replace

import numpy as np
from pymeasure.instruments import Instrument

from ...model import InputError, InstrumentError, InstrumentTimeoutError, Sweep
from ...model._arrays import ComplexArray, RealArray
from ...model._units import format_frequency
from .._driver import ScpiDriver
from .._transport import Transport

_RECEIVER = r"(?:[A-D]|R[1-4]|[ab][1-4])"
_PARAMETER = re.compile(rf"S[1-4](?P<driven>[1-4])|{_RECEIVER}/{_RECEIVER},(?P<source>[1-4])")
_MOST_POINTS = 100_001
_IF_BANDWIDTH_HZ = (1.0, 15e6)
_FREQUENCY_TOLERANCE_HZ = 1.0
# No ratio of receivers is this large: such a value is a framing error or a NaN marker.
_IMPLAUSIBLE = 1e9
# A pending *OPC? holds up every later command, RF off included, so longer sweeps are polled.
_LONGEST_BLOCKING_S = 1.0
_POLL_INTERVAL_S = 0.005


def _source_port(parameter: str) -> int:
    if not (match := _PARAMETER.fullmatch(parameter)):
        raise InputError(
            f'{parameter!r} is not a PNA measurement. Write an S-parameter such as "S21", '
            'or a receiver ratio and its source port such as "B/R1,1".'
        )
    return int(match["driven"] or match["source"])


class KeysightPna(ScpiDriver):
    """Measures on channel 1, with correction off. `configure` deletes all existing traces."""

    identity_pattern = r"^(Keysight|Agilent) Technologies,\s*(N52\d\d|E836\d|E5080)"

    # Frequencies go out with 15 digits; %g would keep six.
    start_hz = Instrument.control("SENS1:FREQ:STAR?", "SENS1:FREQ:STAR %.15g", "First frequency.")
    stop_hz = Instrument.control("SENS1:FREQ:STOP?", "SENS1:FREQ:STOP %.15g", "Last frequency.")
    points = Instrument.control("SENS1:SWE:POIN?", "SENS1:SWE:POIN %d", "Points of a sweep.")
    if_bandwidth_hz = Instrument.control("SENS1:BWID?", "SENS1:BWID %.15g", "IF bandwidth.")

    def __init__(self, transport: Transport, name: str = "Keysight PNA") -> None:
        super().__init__(transport, name)
        self._measurements: list[int] = []
        self._points = 0
        self._sweep_allowance_s = 0.0

    def check(self, sweep: Sweep) -> None:
        ports = int(self.ask_number("SYST:CAP:HARD:PORT:COUN?"))
        for parameter in sweep.parameters:
            _source_port(parameter)
            if max(map(int, re.findall(r"\d", parameter))) > ports:
                raise InputError(
                    f"{self.name} has {ports} ports, so it cannot measure {parameter}."
                )
        band = [self.ask_number(f"SYST:CAP:FREQ:{end}?") for end in ("MIN", "MAX")]
        power = [self.ask_number(f"SOUR1:POW? {end}") for end in ("MIN", "MAX")]
        for what, value, (low, high), show in (
            ("frequency", sweep.frequency_hz[0], band, format_frequency),
            ("frequency", sweep.frequency_hz[-1], band, format_frequency),
            ("power", sweep.power_dbm, power, "{:g} dBm".format),
            ("IF bandwidth", sweep.if_bandwidth_hz, _IF_BANDWIDTH_HZ, format_frequency),
            ("point count", len(sweep.frequency_hz), (1, _MOST_POINTS), "{:g}".format),
        ):
            if not low <= value <= high:
                raise InputError(
                    f"The {what} {show(value)} is beyond the {self.name}. "
                    f"Choose from {show(low)} to {show(high)}."
                )

    def configure(self, sweep: Sweep) -> Sweep:
        self.check(sweep)
        self._measurements = []
        # No preset: it would turn the source on at its default power.
        self.set_rf(False)
        self.write("CALC:PAR:DEL:ALL")
        measurements = [self._define(f"rangekit{i}", p) for i, p in enumerate(sweep.parameters, 1)]
        for command in (
            "SENS1:SWE:MODE HOLD",
            "TRIG:SOUR IMM",
            "SENS1:SWE:TRIG:MODE CHAN",
            "SENS1:AVER OFF",
            "SENS1:CORR OFF",
        ):
            self.write(command)
        self._set_frequencies(np.array(sweep.frequency_hz))
        self.if_bandwidth_hz = sweep.if_bandwidth_hz
        ports = sorted({_source_port(parameter) for parameter in sweep.parameters})
        power_dbm = max(self._set_power(port, sweep.power_dbm) for port in ports)
        self.write("FORM REAL,64")
        self.write("FORM:BORD SWAP")
        axis = self._read_numbers(f"CALC1:MEAS{measurements[0]}:X?", len(sweep.frequency_hz))
        worst = np.abs(axis - sweep.frequency_hz).argmax()
        wanted, actual = sweep.frequency_hz[worst], axis[worst]
        self.require_setting(
            "the frequency",
            format_frequency(wanted, 12),
            format_frequency(actual, 12),
            abs(actual - wanted) <= _FREQUENCY_TOLERANCE_HZ,
        )
        # The reported time covers one source port, and leaves out band crossings and retrace.
        self._sweep_allowance_s = 2 * len(ports) * self.ask_number("SENS1:SWE:TIME?")
        self._measurements, self._points = measurements, len(axis)
        return replace(
            sweep,
            frequency_hz=tuple(axis),
            if_bandwidth_hz=self.ask_number("SENS1:BWID?"),
            power_dbm=power_dbm,
        )

    def set_rf(self, on: bool) -> None:
        if not on:
            # Abandon any sweep first, so that the command does not queue behind it.
            self.transport.write("ABOR;*CLS")
        self.write(f"OUTP {on:d}")
        state = self.ask_number("OUTP?")
        self.require_setting("RF output", int(on), int(state), bool(state) == on)

    def measure(self) -> ComplexArray:
        if not self._measurements:
            raise InstrumentError(f"{self.name} has no sweep. Call configure before measure.")
        reply = self._sweep_once()
        if not (state := re.fullmatch(r"(?:\+?1|HOLD);\+?([01])", reply)):
            raise self.transport.nonsense(reply, "the end of a sweep")
        if state[1] == "0":
            raise InstrumentError(
                f"{self.name} swept with its RF output off, so it measured only noise. "
                "Turn RF on, and check that no other program or person is using it."
            )
        traces = [
            self._read_numbers(f"CALC1:MEAS{number}:DATA:SDATA?", 2 * self._points)
            for number in self._measurements
        ]
        self.check_errors()
        if not (np.abs(traces) < _IMPLAUSIBLE).all():
            raise self.transport.nonsense(np.abs(traces).max(), "a plausible measurement")
        return np.array(traces).view(complex)

    def _sweep_once(self) -> str:
        """The sign that the sweep has ended, then the RF state."""
        if self._sweep_allowance_s <= _LONGEST_BLOCKING_S:
            return self.ask_slowly("SENS1:SWE:MODE SING;*OPC?;:OUTP?", self._sweep_allowance_s)
        allowed_s = self._sweep_allowance_s + self.transport.timeout_s
        deadline = time.monotonic() + allowed_s
        self.write("SENS1:SWE:MODE SING")
        while (reply := self.ask("SENS1:SWE:MODE?;:OUTP?")).startswith("SING"):
            if time.monotonic() > deadline:
                raise InstrumentTimeoutError(
                    f"{self.name} did not finish its sweep within {allowed_s:.3g} s. "
                    "Check that nothing has changed its trigger or sweep settings."
                )
            time.sleep(_POLL_INTERVAL_S)
        return reply

    def _define(self, trace: str, parameter: str) -> int:
        self.write(f"CALC1:PAR:EXT '{trace}','{parameter}'")
        self.write(f"CALC1:PAR:SEL '{trace}'")
        return int(self.ask_number("CALC1:PAR:MNUM?"))

    def _set_power(self, port: int, power_dbm: float) -> float:
        self.write(f"SOUR1:POW{port} {power_dbm:.15g}")
        actual = self.ask_number(f"SOUR1:POW{port}?")
        self.require_setting("the power (dBm)", power_dbm, actual, abs(actual - power_dbm) <= 0.05)
        return actual

    def _set_frequencies(self, frequency_hz: RealArray) -> None:
        even = np.linspace(frequency_hz[0], frequency_hz[-1], len(frequency_hz))
        if len(even) > 1 and np.abs(even - frequency_hz).max() <= _FREQUENCY_TOLERANCE_HZ / 2:
            self.write("SENS1:SWE:TYPE LIN")
            self.start_hz, self.stop_hz, self.points = even[0], even[-1], len(even)
            return
        segments = ",".join(f"1,1,{frequency:.15g},{frequency:.15g}" for frequency in frequency_hz)
        for command in (
            "FORM ASC,0",  # The table is read in the current data format.
            "SENS1:SEGM:BWID:CONT OFF",
            "SENS1:SEGM:POW:CONT OFF",
            f"SENS1:SEGM:LIST SSTOP,{len(frequency_hz)},{segments}",
            "SENS1:SWE:TYPE SEGM",
        ):
            self.write(command)

    def _read_numbers(self, query: str, count: int) -> RealArray:
        with self.transport.exchange():
            self.write(query)
            block = self.transport.read_block()
        if len(block) != 8 * count:
            raise self.transport.nonsense(f"{len(block)} bytes", f"{count} 64-bit numbers")
        return np.frombuffer(block, "<f8")
