"""The figures of a balanced device."""

from __future__ import annotations

from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np

from ...model._arrays import ComplexArray, RealArray
from ...model._modes import is_mixed, mode_ports, port_digits
from ._references import line_references, s_referred_to

if TYPE_CHECKING:
    from skrf import Network


def balance_figures(network: Network) -> dict[str, ComplexArray]:
    """A mixed-mode network's figures against frequency, with digits as in S21: out, then in.

    cmrr21_db: |Sdd21/Scc21|, or with a single-ended port |Sds21/Scs21| or |Ssd21/Ssc21|.
    amplitude_imbalance21_db, phase_imbalance21_deg: of −V₊/V₋ at balanced port 2, when port 1
        is driven differentially or single-ended. Both are zero in perfect balance.
    zdiff1_ohm, zcomm1_ohm: complex input impedances, with all else ended in its reference.

    A ratio of zero to zero is NaN. A single-ended network has no figures.
    """
    ports = mode_ports(network)
    if not is_mixed(ports):
        return {}
    ohm = line_references(network)
    s = s_referred_to(network, ohm)
    levels = level_db(s)
    rows = {(port.mode, port.number): row for row, port in enumerate(ports)}
    # The rows of each device port's wanted and unwanted modes, where it has both.
    modes = {
        number: (row, row if mode == "s" else rows["c", number])
        for (mode, number), row in sorted(rows.items(), key=lambda item: item[0][1])
        if mode == "s" or (mode == "d" and ("c", number) in rows)
    }
    figures: dict[str, ComplexArray] = {}
    with np.errstate(all="ignore"):
        for into, out in permutations(modes, 2):
            (d_out, c_out), (d_in, c_in) = modes[out], modes[into]
            digits = port_digits(ports, out, into)
            if (d_out, d_in) != (c_out, c_in):
                figures[f"cmrr{digits}_db"] = levels[:, d_out, d_in] - levels[:, c_out, c_in]
            if d_out != c_out:
                half = np.sqrt(ohm[d_out]) * s[:, d_out, d_in] / 2
                common = np.sqrt(ohm[c_out]) * s[:, c_out, d_in]
                plus, minus = half + common, half - common
                figures[f"amplitude_imbalance{digits}_db"] = level_db(plus) - level_db(minus)
                turn = np.angle(plus * minus.conj(), deg=True)
                figures[f"phase_imbalance{digits}_deg"] = np.where(plus * minus, turn, np.nan)
        for (mode, number), row in rows.items():
            if mode != "s":
                gamma = s[:, row, row]
                impedance = np.where(gamma == 1, np.inf, ohm[row] * (1 + gamma) / (1 - gamma))
                figures[f"z{'diff' if mode == 'd' else 'comm'}{number}_ohm"] = impedance
    return figures


def level_db(values: ComplexArray) -> RealArray:
    """Of a wave ratio. Zero gives −∞."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(values))
