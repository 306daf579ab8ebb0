"""Single values as people write them, turned into checked Python values."""

import cmath
import difflib
import html
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from gwgen.arrays import Array
from gwgen.errors import InputError

MAX_MAGNITUDE = 1e9
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the place in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A short, printable form of a user's value."""
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def html_table(rows: Iterable[tuple[str, str]]) -> str:
    """Named values for a notebook. Users' text is escaped."""
    style = 'style="text-align: left; white-space: pre-wrap"'
    lines = (
        f"<tr><th {style}>{html.escape(name)}</th><td {style}>{html.escape(text.strip())}</td></tr>"
        for name, text in rows
        if name
    )
    return f"<table>{''.join(lines)}</table>"


def decimal(text: str) -> float | None:
    """The number that a word spells, with E or Fortran's D as the exponent."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    return float(text.lower().replace("d", "e")) if _DECIMAL.fullmatch(text) else None


def number(key: str, value: Any, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float:
    parsed = value
    if isinstance(value, str):
        top, slash, bottom = value.partition("/")
        parsed, divisor = decimal(top), decimal(bottom) if slash else 1.0
        parsed = parsed / divisor if parsed is not None and divisor else None
    if isinstance(parsed, bool) or not isinstance(parsed, numbers.Real) or parsed != parsed:
        raise InputError(f"{key} must be a number such as 0.5, not {shown(value)}")
    if parsed < low or high < parsed:  # type: ignore[operator]
        if high == MAX_MAGNITUDE and parsed < low and low > -MAX_MAGNITUDE:
            raise InputError(f"{key} must be at least {low:g}, not {shown(value)}")
        raise InputError(f"{key} must lie between {low:g} and {high:g}, not {shown(value)}")
    return float(parsed)


def integer(key: str, value: Any, low: float = 0, high: float = MAX_MAGNITUDE) -> int:
    parsed = number(key, value, low, high)
    if parsed != math.floor(parsed):
        raise InputError(f"{key} must be a whole number, not {shown(value)}")
    return int(parsed)


def flag(key: str, value: Any) -> bool:
    if isinstance(value, str | int | np.bool_):
        word = str(value).strip().lower().strip(".")
        if word in ("true", "t", "yes", "on", "1"):
            return True
        if word in ("false", "f", "no", "off", "0"):
            return False
    raise InputError(f"{key} must be true or false, not {shown(value)}")


def sequence(key: str, value: Any) -> list[Any]:
    """A list, given as one or as text such as "[1/2, 0]"."""
    if isinstance(value, str):
        return re.findall(r"[^\s,;()\[\]]+", value)
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return list(value)
    return [value]


def tables(key: str, value: Any) -> list[Any]:
    """The entries of a repeated table, such as [[model.shell]]. A single one may stand alone."""
    if isinstance(value, Mapping):
        return [value]
    if not isinstance(value, list | tuple):
        raise InputError(f"{key} must be a list of tables, [[model.{key}]], not {shown(value)}")
    return list(value)


def folded(word: object) -> str:
    """A key or choice without its letter case and its kind of separator."""
    return _folded(str(word))


@lru_cache(maxsize=1024)  # every point of a scan spells the same keys
def _folded(text: str) -> str:
    return re.sub(r"[-\s]", "_", text.strip().lower())


def find(word: object, known: Iterable[str]) -> str | None:
    sought = folded(word)
    return next((name for name in known if folded(name) == sought), None)


def choice(what: str, word: Any, known: Collection[str]) -> str:
    """The known name that a word spells; a misspelling gets a suggestion."""
    if type(word) is str and word in known:
        return word
    if found := find(word, known):
        return found
    names = {folded(name): name for name in known}
    close = difflib.get_close_matches(folded(word)[:100], names, n=1)
    hint = f" Did you mean '{names[close[0]]}'?" if close else ""
    raise InputError(f"unknown {what} {shown(word)}.{hint} Choose from: {', '.join(known)}")


def keyed(table: Any, known: Collection[str], what: str = "key") -> dict[str, Any]:
    """A table with its keys in their proper spelling."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {shown(table)}")
    result: dict[str, Any] = {}
    for word, value in table.items():
        key = choice(what, word, known)
        if key in result:
            raise InputError(f"{key} is given twice; remove one")
        result[key] = value
    return result


def _entry(key: str, value: Any) -> complex:
    if isinstance(value, str) and value.strip().endswith(("i", "j")):
        try:
            value = complex(re.sub(r"\s*([+-])\s*", r"\1", value.strip()[:-1]) + "j")
        except ValueError:
            raise InputError(
                f'{key}: write a complex number as "1-0.5j", not {shown(value)}'
            ) from None
    if isinstance(value, complex | np.complexfloating) and cmath.isfinite(value):
        return complex(number(key, value.real), number(key, value.imag))
    return number(key, value)


def array(key: str, value: Any) -> Array:
    """A finite, read-only copy: float, unless an entry has an imaginary part."""
    try:
        given = value if type(value) is np.ndarray else np.array(value, dtype=object)
    except ValueError:
        raise InputError(f"the rows of {key} differ in length") from None
    if given.ndim > 4:
        raise InputError(f"{key} has too many levels of brackets")
    if given.dtype.kind in "iufc" and np.all(abs(given) <= MAX_MAGNITUDE):
        result = given.astype(complex)
    elif any(isinstance(item, list | tuple | np.ndarray) for item in given.flat):
        raise InputError(f"the rows of {key} differ in length")
    else:
        result = np.array([_entry(key, item) for item in given.flat], complex).reshape(given.shape)
    return frozen(result if result.imag.any() else result.real)


def frozen(values: Array) -> Array:
    """A read-only copy, without negative zeros."""
    result = np.array(values + 0, order="C")
    result.flags.writeable = False
    return result
