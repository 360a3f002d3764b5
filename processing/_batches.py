"""Splitting a sweep into batches of frequencies, and running them on several cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from threadpoolctl import ThreadpoolController

# Wide enough for BLAS to run near its peak, and small enough to stay in the processor's cache.
_BATCH_FREQUENCIES = 8
_BATCH_BYTES = 40 * 2**20
_MOST_THREADS = 8


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def for_each_batch(
    work: Callable[[slice], None], frequencies: int, directions: int, threads: int | None
) -> None:
    """Call `work` with slices that together cover `frequencies`."""
    size = max(1, min(_BATCH_FREQUENCIES, _BATCH_BYTES // (32 * directions)))
    batches = [slice(start, start + size) for start in range(0, frequencies, size)]
    threads = min(threads or min(os.cpu_count() or 1, _MOST_THREADS), len(batches))
    if threads <= 1:
        for batch in batches:
            work(batch)
        return
    # The products are too small for BLAS's own threads, which would also leave the FFTs serial.
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, batches))
