"""Where the Wannier functions lie: Wannier90's name_centres.xyz and RESPACK's name_geom.dat."""

from pathlib import Path

import numpy as np

from gwgen.arrays import Real
from gwgen.errors import InputError
from gwgen.io.textfile import numbers, read_text, rows
from gwgen.model.importing.tightbinding import Atom
from gwgen.values import MAX_MAGNITUDE, decimal, located

MAX_MEGABYTES = 10


def read_centres(path: Path, size: int) -> tuple[Real, tuple[Atom, ...]]:
    """The centres, which are the first `size` rows, and the atoms after them. In Ångström."""
    with located(path):
        listed = [
            (number, words)
            for number, words in rows(read_text(path, MAX_MEGABYTES))
            if _is_position(number, words)
        ]
        marked = sum(words[0].upper() == "X" for _, words in listed[:size])
        if len(listed) < size or 0 < marked < size:
            raise InputError(_mismatch(marked or len(listed), size))
        what = "X and three coordinates"
        centres = [numbers((number, words[1:4]), (3,), what) for number, words in listed[:size]]
    atoms = []
    for _, (label, *words) in listed[size:]:
        position = [decimal(word) for word in words[:3]]
        if len(position) == 3 and all(x is not None and abs(x) < MAX_MAGNITUDE for x in position):
            atoms.append(Atom(label.lower(), np.array(position)))
    return np.array(centres), tuple(atoms)


def read_geometry(path: Path, size: int) -> tuple[Real, Real]:
    """The cell and the centres, in Ångström. The file gives the centres as fractions."""
    with located(path):
        lines = list(rows(read_text(path, MAX_MEGABYTES)))
        if lines and _is_text(lines[0][1]):
            del lines[0]
        if len(lines) < 4:
            raise InputError("is cut short: it ends before the centres")
        cell = np.array([numbers(row, (3,), "a lattice vector") for row in lines[:3]])
        if np.linalg.matrix_rank(cell) < 3:
            raise InputError("needs three independent lattice vectors")
        (count,) = numbers(lines[3], (1,), "the number of functions", 1)
        if count != size or len(lines) != 4 + size:
            raise InputError(_mismatch(len(lines) - 4 if count == size else int(count), size))
        return cell, np.array([numbers(row, (3,), "a centre") for row in lines[4:]]) @ cell


def _is_position(line_number: int, words: list[str]) -> bool:
    """The count and the title come first, unless somebody has removed them."""
    if words[0].upper() == "X":
        return line_number > 2 or not _is_text(words)
    return line_number > 2 and len(words) >= 4 and not _is_text(words)


def _is_text(words: list[str]) -> bool:
    return decimal(words[min(1, len(words) - 1)]) is None


def _mismatch(count: int, size: int) -> str:
    return (
        f"has {count} centres for {size} Wannier functions; it is cut short or from another run "
        "than the _hr.dat file"
    )
