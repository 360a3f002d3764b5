"""A VNA bench for tests: the mixed-mode template, cut down, with a device known in advance."""

import numpy as np
import skrf

from rangekit.acquisition import Step
from rangekit.procedures import write_template
from ranges import edit, replace

FREQUENCY_HZ = np.linspace(0.5e9, 8e9, 16)


def random_device(ports, seed=1):
    """Neither symmetric nor reciprocal."""
    parts = np.random.default_rng(seed).normal(0, 0.3, (2, len(FREQUENCY_HZ), ports, ports))
    return parts[0] + 1j * parts[1]


def small_bench(folder, ports=(1, 2, 3, 4), *, verify=False, device=True, **station_keys):
    """Its station and procedure. scikit-rf writes the simulated device's file."""
    station, procedure, *_ = write_template("mixed-mode", folder)
    name = f"device.s{len(ports)}p"
    network = skrf.Network(f=FREQUENCY_HZ, f_unit="Hz", s=random_device(len(ports)), z0=50)
    network.write_touchstone(folder / name)
    edit(station, device=f'"{name}"', skew="0\nnoise = false", speedup=1e6, **station_keys)
    edit(procedure, start='"0.5 GHz"', points=len(FREQUENCY_HZ), ports=list(ports))
    head, rest = procedure.read_text(encoding="utf-8").split("# A known device")
    verification = rest[rest.index("[[verification]]") : rest.index("# Without [device]")]
    tail = "[device]\n" * device + "[results]\nreport = false\n"
    procedure.write_text(head + verification * verify + tail, encoding="utf-8")
    if verify:
        replace(procedure, "ports = [2, 3]", f"ports = {list(ports[-2:])}")
    return station, procedure


class Scripted:
    """An operator who answers from a list, and may walk away at a step."""

    def __init__(self, *decisions, leaves_at=None):
        self.decisions, self.leaves_at = list(decisions), leaves_at
        self.asked, self.problems = [], []

    def prepare(self, step: Step):
        if step.name == self.leaves_at:
            raise KeyboardInterrupt
        self.asked.append(step.name)

    def decide(self, step, problem, failures):
        self.problems.append((step.name, problem))
        return self.decisions.pop(0) if self.decisions else "redo"
