"""What lies between a VNA's receivers and its connectors, solved as a network of waves."""

import numpy as np

from ..model._arrays import ComplexArray, RealArray

_CABLE_DELAY_S = 1.5e-9
_CABLE_LOSS_DB = 0.6


class FrontEnd:
    """Each port has a leaky coupler, a lossy cable, receivers of their own gain, and an imperfect
    termination that its switch connects while another port drives. `crosstalk` leaks from the
    source to the other ports' receivers.
    """

    def __init__(self, ports: int, *, seed: int = 0, crosstalk: float = 0.0) -> None:
        self._ports, self._crosstalk = ports, crosstalk
        # A row for each imperfection, so that a port keeps its own whatever their number.
        self._size, self._turn, self._lag = np.random.default_rng(seed).uniform(0, 1, (3, 12, 4))

    def _term(self, row: int, size: float, delay_s: float, frequency_hz: RealArray) -> ComplexArray:
        """(frequency, port), within 30% of `size` and `delay_s`."""
        size_, turn, lag = (x[row, : self._ports] for x in (self._size, self._turn, self._lag))
        phase = turn - frequency_hz[:, None] * delay_s * (0.7 + 0.6 * lag)
        return size * (0.7 + 0.6 * size_) * np.exp(2j * np.pi * phase)

    def waves(
        self, device: ComplexArray, frequency_hz: RealArray, source: int
    ) -> tuple[ComplexArray, ComplexArray]:
        """What the a and b receivers read, (frequency, port), for a unit wave from `source`."""
        ports, f = self._ports, frequency_hz
        loss = 10 ** (-_CABLE_LOSS_DB * np.sqrt(f / 1e9)[:, None] / 20)
        cable = self._term(0, 1, _CABLE_DELAY_S, f)
        cable *= loss / np.abs(cable)
        termination = self._term(1, 0.15, 0.6e-9, f)
        termination[:, source - 1] = 0.05

        # The unknowns: toward the device and from it, first at the couplers, then at the device.
        a, b, incident, leaving = np.arange(4 * ports).reshape(4, ports)
        flow = np.zeros((len(f), 4 * ports, 4 * ports), complex)
        flow[:, a, b] = termination
        flow[:, b, a] = self._term(2, 0.05, 0.3e-9, f) + self._term(3, 0.02, 2 * _CABLE_DELAY_S, f)
        flow[:, b, leaving] = cable * self._term(4, 0.75, 0.2e-9, f)
        flow[:, incident, a] = cable * self._term(5, 0.75, 0.1e-9, f)
        flow[:, incident, leaving] = self._term(6, 0.12, 1e-9, f) * loss
        flow[:, leaving[:, None], incident] = device
        drive = np.eye(4 * ports)[:, [a[source - 1]]]
        solved = np.linalg.solve(np.eye(4 * ports) - flow, drive[None])[..., 0]

        leak = self._term(7 + source, self._crosstalk, 1e-9, f) * (np.arange(ports) != source - 1)
        return solved[:, a] * self._term(7, 1, 0.05e-9, f), solved[:, b] + leak
