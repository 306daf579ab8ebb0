"""Output that survives a closed pipe and any encoding, and the exit statuses."""

import codecs
import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

BUG, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130

_SPELLED = {"±": "+-", "↑": "u", "↓": "d", "∅": "0", "λ": "lambda", "\u0304": "bar", "²": "^2"}


def tolerate_any_encoding() -> None:
    codecs.register_error("gwgen-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="gwgen-spell")


def show(text: object) -> None:
    """Print to standard output. A reader that has left, such as `head`, is no error."""
    with suppress(BrokenPipeError), _abandoning(sys.stdout):
        print(text, flush=True)


def show_table(rows: Iterable[tuple[str, object]]) -> None:
    entries = list(rows)
    width = max(len(name) for name, _ in entries)
    show("\n".join(f"{name:<{width}}  {value}".rstrip() for name, value in entries))


def warn(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError), _abandoning(sys.stderr):
            print(f"gwgen: {text}", file=sys.stderr, flush=True)


def flush() -> None:
    for stream, harmless in ((sys.stdout, BrokenPipeError), (sys.stderr, OSError)):
        if stream is not None:
            with suppress(harmless), _abandoning(stream):
                stream.flush()


@contextmanager
def _abandoning(stream: TextIO) -> Iterator[None]:
    """After a failed write, discard the rest, or Python would complain again as it exits."""
    try:
        yield
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_SPELLED.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end
