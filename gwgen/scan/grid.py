"""The points of a scan, and their division into sweeps of neighbours."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, islice, product
from typing import Any

from gwgen.errors import InputError
from gwgen.model import parse_value
from gwgen.model.interaction import COUPLINGS
from gwgen.model.keys import bare, named
from gwgen.values import number

Point = tuple[tuple[str, Any], ...]  # (key, value), sorted by key

MAX_POINTS = 100_000
_MAX_SWEEP = 16


@dataclass(frozen=True)
class Sweep:
    """Points that one worker solves in turn, each starting from the one before."""

    points: tuple[Point, ...]
    after: Point | None = None  # a finished neighbour of the first


def read_axes(over: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Checked values for each key, from a collection or from text such as "0:8:0.5,10"."""
    axes = {}
    for key, given in named(over).items():
        if isinstance(given, str):
            given = _expand(key, given)
        elif not isinstance(given, Iterable):
            given = [given]
        values = list(islice(given, MAX_POINTS + 1))
        _check_size(len(values))
        axes[key] = list(dict.fromkeys(read_value(key, value) for value in values))
        if not values:
            raise InputError(f"{key} has no values to scan; give at least one")
    if not axes:
        raise InputError("a scan needs at least one key to scan over")
    _check_size(math.prod(map(len, axes.values())))
    return axes


def read_value(key: str, value: Any) -> Any:
    parsed = parse_value(key, str(value))
    return parsed + 0.0 if isinstance(parsed, float) else parsed  # no second point at -0.0


def point_of(keys: Iterable[str], values: Iterable[Any]) -> Point:
    return tuple(sorted(zip(keys, values, strict=True)))


def points(axes: Mapping[str, list[Any]]) -> list[Point]:
    return [point_of(axes, values) for values in product(*axes.values())]


def sweeps(axes: Mapping[str, list[Any]], finished: Container[Point], workers: int) -> list[Sweep]:
    """The unfinished points, in sweeps short enough to give each worker about two."""
    runs = []
    for line in _lines(axes):
        after = None
        for done, group in groupby(line, key=finished.__contains__):
            run = tuple(group)
            if not done:
                runs.append(Sweep(run, after))
            after = run[-1]
    length = min(_MAX_SWEEP, math.ceil(sum(len(run.points) for run in runs) / (2 * workers)))
    pieces = []
    for whole in runs:
        size = len(whole.points)
        count = math.ceil(size / length)
        for index in range(count):
            part = whole.points[index * size // count : (index + 1) * size // count]
            pieces.append(Sweep(part, None if index else whole.after))
    return sorted(pieces, key=lambda sweep: -len(sweep.points))


def _lines(axes: Mapping[str, list[Any]]) -> Iterator[list[Point]]:
    """The grid as lines along the continuous key whose neighbours have the most in common."""

    def steps(key: str) -> int:
        return sum(isinstance(value, float) for value in axes[key]) - 1

    # Along a coupling the free lines stay the same, so a worker can reuse them.
    along = max(axes, key=lambda key: (steps(key) > 1 and bare(key) in COUPLINGS, steps(key)))
    if steps(along) < 1:
        yield from ([point] for point in points(axes))
        return
    others = {key: values for key, values in axes.items() if key != along}
    for values in product(*others.values()):
        yield [point_of([*others, along], [*values, value]) for value in axes[along]]


def _expand(key: str, text: str) -> Iterator[Any]:
    for item in _items(text):
        if ":" not in item:
            yield item
            continue
        if item.count(":") != 2:
            raise InputError(f"{key}={item}: write a range as start:end:step, such as 0:8:0.5")
        start, end, step = (_exact(number(key, part)) for part in item.split(":"))
        if step == 0 or (end - start) / step < 0:
            raise InputError(f"{key}={item} never reaches its end; write start:end:step")
        count = (end - start) // step + 1
        _check_size(count)
        yield from (float(start + index * step) for index in range(count))


def _items(text: str) -> Iterator[str]:
    """The parts between those commas that are not within a vector or a matrix."""
    depth = start = 0
    for place, character in enumerate(text):
        if character in "[(":
            depth += 1
        elif character in "])":
            depth -= 1
        elif character == "," and depth <= 0:
            yield text[start:place]
            start = place + 1
    yield text[start:]


def _exact(value: float) -> Fraction:
    """The fraction that was meant: 1/10 for 0.1, so that a range does not drift."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if float(simple) == value else Fraction(repr(value))


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(
            f"this scan has more than {MAX_POINTS} points, which is the limit; "
            "use larger steps, or split it over several folders"
        )
