"""Hoppings as a list of bonds between sites, on which operations act."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gwgen.arrays import Array, Index, Mask, Real
from gwgen.lattice.hoppings import Hoppings, stacked
from gwgen.lattice.operation import Operation, PaddedModes, adjoint
from gwgen.values import frozen

_SITE_BITS, _CELL_BITS = 9, 15
_FEW = 12  # bonds for each site


def codes(rows: Index) -> Index:
    """One integer for each row (a, b, *r), ordered as the rows are."""
    code: Index = (rows[:, 0].astype(np.int64) << _SITE_BITS) + rows[:, 1]
    for column in rows[:, 2:].T:
        code = (code << _CELL_BITS) + column + (1 << _CELL_BITS - 1)
    return code


def distinct(rows: Index) -> Index:
    result: Index = rows[np.unique(codes(rows), return_index=True)[1]]
    return result


def site_rows(sites: int, dimension: int) -> Index:
    """The row from each site to itself."""
    return np.outer(np.arange(sites), [1, 1] + [0] * dimension)


def reversed_rows(rows: Index) -> Index:
    return np.column_stack([rows[:, 1], rows[:, 0], -rows[:, 2:]])


def one_direction(rows: Index) -> Index:
    chosen: Index = rows[(codes(rows) < codes(reversed_rows(rows)))]
    return chosen


def image_rows(operation: Operation, rows: Index) -> Index:
    a, b = rows[:, 0], rows[:, 1]
    r = rows[:, 2:] @ operation.rotation.T + operation.shifts[b] - operation.shifts[a]
    return np.column_stack([operation.permutation[a], operation.permutation[b], r])


def orbit(operations: Iterable[Operation], rows: Index) -> Index:
    """All images of the rows under a group, in both directions."""
    images = rows
    for operation in operations:
        images = distinct(np.concatenate([images, image_rows(operation, rows)]))
    return distinct(np.concatenate([images, reversed_rows(images)]))


def spans(rows: Index, positions: Real) -> Real:
    """The vector of each bond, in units of the lattice vectors."""
    vectors: Real = rows[:, 2:] + positions[rows[:, 1]] - positions[rows[:, 0]]
    return vectors


@dataclass(frozen=True, eq=False)
class Bonds:
    """blocks[i] hops between the sites of rows[i] = (a, b, *r). The rows are sorted."""

    rows: Index
    blocks: Array
    modes: PaddedModes

    @classmethod
    def from_hoppings(cls, hoppings: Hoppings, modes: PaddedModes) -> "Bonds":
        """Every on-site block, and the other blocks that are not zero."""
        vectors, matrices = stacked(hoppings)
        matrices = np.pad(matrices, ((0, 0), (0, 1), (0, 1)))  # the place -1 now holds zeros
        place = modes.in_cell
        blocks = matrices[:, place[:, None, :, None], place[None, :, None, :]]
        on_site = np.multiply.outer(~vectors.any(axis=1), np.eye(len(place), dtype=bool))
        hop, a, b = np.nonzero(blocks.any(axis=(3, 4)) | on_site)
        return cls.summed(np.column_stack([a, b, vectors[hop]]), blocks[hop, a, b], modes)

    @classmethod
    def summed(cls, rows: Index, blocks: Array, modes: PaddedModes) -> "Bonds":
        """From rows in any order. The blocks of equal rows are added."""
        order = np.argsort(codes(rows))
        _, first = np.unique(codes(rows)[order], return_index=True)
        return cls(rows[order[first]], np.add.reduceat(blocks[order], first), modes)

    def __add__(self, other: "Bonds") -> "Bonds":
        blocks = np.concatenate([self.blocks, other.blocks])
        return Bonds.summed(np.concatenate([self.rows, other.rows]), blocks, self.modes)

    def scaled(self, factor: float) -> "Bonds":
        return replace(self, blocks=factor * self.blocks)

    def with_spin(self) -> "Bonds":
        if self.modes.spins == 2:
            return self
        return Bonds(self.rows, np.kron(np.eye(2), self.blocks), PaddedModes(self.modes.sizes, 2))

    def hoppings(self) -> Hoppings:
        """The table of matrices over the whole cell, real if it can be."""
        place, size = self.modes.in_cell, self.modes.in_cell.max() + 1
        blocks = self.blocks if self.blocks.imag.any() else self.blocks.real
        vectors, hop = np.unique(self.rows[:, 2:], axis=0, return_inverse=True)
        matrices = np.zeros((len(vectors), size + 1, size + 1), blocks.dtype)
        left, right = place[self.rows[:, 0], :, None], place[self.rows[:, 1], None, :]
        matrices[hop.reshape(-1, 1, 1), left, right] = blocks
        table = zip(vectors.tolist(), matrices[:, :size, :size], strict=True)
        return {tuple(r): frozen(t) for r, t in table if t.any() or not any(r)}

    @property
    def sites(self) -> int:
        return len(self.modes.sizes)

    @property
    def dimension(self) -> int:
        return int(self.rows.shape[1]) - 2

    @cached_property
    def is_hop(self) -> Mask:
        mask: Mask = (self.rows[:, 0] != self.rows[:, 1]) | self.rows[:, 2:].any(axis=1)
        return mask

    @cached_property
    def strengths(self) -> Real:
        """The size of each block, which no choice of orbital basis changes."""
        norms: Real = np.linalg.norm(self.blocks, axis=(1, 2))
        return norms

    @cached_property
    def links(self) -> Real:
        """[a, b]: the strongest hop from site a to any copy of site b."""
        links = np.zeros((self.sites, self.sites))
        np.maximum.at(links, (self.rows[:, 0], self.rows[:, 1]), self.strengths * self.is_hop)
        return links

    @cached_property
    def _codes(self) -> Index:
        return codes(self.rows)

    @cached_property
    def strongest(self) -> Index:
        """A few rows that rule out most would-be symmetries cheaply."""
        rows: Index = self.rows[np.argsort(-self.strengths, kind="stable")[: _FEW * self.sites]]
        return rows

    def _looked_up(self, values: Array, rows: Index) -> Array:
        wanted = codes(rows)
        index = np.minimum(np.searchsorted(self._codes, wanted), len(self.rows) - 1)
        found: Array = values[index]
        found[self._codes[index] != wanted] = 0
        return found

    def at(self, rows: Index) -> Array:
        """The blocks of any rows: zero where there is no bond."""
        return self._looked_up(self.blocks, rows)

    def strengths_at(self, rows: Index) -> Real:
        return self._looked_up(self.strengths, rows)

    def pulled_back(self, operation: Operation, rows: Index) -> Array:
        """The blocks of the rows' images, rotated back: the rows' own blocks under a symmetry."""
        left, right = operation.unitaries[rows[:, 0]], operation.unitaries[rows[:, 1]]
        return operation.on_numbers(adjoint(left) @ self.at(image_rows(operation, rows)) @ right)

    def asymmetry(self, operation: Operation) -> float:
        return float(abs(self.pulled_back(operation, self.rows) - self.blocks).max())

    def nearly_kept_by(self, operation: Operation, noise: float) -> bool:
        change = self.pulled_back(operation, self.strongest) - self.at(self.strongest)
        return bool(abs(change).max() <= noise) and self.asymmetry(operation) <= noise

    def averaged(self, operations: Sequence[Operation]) -> "Bonds":
        rows = orbit(operations, self.rows)
        total = np.zeros_like(self.at(rows))
        for operation in operations:
            total += self.pulled_back(operation, rows)
        return Bonds(rows, total / len(operations), self.modes)
