"""Lets one process build a library while the others that need it wait.

This only saves work. Where the file system has no locks, or the holder shows no sign of life,
everyone builds, and the cache keeps the first result.
"""

import fcntl
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gwgen import progress

_HEARTBEAT_SECONDS = 2.0
_PATIENCE_SECONDS = 20.0
_RETRY_SECONDS = 0.1


@contextmanager
def turn_to_build(entry: Path, name: str) -> Iterator[None]:
    """Wait until no living process is building `entry`, and keep the others waiting."""
    with ExitStack() as stack:
        with suppress(OSError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            lock = os.open(f"{entry}.lock", os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, lock)
            if _try_lock(lock) or _wait_for_lock(lock, name):
                stack.enter_context(_holding(lock))
        yield


def _try_lock(lock: int) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _wait_for_lock(lock: int, name: str) -> bool:
    with progress.task(f"Waiting for another process to build the kernels {name}", always=True):
        last_beat, seen = None, time.monotonic()
        while time.monotonic() - seen < _PATIENCE_SECONDS:
            time.sleep(_RETRY_SECONDS)
            if _try_lock(lock):
                return True
            if (beat := os.fstat(lock).st_mtime_ns) != last_beat:
                last_beat, seen = beat, time.monotonic()
    return False


@contextmanager
def _holding(lock: int) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(lock)

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        done.set()
        heart.join()
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_UN)  # closing is not enough if a forked child has a copy
