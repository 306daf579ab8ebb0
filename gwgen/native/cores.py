"""How many threads the kernels should use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from gwgen.errors import InputError

_MOST_THREADS = 1024  # OpenMP aborts the process when it cannot start a thread
_limit = ContextVar("thread_limit", default=_MOST_THREADS)
_forked = False


def _note_fork() -> None:
    global _forked
    _forked = True


os.register_at_fork(after_in_child=_note_fork)


def _affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


_CORES_AT_START = _affinity()


def available_cores() -> int:
    """The cores that this process may run on."""
    # When asked to bind threads, OpenMP pins the calling one to a single core as it loads.
    if "OMP_PROC_BIND" in os.environ or "OMP_PLACES" in os.environ:
        return _CORES_AT_START
    return _affinity()


def threads() -> int:
    """The threads for a kernel called now: GWGEN_THREADS, OMP_NUM_THREADS or the free cores.

    A forked child gets one, because libgomp waits for ever for the parent's thread pool.
    """
    return 1 if _forked else min(_requested(), _limit.get())


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Let kernels that are called from this thread use at most `count` threads."""
    if count < 1:
        raise InputError(f"The number of threads must be at least 1, not {count}.")
    token = _limit.set(min(count, _limit.get()))
    try:
        yield
    finally:
        _limit.reset(token)


def _requested() -> int:
    if own := os.environ.get("GWGEN_THREADS", "").strip():
        if not own.isdecimal() or not 1 <= int(own) <= _MOST_THREADS:
            raise InputError(
                f"GWGEN_THREADS is {own!r}. "
                f"Set it to a whole number from 1 to {_MOST_THREADS}, or unset it."
            )
        return int(own)
    # OpenMP allows one number for each level of nesting, and ignores a value it cannot read.
    outermost = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if outermost.isdecimal() and int(outermost) > 0:
        return int(outermost)
    return available_cores()
