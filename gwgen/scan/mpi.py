"""A scan over the ranks of an MPI job. Rank 0 hands out the sweeps, and solves its share too."""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from gwgen import progress
from gwgen.errors import InputError
from gwgen.native import cores
from gwgen.scan.pool import LocalPool


@dataclass(frozen=True)
class Ranks:
    executor: Executor
    workers: int
    threads: int


@contextmanager
def ranks() -> Iterator[Ranks | None]:
    """The job's ranks, on rank 0. The others work until it leaves, and then get None."""
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"--mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}): "
            "load your MPI module, then pip install mpi4py"
        ) from None
    # A rank that unwinds would leave the others waiting, and finished points are on disk anyway.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    world = MPI.COMM_WORLD
    threads = min(world.allgather(_share_of_cores(world.Split_type(MPI.COMM_TYPE_SHARED))))
    others: Any
    with progress.enabled(False) if world.rank else nullcontext(), MPICommExecutor(world) as others:
        if others is not None:
            with _Slots([others] * (world.size - 1)) as slots, LocalPool(1) as own:
                slots.free.put(own)
                try:
                    yield Ranks(slots, world.size, threads)
                finally:
                    slots.shutdown(wait=False, cancel_futures=True)
    if world.rank:
        yield None


class _Slots(ThreadPoolExecutor):
    """Passes each task to whichever executor has a worker free."""

    def __init__(self, executors: list[Executor]) -> None:
        super().__init__(len(executors) + 1)
        self.free: SimpleQueue[Executor] = SimpleQueue()
        for executor in executors:
            self.free.put(executor)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        def forward() -> Any:
            executor = self.free.get()
            try:
                return executor.submit(fn, *args, **kwargs).result()
            finally:
                self.free.put(executor)

        return super().submit(forward)


def _share_of_cores(node: Any) -> int:
    """This rank's cores, divided among the ranks on its node that may also run on them."""
    mine = cores.allowed_cores()
    neighbours = node.allgather(mine)
    node.Free()
    sharing = sum(bool(mine & theirs) for theirs in neighbours)
    if sharing > 1:
        cores.forbid_binding(os.environ)
    quota = cores.container_cores() // len(neighbours)
    return max(1, min(len(mine) // sharing, quota, cores.cores_of_task()))
