"""A 4-port, 10,001-point calibration, solved and applied by rangekit and by scikit-rf alone."""

import time
from collections.abc import Callable

import numpy as np
from skrf import Network
from skrf.calibration import SOLT, MultiportSOLT, UnknownThru

from rangekit.processing.calibration import RawStandards, Standards, solve_error_terms
from rangekit.simulators._front_end import FrontEnd
from rangekit.simulators._vna_devices import differential_amplifier, line, two_port

F = np.linspace(10e6, 20e9, 10_001)
PORTS = (1, 2, 3, 4)
REFLECTS = {"short": -0.99, "open": 0.99, "load": 0.01}
REPEATS = 3


def network(s: np.ndarray) -> Network:
    return Network(f=F, f_unit="Hz", s=s, z0=50)


def as_read(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The raw matrix, and a/b at each port while each drives."""
    a, b = np.stack([FrontEnd(4).waves(s, F, port) for port in PORTS], axis=-1)
    with np.errstate(all="ignore"):
        return b / np.diagonal(a, axis1=1, axis2=2)[:, None], a / b


def timed(work: Callable[[], Network]) -> tuple[float, Network]:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def main() -> None:
    thru, device = two_port([line(80e-12, 50, 2e9)], 50)(F), differential_amplifier(5e-12)(F)
    ideals = {
        name: np.tile(value * np.eye(4) + 0j, (len(F), 1, 1)) for name, value in REFLECTS.items()
    }
    thrus = {far: np.zeros_like(device) for far in PORTS[1:]}
    pairs = {far: np.ix_(range(len(F)), [0, far - 1], [0, far - 1]) for far in thrus}
    for far, s in thrus.items():
        s[pairs[far]] = thru
    read = {key: as_read(s) for key, s in (thrus | ideals).items()}
    raw_device = network(as_read(device)[0])
    idle = [read[2][1][:, 0, 1], *(read[far][1][:, far - 1, 0] for far in thrus)]

    kit = Standards(
        frequency_hz=F,
        ports=PORTS,
        thrus=dict.fromkeys(thrus, thru),
        **{name: np.diagonal(s, 0, 1, 2) for name, s in ideals.items()},
    )
    raw = RawStandards(
        thrus={far: read[far][0][pairs[far]] for far in thrus},
        switch_terms={far: np.column_stack([idle[0], idle[far - 1]]) for far in thrus},
        **{name: np.diagonal(read[name][0], 0, 1, 2) for name in ideals},
    )
    measured = [network(matrix) for matrix, _ in read.values()]
    known = [network(s) for s in (thrus | ideals).values()]
    peers = {"solt": (SOLT, None), "solr": (UnknownThru, [network(term) for term in idle])}
    for name, (method, terms) in peers.items():
        ours_s, ours = timed(lambda name=name: solve_error_terms(kit, raw, name).apply(raw_device))
        peer_s, peer = timed(
            lambda method=method, terms=terms: MultiportSOLT(
                method, measured, known, switch_terms=terms
            ).apply_cal(raw_device)
        )
        print(
            f"{name}: {ours_s:.2f} s against scikit-rf's {peer_s:.2f} s, "
            f"a ratio of {ours_s / peer_s:.2f}; "
            f"errors {np.abs(ours.s - device).max():.1e} and {np.abs(peer.s - device).max():.1e}"
        )


if __name__ == "__main__":
    main()
