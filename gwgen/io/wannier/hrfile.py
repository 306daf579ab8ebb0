"""Wannier90's name_hr.dat and name_tb.dat, with the name_wsvec.dat that belongs to them."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from gwgen.arrays import Complex, Index, Real
from gwgen.errors import InputError
from gwgen.io.textfile import Row, numbers, read_text, rows
from gwgen.io.wannier.formats import refuse_other_formats
from gwgen.lattice.hoppings import Hoppings, check_element_count, opposite, tabulated
from gwgen.model.hoppings import MAX_RANGE, hermitian
from gwgen.values import MAX_MAGNITUDE, decimal, located

MAX_MEGABYTES = 100
MAX_FUNCTIONS = 200
DIAGONAL_NOISE = 1e-3  # the imaginary part that a level may have, relative to the largest element
_ELEMENT = "R1 R2 R3 m n Re Im"
_COLUMNS = (0, 5, 10, 15, 20, 25, 37, 49)  # of Wannier90's format (5I5, 2F12.6)


@dataclass(frozen=True)
class Elements:
    """Matrix elements <m, 0|O|n, R>, divided by the weights of their vectors."""

    size: int
    indices: Index  # rows (R1, R2, R3, m, n), with m and n from 1
    values: Complex
    omitted: int = 0  # how many the file leaves out as zero
    cell: Real | None = None  # of a _tb.dat file: rows, in Ångström
    centres: Real | None = None  # of a _tb.dat file

    def table(self) -> Hoppings:
        if abs(self.indices[:, :3]).max() > MAX_RANGE:
            raise InputError(f"has hops beyond the limit of {MAX_RANGE} cells")
        vectors, m, n = self.indices[:, :3], self.indices[:, 3] - 1, self.indices[:, 4] - 1
        return tabulated(vectors, m, n, self.values, self.size)

    def hoppings(self) -> Hoppings:
        table, largest = self.table(), abs(self.values).max()
        cause = "is cut short, or not Hermitian" if self.omitted else "is not Hermitian"
        for r, t in table.items():
            if t.any() and opposite(r) not in table:
                raise InputError(
                    f"{cause}: it has R = {list(r)} but not R = {list(opposite(r))}; "
                    "a Wannier90 file lists both"
                )
            if not any(r) and abs(t.diagonal().imag).max() <= DIAGONAL_NOISE * min(largest, 1):
                np.fill_diagonal(t, t.diagonal().real)
        try:  # Wannier90 rounds to six decimals
            return hermitian(table, min(2.1e-6, 1e-3 * largest) + 1e-7 * largest)
        except InputError as error:
            raise InputError(f"may be cut short: {error}" if self.omitted else str(error)) from None


def read_elements(path: Path) -> Elements:
    """The content of a file in either format. RESPACK's _ur.dat and _jr.dat have the first."""
    with located(path):
        text = read_text(path, MAX_MEGABYTES)
        refuse_other_formats(text)
        lines = _after_title(text)
        head = list(islice(lines, 3))
        if [len(words) for _, words in head] == [3, 3, 3]:
            cell = np.array([numbers(row, (3,), "a lattice vector") for row in head])
            return _tb_elements(lines, cell)
        size, weights, last_line = _header(chain(head, lines))
        body = "".join(text.split("\n", last_line)[last_line:])
        table = _table(body, last_line + 1)
        _check_last_number(body)
        return _weighted(table, size, weights, rows(body, last_line + 1))


