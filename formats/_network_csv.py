"""S-parameters as CSV."""

from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from ..model._modes import mode_ports, parameter_name
from ._table_writer import write_table

if TYPE_CHECKING:
    from skrf import Network


def write_network_csv(path: Path | str, network: "Network") -> None:
    """frequency_hz, sdd11_re, sdd11_im, sdc11_re, …: row by row, in the order d1, c1, d2."""
    ports = mode_ports(network)
    order = sorted(range(len(ports)), key=lambda row: (ports[row].number, ports[row].mode == "c"))
    columns = {
        parameter_name(ports, row, column).lower(): network.s[:, row, column]
        for row, column in product(order, repeat=2)
    }
    write_table(path, {"frequency_hz": network.f, **columns})
