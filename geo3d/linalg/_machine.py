"""What the machine offers: memory, and BLAS threads."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import NotSolvableError

_THREADED = 2500
"""The size of front from which BLAS may use more threads. On smaller ones they gain little, and on a busy machine they
wait for each other for many times as long as the work takes."""
_CONTROL_GROUPS = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "total_rss"),
)


def available_memory() -> int:
    """Give the bytes that this process may still take, within the limits of its container and its shell."""
    import psutil

    room = [psutil.virtual_memory().available]
    for limit, usage, key in _CONTROL_GROUPS:
        with suppress(OSError, ValueError, KeyError):
            used = dict(line.split() for line in Path(usage).read_text().splitlines())[key]
            room.append(int(Path(limit).read_text()) - int(used))
    if hasattr(psutil, "RLIMIT_AS") and (allowed := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(allowed - psutil.Process().memory_info().vms)
    return int(min(room))


def require_memory(needed: int, unknowns: int) -> None:
    """Refuse work that would not fit."""
    if needed > 5e7 and needed > (room := available_memory()):
        raise NotSolvableError(
            f"solving for {unknowns:,} unknowns needs about {needed / 1e9:.1f} GB more memory, but only "
            f"{max(room, 0) / 1e9:.1f} GB is free; close other programs, use a larger machine, or adjust the "
            "network in parts"
        )


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads() -> Iterator[Callable[[int], None]]:
    """Run BLAS on one thread. The function that this gives takes the size of the next front, and may allow more."""
    with ExitStack() as stack:
        limited = False

        def suit(size: int) -> None:
            nonlocal limited
            if limited != (size < _THREADED):
                limited = not limited
                if limited:
                    stack.enter_context(_controller().limit(limits=1))
                else:
                    stack.close()

        suit(0)
        yield suit