def with_shifts(elements: Elements, wsvec: Path) -> Elements:
    """Each element, shared equally among the images R + T that a _wsvec.dat file lists."""
    text = read_text(wsvec, MAX_MEGABYTES)
    if re.search(r"write_ndegen_applied\s*=\s*\.?t", text.lstrip().partition("\n")[0], re.I):
        return elements  # Wannier90 has shared them out itself
    pending = {tuple(key): index for index, key in enumerate(elements.indices.tolist())}
    images, seen = [], set()
    lines = _after_title(text)
    for row in lines:
        key = tuple(map(int, numbers(row, (5,), "R1 R2 R3 m n", 5)))
        if key in seen or not (key in pending or elements.omitted):
            raise InputError(
                f"line {row[0]}: {list(key)} is repeated, or not in the _hr.dat file; "
                "both files must come from the same run"
            )
        seen.add(key)
        index, what = pending.pop(key, None), "the number of shifts"
        count = _count(_next(lines, what), what, 1000)
        for _ in range(count):
            shift = numbers(_next(lines, "the last shift"), (3,), "a shift T1 T2 T3", 3)
            if index is not None:
                images.append((index, count, *shift, 0, 0))
    if pending:
        raise InputError(
            f"is cut short, or from another run than the _hr.dat file: it lacks {len(pending)} "
            f"element(s), the first being {list(next(iter(pending)))}"
        )
    table = np.array(images, int)
    source, counts, shifts = table[:, 0], table[:, 1], table[:, 2:]
    indices, values = elements.indices[source] + shifts, elements.values[source] / counts
    return replace(elements, indices=indices, values=values)


def _next(lines: Iterator[Row], what: str) -> Row:
    row = next(lines, None)
    if row is None:
        raise InputError(f"is cut short: it ends before {what}")
    return row


def _count(row: Row, what: str, limit: int) -> int:
    count = int(numbers(row, (1,), what, 1)[0])
    if not 1 <= count <= limit:
        raise InputError(f"line {row[0]}: {what} must be from 1 to {limit}, not {count}")
    return count


def _after_title(text: str) -> Iterator[Row]:
    """The first line is free text, which may also be empty or missing."""
    lines = rows(text)
    head = list(islice(lines, 4))
    numeric = bool(head) and all(decimal(word) is not None for word in head[0][1])
    # A title such as a year is followed by both counts, or by the cell.
    widths = [len(words) for _, words in head[1:]]
    titled = not numeric or widths[:2] == [1, 1] or widths == [3, 3, 3]
    return chain(head[1:] if titled else head, lines)


def _header(lines: Iterator[Row]) -> tuple[int, Real, int]:
    """The number of functions, the weight of each vector, and the header's last line."""
    size, count = (
        _count(_next(lines, what), what, limit)
        for what, limit in (
            ("the number of Wannier functions", MAX_FUNCTIONS),
            ("the number of lattice vectors", (2 * MAX_RANGE + 1) ** 3),
        )
    )
    check_element_count(count, size)
    weights: list[float] = []
    while len(weights) < count:
        row = _next(lines, f"its {count} weights")
        weights += numbers(row, (), f"{count} weights", len(row[1]))
        if min(weights[-len(row[1]) :]) < 1:
            raise InputError(f"line {row[0]}: expected {count} weights, each at least 1")
    if weights[count:] and set(weights) != {1}:
        raise InputError(f"line {row[0]}: there are {len(weights)} weights for {count} vectors")
    return size, np.array(weights[:count]), row[0]


def _weighted(table: Real, size: int, weights: Real, lines: Iterator[Row]) -> Elements:
    """The rows (R1, R2, R3, m, n, Re, Im), checked. `lines` serves to name a faulty one."""
    count = len(weights)
    if not len(table):
        raise InputError("is cut short: it ends before its matrix elements")
    indices = table[:, :5].astype(int)
    _, first, vector = np.unique(indices[:, :3], axis=0, return_index=True, return_inverse=True)
    outside = ((indices[:, 3:] < 1) | (indices[:, 3:] > size)).any(axis=1)
    repeated = np.ones(len(table), bool)
    code = (vector.ravel() * size + indices[:, 3]) * size + indices[:, 4]
    repeated[np.unique(code, return_index=True)[1]] = False
    rank = np.argsort(np.argsort(first))[vector.ravel()]  # weights follow the order of the file
    for faulty, fault in (
        (outside, f"m and n must be from 1 to {size}"),
        (repeated, "this matrix element is listed twice"),
        (rank >= count, f"there are more than the {count} vectors R that the header announces"),
    ):
        if faulty.any():
            raise InputError(f"line {list(lines)[faulty.argmax()][0]}: {fault}")
    values = (table[:, 5] + 1j * table[:, 6]) / weights[rank]
    omitted = count * size**2 - len(table)
    if omitted and not _omits_zeros(indices[np.sort(first), :3], weights, values, omitted):
        raise InputError(
            f"is cut short: {count} vectors of {size} functions need {count * size**2} lines of "
            f"matrix elements, but there are {len(table)}. A file that leaves out zeros must "
            "announce just the vectors that it lists"
        )
    return Elements(size, indices, values, omitted)


