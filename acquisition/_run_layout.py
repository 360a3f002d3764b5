"""What the writer and the reader of a run file agree on. docs/run-file.md describes the layout."""

import zlib

import numpy as np

FORMAT = "rangekit-run"
VERSION = 2

VALUES, POSITION, TIME, CHECKSUM = "raw/values", "raw/position", "raw/time_s", "raw/checksum"
SWEEP_ANGLES = "raw/sweep_angles"
# In the order of their checksum. Only a continuous scan has the last.
POINT_DATA = {VALUES: "<c16", POSITION: "<f8", TIME: "<f8", SWEEP_ANGLES: "<f8"}

VISIT_VALUES, VISIT_FACTS, VISIT_CHECKSUM = (
    "reference/values",
    "reference/visits",
    "reference/checksum",
)
VISIT_SWEEPS = 4
VISIT = np.dtype([("point", "<i8"), ("time_s", "<f8"), ("after_break", "u1")])

# A document that marks a run whose readings came from a recording.
REPLAYED_FROM = "replayed-from.txt"

LOG = "log"
LOG_ENTRY = np.dtype([("time_s", "<f8"), ("text", "S504")])
# How the entries begin that programs look for.
RETRY, RESUMED, FINISHED, STOPPED = "Retry", "Resumed", "Finished.", "Stopped"
PAUSED, CONTINUED = "Paused, with the axes at rest and RF off.", "Continued."


def ending(failure: BaseException | None) -> str:
    """The log's entry for the end of a sitting."""
    reason = "interrupted." if isinstance(failure, KeyboardInterrupt) else failure
    return FINISHED if failure is None else f"{STOPPED}: {reason}"


def log_entries(points: int) -> int:
    """Enough for a poor link's retries, at no more than 8 MB."""
    return min(512 + points // 8, 2**14)


def checksum(index: int, *parts: bytes) -> int:
    """CRC-32 of a point's index and data. It is never 0, which marks a point not yet measured."""
    value = zlib.crc32(index.to_bytes(8, "little"))
    for part in parts:
        value = zlib.crc32(part, value)
    return value or 1
