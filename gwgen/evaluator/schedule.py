"""Cuts work into tasks for the threads, and into calls short enough for Ctrl-C.

The cuts depend on the work alone, so the number of threads never changes a result.
"""

import numpy as np

from gwgen import native
from gwgen.fock import Array

PRODUCTS_PER_SECOND = 4e8  # products of whole vectors on one core, reverse pass included
_TASKS = 32
_SHORTEST_TASK, _LONGEST_TASK = 4e-5 * PRODUCTS_PER_SECOND, 0.04 * PRODUCTS_PER_SECOND
_LONGEST_CALL = 1.0 * PRODUCTS_PER_SECOND
_WORKSPACE_BYTES = 1.2e9  # for all threads together; one thread may exceed it


def task_cost(total: float) -> float:
    """The size to aim at for the tasks of a sum, in products."""
    return min(max(total / _TASKS, _SHORTEST_TASK), _LONGEST_TASK)


def cuts(costs: Array, size: float = _LONGEST_CALL) -> Array:
    """The bounds of consecutive runs that each cost about `size`."""
    starts = np.unique((np.cumsum(costs) - costs) // size, return_index=True)[1]
    return np.append(starts, len(costs))


def workspace(bytes_per_thread: int, tasks: int) -> tuple[int, Array]:
    """A number of threads, and memory for them."""
    threads = max(1, min(native.threads(), tasks, int(_WORKSPACE_BYTES // bytes_per_thread)))
    return threads, np.empty(threads * bytes_per_thread, dtype=np.uint8)