def _omits_zeros(vectors: Index, weights: Real, values: Complex, omitted: int) -> bool:
    """Whether missing lines can be zeros. If so, Hermiticity shows whether the end is missing."""
    listed = [tuple(r) for r in vectors.tolist()]
    if (values == 0).sum() >= omitted or set(listed) != set(map(opposite, listed)):
        return False
    if len(listed) == len(weights):
        return True
    # In ascending order the last vector is the opposite of the first, so none was lost after it.
    ordered = any(order == sorted(order) for order in (listed, [r[::-1] for r in listed]))
    only_origin = len(listed) + 1 == len(weights) and (0, 0, 0) not in listed
    return np.ptp(weights) == 0 and len(listed) > 1 and (ordered or only_origin)


def _table(body: str, start: int) -> Real:
    if next(rows(body[:10_000]), None):
        try:  # NumPy is quick; where it fails, the careful reader accepts more or names the line
            table = np.loadtxt(io.StringIO(body), ndmin=2)
            finite = table.shape[1] == 7 and (abs(table) <= MAX_MAGNITUDE).all()
            if finite and not (table[:, :5] % 1).any():
                return table
        except ValueError:
            pass
    parted = "\n".join(map(_parted, body.split("\n")))
    return np.array([numbers(row, (7,), _ELEMENT, 5) for row in rows(parted, start)])


def _parted(line: str) -> str:
    """A line with spaces between columns that have run together."""
    line = line.rstrip()
    if len(line.split()) < 7 and len(line) == _COLUMNS[-1] and line[-7] == line[-19] == ".":
        return " ".join(line[start:end] for start, end in pairwise(_COLUMNS))
    return re.sub(r"(?<=\d)-(?=\d*\.)", " -", line)


def _check_last_number(body: str) -> None:
    """A file that is cut inside its last number has the right count of everything."""
    lines = body[-1000:].split("\n")
    last = [line.split()[-1].lstrip("+-") for line in lines[1:] if len(line.split()) == 7]
    if lines[-1].strip() and len(set(map(len, last[:-1]))) == 1 and len(last[-1]) < len(last[0]):
        raise InputError("is cut short in its last number; if it is whole, end it with a new line")


def _tb_elements(lines: Iterator[Row], cell: Real) -> Elements:
    """Under each R stand the rows (m, n, Re, Im) of H. Then the position operator follows alike."""
    if np.linalg.matrix_rank(cell) < 3:
        raise InputError("its three lattice vectors are not independent")
    size, weights, _ = _header(lines)
    table, read = [], []
    for _ in weights:
        vector = numbers(_next(lines, "its last vector"), (3,), "a vector R1 R2 R3", 3)
        for _ in range(size**2):
            read.append(_next(lines, "its last matrix element"))
            table.append(vector + numbers(read[-1], (4,), "m n Re Im", 2))
    elements = _weighted(np.array(table), size, weights, iter(read))
    return replace(elements, cell=cell, centres=_tb_centres(lines, size))


def _tb_centres(lines: Iterator[Row], size: int) -> Real | None:
    """The diagonal of the position operator at R = 0. Files made by hand have none, or zeros."""
    centres = {}
    if any(words == ["0", "0", "0"] for _, words in lines):
        for _ in range(size**2):
            what = "m n and three complex coordinates"
            m, n, *position = numbers(_next(lines, "the positions at R = 0"), (8,), what, 2)
            if m == n:
                centres[m] = position[::2]
    if sorted(centres) != list(range(1, size + 1)) or not np.any(list(centres.values())):
        return None
    return np.array([centres[m] for m in sorted(centres)])
