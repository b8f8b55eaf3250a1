"""Working through many rows a chunk at a time, on several cores. NumPy lets other threads run while it computes."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

from ._progress import advance

T = TypeVar("T")
CHUNK_ROWS = 40_000
"""Rows that are worked on together: few enough for the processor's cache."""
_THREADS = min(4, os.cpu_count() or 1)


def by_chunks(work: Callable[[int, int], T], count: int, size: int = CHUNK_ROWS) -> Iterator[T]:
    """Give `work(start, end)` for each chunk of `count` rows, in order."""
    bounds = [(start, min(start + size, count)) for start in range(0, count, size)]
    if len(bounds) < 3:
        yield from (work(*pair) for pair in bounds)
        return
    from concurrent.futures import ThreadPoolExecutor
    from contextvars import copy_context

    with ThreadPoolExecutor(_THREADS) as pool:
        # Only a few run ahead, which bounds the memory. Each takes the caller's context, and so NumPy's error state.
        tasks = (pool.submit(copy_context().run, work, start, end) for start, end in bounds)
        ahead = deque(next(tasks) for _ in bounds[: _THREADS + 1])
        for _, end in bounds:
            done = ahead.popleft().result()
            ahead.extend(filter(None, [next(tasks, None)]))
            advance(end / count)
            yield done
