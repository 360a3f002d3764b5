"""What several test files need."""

import re
import socket
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from rangekit.drivers import Transport
from rangekit.model import Axis, Dipoles, SphericalField
from rangekit.procedures import write_template

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SAMPLES = ROOT.parent / "shared" / "samples"
needs_samples = pytest.mark.skipif(
    not SAMPLES.is_dir(), reason="other tools' files are not in ../shared/samples"
)

AXIS = Axis(minimum=-5, maximum=365, speed=10, acceleration=20)


def cloud(frequency_hz, radius_m, count=8, seed=0):
    """Random dipoles, the furthest exactly on the sphere of `radius_m`."""
    random = np.random.default_rng(seed)
    position = random.normal(size=(count, 3))
    position *= radius_m / np.linalg.norm(position, axis=1).max()
    return Dipoles(frequency_hz, position, random.normal(size=(count, 6)).view(complex))


def worst_error_db(reference: SphericalField, other: SphericalField):
    error = np.hypot(abs(reference.e_theta - other.e_theta), abs(reference.e_phi - other.e_phi))
    return 20 * np.log10(max(error.max() / reference.magnitude.max(), 1e-30))


def edit(path, **settings):
    """Set the first `key = ...` line of a TOML file, commented out or not. None removes it."""
    text = path.read_text(encoding="utf-8")
    for key, value in settings.items():
        line = "" if value is None else f"{key} = {value}"
        pattern = rf"^(# )?{key} = (\[\n[^\]]*\]|.*)$"
        text, found = re.subn(pattern, lambda _, line=line: line, text, count=1, flags=re.M)
        assert found, key
    path.write_text(text, encoding="utf-8")


def replace(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text, old
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def small_range(folder, template):
    """A template cut down to a quick, noise-free scan of the same small antenna."""
    station, procedure, calibration = write_template(template, folder)
    edit(
        station,
        noise="false",
        speedup="100000",
        radius='"2 m"',
        probe_length='"20 cm"',
        dipoles="[{position = [0.2, 0.1, -0.1], moment = [1, 0.3, 0.5]},"
        " {position = [-0.1, -0.15, 0.2], moment = [0, 1, -0.6], phase = 70}]",
    )
    for path in (procedure, calibration):
        edit(path, start='"300 MHz"', stop='"400 MHz"', points=2)
    edit(procedure, min_sphere='"30 cm"', safety=7, report="false")
    return station, procedure, calibration


class Transcript(Transport):
    """Expects exactly these (command, reply) pairs, in order. A reply of None is no reply."""

    def __init__(self, pairs):
        super().__init__("transcript")
        self.pairs = list(pairs)
        self._unread = b""

    def _connect(self):
        self._unread = b""

    def _disconnect(self):
        pass

    def _send(self, content):
        command, reply = self.pairs.pop(0)
        assert content == (command + self.termination).encode()
        self._unread += reply.encode("latin-1") if isinstance(reply, str) else reply or b""

    def _receive(self, count, timeout_s):
        if len(self._unread) < count:
            raise TimeoutError
        taken, self._unread = self._unread[:count], self._unread[count:]
        return taken

    def _receive_line(self, timeout_s):
        return self._receive(self._unread.find(b"\n") + 1 or len(self._unread) + 1, timeout_s)


@contextmanager
def refusing_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Scripted:
    """A simulator whose replies come from a function of the line."""

    terminator = b"\n"

    def __init__(self, reply):
        self.respond = lambda line, closing: reply(line)


def tell(simulator, line):
    return simulator.respond(line, threading.Event()).decode("latin-1").strip()


class ManualClock:
    """Time that passes only when a test or a wait moves it."""

    def __init__(self):
        self.time_s = 0.0

    def now(self):
        return self.time_s

    def nap(self, until_s, cancelled):
        self.time_s = until_s


class FakeRange:
    """A VNA, a positioner and a switch in one, whose reading says where and when it was taken."""

    def __init__(self):
        self.events = []
        self.at = {"theta": 0.0, "phi": 0.0}
        self.path = None
        self.rf_on = False
        self.sweeps = 0
        self.before_sweep = lambda: None

    def identify(self):
        return "Fake"

    def check(self, _):
        pass

    def configure(self, sweep):
        self.sweep = sweep
        return sweep

    def set_rf(self, on):
        self.rf_on = on
        self.events.append(("rf", on))

    def measure(self):
        self.before_sweep()
        self.sweeps += 1
        reading = self.sweeps + 1j * (self.at["phi"] + 1000 * self.at["theta"])
        return np.full((len(self.sweep.parameters), len(self.sweep.frequency_hz)), reading)

    def limits(self):
        return {}

    def position(self):
        return dict(self.at)

    def start_move(self, targets):
        self.events.append(("move", dict(targets)))
        self.at.update(targets)

    def is_moving(self):
        return False

    def stop(self):
        self.events.append(("stop",))

    def select(self, path):
        self.path = path
