"""The whole method on files that NEC-2 solved, so that none of the truth is rangekit's.

The room is a perfect ground, a slanted receiving dipole, and wires that scatter. The radiators'
steps become Touchstone files and each board's near field a table. It needs nec2c on the path.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import skrf
from numpy.typing import ArrayLike

from rangekit.formats import write_touchstone
from rangekit.model import RangekitWarning
from rangekit.procedures import write_template
from rangekit.procedures.emissions import transfer_from_touchstone
from rangekit.processing.emissions import (
    MagneticScan,
    Sources,
    TransferFunctions,
    fit_dipoles,
    predict,
)

FREQUENCY_HZ = 1e6 * np.array([30, 80, 200, 400, 600, 800, 1000])
ANTENNA_M = np.array([0.615, 1.615, 0.2])
SLANTED = {"vertical": [0.1, -0.03, 1], "horizontal": [0.93, -0.36, 0.1]}
SCATTERERS = [
    [[-0.5, 0.5, 0], [-0.5, 0.5, 0.6]],
    [[0.9, 0.4, 0], [0.9, 0.4, 0.35]],
    [[-0.4, -0.4, 0.15], [0.4, -0.35, 0.2]],
]
X_M, Y_M = [-0.1, -0.05, 0.0, 0.05, 0.1], [-0.025, 0.025]
PLANE_X, PLANE_Y = np.linspace(-0.125, 0.125, 40), np.linspace(-0.04, 0.04, 13)
# Corners in mm, and the load in ohms on the last segment.
STRAIGHT = [[-100, 0, 0], [-100, 0, 3.5], [100, 0, 3.5]]
BENT = [[-70, -20, 0], [-70, -20, 2], [10, -20, 2], [40, 20, 2], [80, 20, 2], [80, 20, 0]]
HAIRPIN = [[-40, -8, 0], [-40, -8, 3], [60, -8, 3], [60, 8, 3], [-40, 8, 3], [-40, 8, 0]]
BOARDS = {
    "Straight, open": (STRAIGHT, None),
    "Straight, 50 Ω": ([*STRAIGHT, [100, 0, 0]], 50),
    "Bent, 200 Ω": (BENT, 200),
    "Bent, 1 Ω": (BENT, 1),
    "Hairpin, 50 Ω": (HAIRPIN, 50),
}


class Deck:
    """Wires over a perfect ground. Each source sends a wave of 1 V from 50 Ω."""

    def __init__(self) -> None:
        self.wires: list[str] = []
        self.loads: list[str] = []
        self.sources: list[str] = []

    def path(
        self,
        corners_m: ArrayLike,
        segment_m: float,
        radius_m: float,
        *,
        volts: float = 0.0,
        load_ohm: float | None = None,
    ) -> None:
        first, count = len(self.wires) + 1, 0
        for a, b in pairwise(np.array(corners_m, float)):
            count = max(1, round(np.linalg.norm(b - a) / segment_m))
            ends = " ".join(f"{x:.6f}" for x in (*a, *b))
            self.wires.append(f"GW {len(self.wires) + 1} {count} {ends} {radius_m}")
        if volts:
            self.loads.append(f"LD 4 {first} 1 1 50 0")
            self.sources.append(f"EX 0 {first} 1 0 {2 * volts} 0")
        if load_ohm:
            self.loads.append(f"LD 4 {len(self.wires)} {count} {count} {load_ohm} 0")

    def solve(self, *cards: str) -> str:
        lines = ["CE", *self.wires, "GE 1", "GN 1", *self.loads, *self.sources]
        for frequency_hz in FREQUENCY_HZ:
            lines += [f"FR 0 1 0 0 {frequency_hz / 1e6} 0", *cards]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in").write_text("\n".join([*lines, "EN", ""]))
            subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True, timeout=600)
            return Path(folder, "out").read_text()

    def field(self, x_m: Sequence[float], y_m: Sequence[float], z_m: float) -> np.ndarray:
        """H as (frequency, point, 3), with x changing fastest."""
        steps = " ".join(f"{np.diff(a).max(initial=0):.9f}" for a in (x_m, y_m))
        text = self.solve("PT -1", f"NH 0 {len(x_m)} {len(y_m)} 1 {x_m[0]} {y_m[0]} {z_m} {steps}")
        lines = re.findall(r"^(?: +-?\d\.\d{4}){3}((?: +\S+E\S+ +\S+){3}) *$", text, re.M)
        rows = np.array([line.split() for line in lines], float).reshape(len(FREQUENCY_HZ), -1, 6)
        return rows[..., ::2] * np.exp(1j * np.radians(rows[..., 1::2]))

    def voltage(self, polarisation: str) -> np.ndarray:
        """Across the antenna's 50 Ω, once the room is added."""
        for corners in SCATTERERS:
            self.path(corners, 0.04, 0.003)
        arm = 0.135 * np.array(SLANTED[polarisation])
        self.path([ANTENNA_M - arm, ANTENNA_M + arm], 0.03, 0.003)
        self.loads.append(f"LD 4 {(tag := len(self.wires))} 5 5 50 0")
        text = self.solve(f"PT 0 {tag} 5 5", "XQ")
        rows = re.findall(rf"^ +\d+ +{tag}(?: +-?\d+\.\d+){{4}} +(\S+E\S+) +(\S+E\S+)", text, re.M)
        return 50 * np.array(rows, float) @ [1, 1j]


