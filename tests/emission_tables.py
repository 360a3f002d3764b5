"""Reading the tables that the emissions commands write."""

import csv
from pathlib import Path

import numpy as np


def columns(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    texts = {name: [row[name] for row in rows] for name in rows[0]}
    return {
        name: np.array(
            one if name in ("polarisation", "main_source") else [float(x or "nan") for x in one]
        )
        for name, one in texts.items()
    }
