"""The one place where input files are opened and decoded."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from gwgen.errors import InputError
from gwgen.values import MAX_MAGNITUDE, decimal, shown

MEGABYTE = 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Row = tuple[int, list[str]]  # a line's number and its words


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * MEGABYTE + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({cause}); check the path") from None
    if len(data) > megabytes * MEGABYTE:
        raise InputError(f"is larger than the limit of {megabytes} MB for this kind of file")
    return data


def read_text(path: Path, megabytes: int) -> str:
    """The text with plain line ends, in whichever common encoding it was saved."""
    data = read_bytes(path, megabytes)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"is damaged or cut short: it is not valid {encoding}") from None
        # Keys and numbers are ASCII, so the code page matters to comments and file names only.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("is not a text file, or is damaged: it holds zero bytes")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def rows(text: str, first_line: int = 1) -> Iterator[Row]:
    """The lines that hold something, without their ! and # comments."""
    for line_number, line in enumerate(text.split("\n"), first_line):
        if words := line.partition("!")[0].partition("#")[0].split():
            yield line_number, words


def numbers(row: Row, counts: tuple[int, ...], what: str, whole: int = 0) -> list[float]:
    """The finite numbers of a row, of which the first `whole` are integers."""
    line_number, words = row
    values = [decimal(word) for word in words]
    for index, (word, value) in enumerate(zip(words, values, strict=True)):
        if value is None or abs(value) > MAX_MAGNITUDE or (index < whole and value != int(value)):
            kind = "a whole number" if index < whole else "a finite number with a decimal point"
            raise InputError(f"line {line_number}: {shown(word)} is not {kind}; expected {what}")
    if counts and len(words) not in counts:
        raise InputError(
            f"line {line_number}: expected {what}, but found {len(words)} number(s); "
            "is the file cut short or damaged?"
        )
    return [value or 0.0 for value in values]