def radiator(name: str, x_m: float = 0.0, y_m: float = 0.0) -> Deck:
    deck, foot = Deck(), np.array([x_m, y_m, 0])
    if name == "monopole":
        deck.path(foot + np.outer([0, 0.03], [0, 0, 1]), 0.003, 2.5e-4, volts=1)
        return deck
    reach = np.outer([0.001, 0.001, 0.015], np.eye(3)["xy".index(name[-1])])
    for side in (1, -1):
        corners = foot + side * reach + np.outer([0, 0.003, 0.003], [0, 0, 1])
        deck.path(corners, 0.0015, 1e-4, volts=side)
    return deck


def measured_room(folder: Path) -> TransferFunctions:
    def store(step: str, reading: np.ndarray) -> None:
        """The dipole was driven in opposition, so each of its ports gets half."""
        ports = [1] if "monopole" in step else [0.5, -0.5]
        s = np.zeros((len(reading), len(ports) + 1, len(ports) + 1), complex)
        s[:, -1, :-1] = np.outer(reading, ports)
        network = skrf.Network(f=FREQUENCY_HZ, f_unit="Hz", s=s)
        write_touchstone(folder / f"{step}.s{len(ports) + 1}p", network)

    store("noise", 0 * FREQUENCY_HZ)
    store("monopole-field", radiator("monopole").field([0.03], [0], 0.011)[:, 0, 1])
    store("dipole-field", radiator("dipole-x").field([0], [0], 0.02)[:, 0, 1])
    for polarisation, name in product(SLANTED, ("monopole", "dipole-x", "dipole-y")):
        for number, place in enumerate(product(X_M, Y_M), 1):
            store(f"{polarisation}-{name}-{number}", radiator(name, *place).voltage(polarisation))
    write_template("emissions", folder)
    text = (procedure := folder / "transfer.toml").read_text(encoding="utf-8")
    positions = f"[positions]\nx = {X_M}\ny = {Y_M}\nantenna = {ANTENNA_M.tolist()}\n"
    procedure.write_text(text[: text.index("[positions]")] + positions, encoding="utf-8")
    (probe := folder / "probe.csv").write_text("MHz,Factor (dB(S/m))\n1,0\n2000,0\n")
    return transfer_from_touchstone(procedure, folder, probe_factor=probe)


def measured_board(
    corners_m: np.ndarray, load_ohm: float | None
) -> tuple[MagneticScan, np.ndarray]:
    """Its scan with noise at −50 dB, and its true voltage (frequency, polarisation)."""

    def deck() -> Deck:
        (one := Deck()).path(corners_m, corners_m[1, 2], 2e-4, volts=1, load_ohm=load_ohm)
        return one

    field = deck().field(PLANE_X, PLANE_Y, 0.011)
    size = np.sqrt((abs(field) ** 2).mean(axis=(1, 2), keepdims=True) / 2)
    noise = np.random.default_rng(0).normal(size=(*field.shape, 2)) @ [1, 1j]
    points = [[x, y, 0.011] for y in PLANE_Y for x in PLANE_X]
    scan = MagneticScan(FREQUENCY_HZ, points, field + 10 ** (-50 / 20) * size * noise)
    return scan, np.column_stack([deck().voltage(polarisation) for polarisation in SLANTED])


def models(corners_m: np.ndarray) -> dict[str, Sources]:
    low, high = corners_m.min(axis=0) - 0.004, corners_m.max(axis=0) + 0.004
    x_m, y_m, _ = zip(low, high, strict=True)
    return {
        "path": Sources.along({"trace": corners_m}),
        "grid": Sources.grid(x_m, y_m, height_m=corners_m[1, 2], spacing_m=0.006),
    }


if __name__ == "__main__":
    if not shutil.which("nec2c"):
        sys.exit("Install nec2c to run this.")
    warnings.simplefilter("ignore", RangekitWarning)
    with tempfile.TemporaryDirectory() as scratch:
        transfer = measured_room(Path(scratch))
    for board, (corners_mm, load) in BOARDS.items():
        scan, true_v = measured_board(corners := np.array(corners_mm) / 1e3, load)
        for kind, sources in models(corners).items():
            found = predict(fit_dipoles(scan, sources), transfer)
            error_db = abs(20 * np.log10(abs(found.voltage_v / true_v)))
            trusted_db = np.where(found.is_doubtful, 0, error_db)
            print(
                f"{board}, {kind}, vertical and horizontal: within {error_db.max(0).round(2)} dB; "
                f"{trusted_db.max(0).round(2)} dB without the {found.is_doubtful.sum(0)} doubtful"
            )
