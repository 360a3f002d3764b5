"""What the writer and the reader of a run file agree on. docs/run-file.md describes the layout."""

import zlib

import numpy as np

FORMAT = "rangekit-run"
VERSION = 1

VALUES, POSITION, TIME, CHECKSUM = "raw/values", "raw/position", "raw/time_s", "raw/checksum"
POINT_DATA = (VALUES, POSITION, TIME)

LOG = "log"
LOG_ENTRIES = 512
LOG_ENTRY = np.dtype([("time_s", "<f8"), ("text", "S504")])


def checksum(index: int, *parts: bytes) -> int:
    """CRC-32 of a point's index and data. It is never 0, which marks a point not yet measured."""
    value = zlib.crc32(index.to_bytes(8, "little"))
    for part in parts:
        value = zlib.crc32(part, value)
    return value or 1
