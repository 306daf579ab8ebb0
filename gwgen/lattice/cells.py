"""Supercells. The translations by the model's vectors become operations of their group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, product

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.errors import InputError
from gwgen.lattice.bonds import Bonds, distinct
from gwgen.lattice.geometry import reduced_basis
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import Operation, PaddedModes

MOST_SITES = 256
WHOLE = 1e-9  # how near a number must be to a whole one


def is_whole(values: Real) -> bool:
    return bool(abs(values - np.rint(values)).max(initial=0) < WHOLE)


def _triangular_basis(waves: Real) -> Index:
    """The Hermite basis of the translations R for which q·R is whole for every row q."""
    basis = np.eye(waves.shape[1], dtype=int)
    for axis, row in enumerate(basis):
        earlier = list(product(*map(range, np.diag(basis)[:axis])))
        trials = ((*rest, length) for length in count(1) for rest in earlier)
        row[: axis + 1] = next(r for r in trials if is_whole(waves[:, : axis + 1] @ r))
    return basis


def smallest_cell(waves: Real, metric: Real) -> Index:
    """The shortest vectors of a cell in which all the wave vectors (rows) are periodic."""
    basis = _triangular_basis(waves)
    if np.diag(basis).max() == 1:
        return basis
    cell: Index = reduced_basis(basis @ metric @ basis.T) @ basis
    return cell


class Supercell:
    """`cell` has the new lattice vectors as rows, in units of the old ones.

    The shells come first, then the ligands; within each, one copy of the old cell after another.
    """

    def __init__(self, old: Lattice, cell: Index) -> None:
        copies = round(abs(np.linalg.det(cell)))
        if copies * old.sites > MOST_SITES:
            raise InputError(
                f"a supercell of {copies * old.sites} sites is more than the limit of "
                f"{MOST_SITES}; use a smaller supercell, or smaller denominators in ordering_vector"
            )
        self.old, self.cell, self._inverse = old, cell, np.linalg.inv(cell)
        self._basis = _triangular_basis(self._inverse.T)
        self._copies = np.array(list(product(*map(range, np.diag(self._basis)))))
        listed = sorted(product(range(copies), range(old.sites)), key=lambda s: s[1] >= old.shells)
        copy, self.origin = np.array(listed).T  # for each new site, its copy and its old site
        self._number = np.zeros((copies, old.sites), int)
        self._number[copy, self.origin] = np.arange(len(listed))
        self.offsets: Index = self._copies[copy]
        self.lattice = self._lattice()

    def _located(self, sites: Index, cells: Index) -> tuple[Index, Index]:
        """The new site and cell of old sites in old cells."""
        inside = cells.copy()
        for axis in reversed(range(len(self.cell))):
            inside -= np.outer(inside[:, axis] // self._basis[axis, axis], self._basis[axis])
        copy = np.ravel_multi_index(tuple(inside.T), np.diag(self._basis))
        return self._number[copy, sites], np.rint((cells - inside) @ self._inverse).astype(int)

    def rows(self, rows: Index) -> Index:
        """Old bonds (a, b, *r), as they start from each copy of the old cell in turn."""
        parts = [
            np.column_stack([numbers[rows[:, 0]], *self._located(rows[:, 1], rows[:, 2:] + offset)])
            for numbers, offset in zip(self._number, self._copies, strict=True)
        ]
        return np.concatenate(parts)

    def bonds(self, bonds: Bonds) -> Bonds:
        modes = PaddedModes(
            tuple(bonds.modes.sizes[site] for site in self.origin), bonds.modes.spins
        )
        blocks = np.tile(bonds.blocks, (len(self._copies), 1, 1))
        return Bonds.summed(self.rows(bonds.rows), blocks, modes)

    def _operations(self, old: Sequence[Operation]) -> Iterator[Operation]:
        """Those that keep the new lattice, with each translation inside the cell."""
        rotations = {op: self.cell @ op.rotation.T @ self._inverse for op in old}
        for translation, op in product(self._copies, (op for op in old if is_whole(rotations[op]))):
            cells = self.offsets @ op.rotation.T + op.shifts[self.origin] + translation
            sites, shifts = self._located(op.permutation[self.origin], cells)
            rotation = np.rint(rotations[op]).astype(int).T
            yield Operation(rotation, sites, shifts, op.unitaries[self.origin], op.antiunitary)

    def _lattice(self) -> Lattice:
        old = self.old
        if np.array_equal(self.cell, np.eye(old.dimension)):
            return old
        orbitals = np.split(old.orbital_of, np.cumsum(old.sizes))
        return replace(
            old,
            bonds=self.bonds(old.bonds),
            shell_of=old.shell_of[self.origin[self.origin < old.shells]],
            orbital_of=np.concatenate([orbitals[site] for site in self.origin]),
            offsets=self.offsets,
            positions=(old.positions[self.origin] + self.offsets) @ self._inverse,
            metric=self.cell @ old.metric @ self.cell.T,
            steps=distinct(self.rows(old.steps)),
            operations=tuple(self._operations(old.operations)),
            reversals=tuple(self._operations(old.reversals)),
            internal=old.internal[:, self.origin],
        )
