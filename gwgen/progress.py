"""Progress on standard error: live bars on a terminal, sparse plain lines anywhere else.

Advancing a task only adds to a number. One background thread does the drawing, so a task that
ends quickly costs nothing and never imports rich.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_SECONDS_BEFORE_BAR = 0.5
_SECONDS_BETWEEN_FRAMES = 0.1
_SECONDS_BETWEEN_LINES = 10.0


class Advance(Protocol):
    """Adds to the finished part of a task."""

    def __call__(self, amount: float = 1, /) -> None: ...


@dataclass(eq=False)
class _Task:
    description: str
    total: float | None
    always: bool
    done: float = 0
    started: float = field(default_factory=time.monotonic)
    row: "TaskID | None" = None

    def advance(self, amount: float = 1, /) -> None:
        self.done += amount

    def count(self) -> str:
        if self.total is not None:
            return f"{self.done:.0f}/{self.total:.0f}"
        return f"{self.done:.0f}" if self.done else ""

    def clock(self) -> str:
        return f"{time.monotonic() - self.started:.0f} s"


class _Display:
    """The running tasks, outermost first, and the thread that shows them."""

    def __init__(self) -> None:
        self.enabled = False
        self.lock = threading.RLock()
        self.tasks: list[_Task] = []
        self.bars: Progress | None = None
        self.idle = threading.Event()
        self.last_line = 0.0

    def speaks(self) -> bool:
        return self.enabled or any(task.always for task in self.tasks)

    def add(self, task: _Task) -> None:
        with self.lock:
            self.tasks.append(task)
            if len(self.tasks) == 1:
                self.idle = threading.Event()
                self.last_line = task.started
                threading.Thread(target=self._watch, args=(self.idle,), daemon=True).start()

    def remove(self, task: _Task) -> None:
        with self.lock, suppress(OSError):
            self.tasks.remove(task)
            if self.bars is not None and task.row is not None:
                self.bars.remove_task(task.row)
            if not self.tasks:
                self.idle.set()
                bars, self.bars = self.bars, None
                if bars is not None:
                    bars.stop()

    def write(self, text: str) -> None:
        # A closed or full standard error must not cost the user a calculation.
        with self.lock, suppress(OSError, ValueError):
            self.last_line = time.monotonic()
            if self.bars is not None:
                self.bars.console.out(text, highlight=False)
            elif sys.stderr is not None:
                sys.stderr.write(text + "\n")
                sys.stderr.flush()

    def _watch(self, idle: threading.Event) -> None:
        while not idle.wait(_SECONDS_BETWEEN_FRAMES):
            with self.lock, suppress(OSError, ValueError):
                if idle.is_set():
                    return
                if _on_terminal():
                    self._draw()
                elif time.monotonic() - self.last_line >= _SECONDS_BETWEEN_LINES:
                    parts = (f"{task.description} {task.count()}".strip() for task in self.tasks)
                    self.write(f"{' > '.join(parts)} ({self.tasks[0].clock()})")

    def _draw(self) -> None:
        for task in self.tasks:
            if time.monotonic() - task.started < _SECONDS_BEFORE_BAR:
                break
            if self.bars is None:
                self.bars = _start_bars()
            count, clock = task.count(), task.clock()
            if task.row is None:
                task.row = self.bars.add_task(
                    task.description, total=task.total, count=count, clock=clock
                )
            self.bars.update(task.row, completed=task.done, count=count, clock=clock)
        if self.bars is not None:
            self.bars.refresh()


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _start_bars() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bars = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[count]}  {task.fields[clock]}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bars.start()
    bars.console.show_cursor()  # a killed run would leave it hidden
    return bars


_display = _Display()


def _start_afresh() -> None:
    global _display
    _display = _Display()


# Never fork in the middle of a frame, and leave the parent's bars to the parent.
os.register_at_fork(
    before=lambda: _display.lock.acquire(),
    after_in_parent=lambda: _display.lock.release(),
    after_in_child=_start_afresh,
)


@contextmanager
def enabled(on: bool = True) -> Iterator[None]:
    """Switch progress on or off for the whole process. It starts off."""
    before, _display.enabled = _display.enabled, on
    try:
        yield
    finally:
        _display.enabled = before


@contextmanager
def task(
    description: str, total: float | None = None, *, always: bool = False
) -> Iterator[Advance]:
    """Show a piece of work while it lasts, and yield the function that advances it.

    With `always`, it is announced at once, and it and the tasks within it are shown even when
    progress is off. That is for waits that would otherwise look like a hang.
    """
    current, display = _Task(description, total, always), _display
    if not (always or display.speaks()):
        yield current.advance
        return
    if always:
        display.write(f"{description} ...")
    display.add(current)
    try:
        yield current.advance
    finally:
        display.remove(current)


def say(text: str, *, always: bool = False) -> None:
    """Print a line above the bars if progress is on, or in any case with `always`."""
    if always or _display.speaks():
        _display.write(text)
