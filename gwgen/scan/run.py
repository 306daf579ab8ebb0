"""Running a scan: hand out the sweeps, collect the finished points, and keep scan.csv current."""

import os
import time
from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, BrokenExecutor, Executor, Future, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gwgen import progress
from gwgen.errors import InputError
from gwgen.io.files import PathLike, check_writable, write_atomically
from gwgen.model import Model
from gwgen.native.cores import available_cores
from gwgen.scan import grid
from gwgen.scan.folder import TABLE, Scan, Store, register
from gwgen.scan.grid import Point, Sweep
from gwgen.scan.lock import exclusive
from gwgen.scan.pool import LocalPool, WorkerDiedError
from gwgen.scan.sweep import serial_blas, solve_sweep
from gwgen.scan.table import Row, to_csv
from gwgen.values import integer

_POINTS_TO_PROBE = 500
_PATIENCE_SECONDS = 75.0  # NFS remembers for up to a minute that a file was absent


def run_scan(
    model: Model,
    over: Mapping[str, Any],
    out: PathLike,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    threads: int | None = None,
) -> Scan:
    """Solve `model` at every combination of the values in `over`, into the folder `out`.

    Points that the folder already holds are not solved again. By default there is a process for
    each core. An `executor` replaces them: its `workers` must see `out` under the same path, and
    each uses `threads` threads, by default one.
    """
    axes = grid.read_axes(over)
    requested = grid.points(axes)
    _check_some_are_valid(model, requested)
    workers = available_cores() if workers is None else integer("workers", workers, low=1)
    threads = None if threads is None else integer("threads", threads, low=1)
    store = Store(Path(out).absolute(), model, tuple(axes))
    check_writable(store.folder / TABLE)
    with exclusive(store.folder):
        known = register(store, requested)
        for point in requested:
            store.forget_failure(point)
        rows = {point: row for point in known if (row := store.row(point))}
        _write_table(store, known, rows)
        if sweeps := grid.sweeps(axes, rows, workers):
            check_writable(store.folder / "points" / "probe")
            if finished := sum(point in rows for point in requested):
                progress.say(f"{finished} of {len(requested)} points are already finished")
            _prebuild(model, [point for sweep in sweeps for point in sweep.points])
            workers = min(workers, len(sweeps))
            threads = threads or (1 if executor else max(1, available_cores() // workers))
            run = _Run(store, known, rows, threads)
            try:
                with (
                    serial_blas(),
                    nullcontext(executor) if executor else LocalPool(workers) as pool,
                ):
                    run.finish(pool, sweeps)
            except BrokenExecutor as error:
                raise ChildProcessError(f"the executor broke ({error}); scan again") from error
            finally:
                run.stop()
    return Scan(store.folder, store.keys, tuple(rows[point] for point in requested))


def prebuild_scan(model: Model, over: Mapping[str, Any]) -> None:
    """Build the kernels that a scan needs, without running it."""
    points = grid.points(grid.read_axes(over))
    _check_some_are_valid(model, points)
    _prebuild(model, points)


@dataclass
class _Run:
    store: Store
    known: list[Point]
    rows: dict[Point, Row]
    threads: int
    awaited: dict[Future[None], deque[Point]] = field(default_factory=dict)
    ended: dict[Future[None], float] = field(default_factory=dict)  # before its files appeared

    def finish(self, pool: Executor, sweeps: Sequence[Sweep]) -> None:
        with progress.task("Scanning", sum(len(sweep.points) for sweep in sweeps)) as advance:
            for sweep in sweeps:
                future = pool.submit(solve_sweep, self.store, sweep, self.threads)
                self.awaited[future] = deque(sweep.points)
            while self.awaited:
                # The longer the table, the less often it is worth rewriting.
                done, _ = wait(self.awaited, 0.25 + len(self.known) / 2000, FIRST_EXCEPTION)
                if self.ended:
                    self._look_again()
                advance(self._collect())
                for future in done:
                    self._close(pool, future)

    def stop(self) -> None:
        """After an interruption, withdraw the rest and bring the table up to date."""
        for future in self.awaited:
            future.cancel()
        with suppress(OSError, InputError):
            self._collect()
            if self.awaited:  # the interruption may have come between a point and its row
                _write_table(self.store, self.known, self.rows)

    def _collect(self) -> int:
        """Read the points that have appeared, and return their number."""
        before = len(self.rows)
        for future, points in self.awaited.items():
            if future.running() or future.done():
                while points and (row := self.store.row(points[0])):
                    self.rows[points[0]] = row
                    points.popleft()
        if len(self.rows) > before:
            _write_table(self.store, self.known, self.rows)
        return len(self.rows) - before

    def _close(self, pool: Executor, future: Future[None]) -> None:
        points = self.awaited[future]
        try:
            future.result()
        except WorkerDiedError as error:
            if points:
                self.store.keep_failure(points[0], str(error))
                # The failure is collected as the head of the sweep that goes on behind it.
                rest = Sweep(tuple(points)[1:])
                successor = pool.submit(solve_sweep, self.store, rest, self.threads)
                self.awaited[successor] = points
        else:
            if points:
                since = self.ended.setdefault(future, time.monotonic())
                if time.monotonic() - since < _PATIENCE_SECONDS:
                    return
                raise InputError(
                    f"the workers' results do not arrive in {self.store.folder}; "
                    "choose a folder that every worker can see"
                )
        del self.awaited[future]
        self.ended.pop(future, None)

    def _look_again(self) -> None:
        """Pause, and list the folder, which makes a network file system ask its server."""
        time.sleep(0.2)
        with suppress(OSError):
            os.listdir(self.store.folder / "points")


def _write_table(store: Store, known: Sequence[Point], rows: Mapping[Point, Row]) -> None:
    table = to_csv(store.keys, (rows[point] for point in known if point in rows))
    write_atomically(store.folder / TABLE, table)


def _check_some_are_valid(model: Model, points: Sequence[Point]) -> None:
    """An impossible point fails alone, but a grid of nothing else is a mistake in the request."""
    errors = []
    for point in points[:: len(points) // _POINTS_TO_PROBE + 1]:
        try:
            model.replace(**dict(point))
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _prebuild(model: Model, points: Sequence[Point]) -> None:
    """Build the kernels once and with every core, instead of in each worker."""
    from gwgen.solver import prebuild

    def kind(point: Point) -> Point:
        """Of a continuous key, only whether it is zero can change the symmetry."""
        return tuple((key, bool(v) if isinstance(v, float) else v) for key, v in point)

    built = set()
    for point in points:
        if kind(point) not in built:
            with suppress(InputError):  # the point will report it
                variant = model.replace(**dict(point))
                built.add(kind(point))
                prebuild(variant)
