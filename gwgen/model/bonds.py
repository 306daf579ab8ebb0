"""Bonds between shells, and the amplitudes of two-site terms on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.errors import InputError
from gwgen.lattice.hoppings import opposite
from gwgen.model.hoppings import MAX_RANGE
from gwgen.model.schema import Key, as_given, read_table
from gwgen.values import choice, integer, located, sequence, shown, tables

if TYPE_CHECKING:
    from gwgen.model.model import Model

_PlaceKey = partial(Key, read=as_given, default=None, table="bond", settable=False)
PLACE_KEYS = (
    _PlaceKey("r", meaning="The cell of the second shell", unset="required"),
    _PlaceKey("shells", meaning="The two shells, by name or number", unset="the only one"),
)


@dataclass(frozen=True)
class Bond:
    """One [[model.bond]]."""

    row: tuple[int, ...]  # (a, b, *r), with the shells counted from 0
    amplitudes: Mapping[str, float]

    def table(self) -> dict[str, Any]:
        a, b, *r = self.row
        return {"shells": [a + 1, b + 1], "r": r, **self.amplitudes}


def on_bonds(
    model: "Model", steps: Index, key: Key
) -> Iterator[tuple[Index, Real, tuple[int, int]]]:
    """Bonds with a key's amplitudes on them, for each pair of sizes of the shells at their ends.

    The model's own value acts on every step, and the listed bonds add to it.
    """
    amplitudes = {_directed(*step): key.of(model) for step in steps.tolist()}
    for bond in model.bonds:
        amplitudes[bond.row] = amplitudes.get(bond.row, 0.0) + bond.amplitudes.get(key.name, 0.0)
    by_sizes: dict[tuple[int, int], list[tuple[int, ...]]] = {}
    for row in sorted(amplitudes):
        if amplitudes[row]:
            sizes = (model.shells[row[0]].size, model.shells[row[1]].size)
            by_sizes.setdefault(sizes, []).append(row)
    for sizes, rows in by_sizes.items():
        yield np.array(rows), np.array([amplitudes[row] for row in rows]), sizes


def checked_bonds(
    value: Any, names: Sequence[str], dimension: int, keys: Mapping[str, Key]
) -> tuple[Bond, ...]:
    bonds: dict[tuple[int, ...], Bond] = {}
    for count, entry in enumerate(() if value is None else tables("bond", value), 1):
        with located(f"bond {count}"):
            amplitudes = read_table(entry.table() if isinstance(entry, Bond) else entry, keys)
            ends = _ends(amplitudes.pop("shells", None), names)
            row = _directed(*ends, *_lattice_vector(amplitudes.pop("r", None), dimension))
            if ends[0] == ends[1] and not any(row[2:]):
                raise InputError("both ends are the same shell; change r or shells")
            if not amplitudes:
                raise InputError("has no amplitude; give one, such as V = 1.0")
            if row in bonds:
                raise InputError("is listed twice, perhaps once in each direction; keep one")
            bonds[row] = Bond(row, amplitudes)
    return tuple(bonds[row] for row in sorted(bonds))


def _directed(a: int, b: int, *r: int) -> tuple[int, ...]:
    """The same row for both directions of a bond."""
    forwards = a < b or (a == b and r >= opposite(r))
    return (a, b, *r) if forwards else (b, a, *opposite(r))


def _ends(value: Any, names: Sequence[str]) -> list[int]:
    if value is None and len(names) == 1:
        return [0, 0]
    ends = sequence("shells", value)
    if len(ends) != 2:
        raise InputError("needs the two shells that it joins, such as shells = [1, 2]")
    return [
        names.index(choice("shell", end, names))
        if isinstance(end, str) and not end.isdigit()
        else integer("each entry of shells", end, 1, len(names)) - 1
        for end in ends
    ]


def _lattice_vector(value: Any, dimension: int) -> list[int]:
    entries = [] if value is None else sequence("r", value)
    if len(entries) != dimension:
        raise InputError(f"r needs {dimension} whole number(s), like a hop's, not {shown(value)}")
    return [integer("each entry of r", x, -MAX_RANGE, MAX_RANGE) for x in entries]
