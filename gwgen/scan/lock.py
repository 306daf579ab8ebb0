"""One running scan to a folder.

The lock belongs to the process, so a kill leaves nothing to clean up. It only saves double work:
where the file system has no locks, whole files and the check of each point's model keep the
folder sound.
"""

from __future__ import annotations

import errno
import fcntl
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gwgen.errors import InputError

# The system's locks do not tell the threads of one process apart.
_within_process: dict[Path, threading.Lock] = {}


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    busy = InputError(
        f"another scan is running in {folder}; wait for it, or choose another folder. "
        "Under mpiexec or srun, add --mpi"
    )
    turn = _within_process.setdefault(folder.resolve(), threading.Lock())
    if not turn.acquire(blocking=False):
        raise busy
    try:
        with (folder / ".lock").open("a") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise busy from None
            yield
    finally:
        turn.release()
