"""What a worker does: solve a sweep of points, and store each as soon as it is finished."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from gwgen.errors import BuildError, InputError
from gwgen.native import limit_threads
from gwgen.results import Result
from gwgen.scan.folder import Store
from gwgen.scan.grid import Sweep

if TYPE_CHECKING:
    from gwgen.search.guess import Guess


def solve_sweep(store: Store, sweep: Sweep, threads: int) -> None:
    """A fault of the machine, which every point would meet, is raised. Any other is recorded."""
    from gwgen.solver import solve_after

    stored = store.result(sweep.after) if sweep.after else None
    start: Result | Guess | None = stored if stored is not None and stored.converged else None
    with limit_threads(threads), serial_blas():
        for point in sweep.points:
            try:
                result, guess = solve_after(store.model.replace(**dict(point)), start)
            except (BuildError, OSError):
                raise
            except InputError as error:
                store.keep_failure(point, str(error))
            except Exception as error:
                store.keep_failure(point, f"{type(error).__name__}: {error}")
            else:
                store.keep(point, result)
                if result.converged:  # a guess also holds what was learnt of the lattice sums
                    start = guess or result


@contextmanager
def serial_blas() -> Iterator[None]:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be limited)

    with threadpool_limits(1, user_api="blas"):
        yield
