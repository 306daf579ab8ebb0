"""Operators of one site that conserve the particles of each block, stored sector by sector.

A *sector* is the states with given particle numbers. An operator is kept *flat*: its square blocks,
one for each sector, row by row in one vector. A d shell has 63 504 such entries in place of 4¹⁰.
"""

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from gwgen.arrays import Array, Index, Sparse
from gwgen.site.fock import block_counts

_ROUNDING = 1e-14


@cache
def lowering(modes: int) -> tuple[Sparse, ...]:
    """The annihilators of `fock.annihilators`, as sparse matrices."""
    states = np.arange(1 << modes)
    matrices = []
    for mode in range(modes):
        filled = states[states >> mode & 1 == 1]
        signs = (-1.0) ** np.bitwise_count(filled & (1 << mode) - 1)
        entries = (filled ^ 1 << mode, filled)
        matrices.append(sparse.csr_matrix((signs, entries), shape=(len(states),) * 2))
    return tuple(matrices)


class Sectors:
    """Entry i of a flat operator is ⟨rows[i]|O|columns[i]⟩."""

    def __init__(self, modes: int, blocks: int) -> None:
        self.modes, self.blocks = modes, blocks
        self.counts, self.sector_of = np.unique(
            block_counts(modes, blocks), axis=0, return_inverse=True
        )
        self.sector_of = self.sector_of.ravel()
        self.states = [np.flatnonzero(self.sector_of == each) for each in range(len(self.counts))]
        self.rows = np.concatenate([np.repeat(own, len(own)) for own in self.states])
        self.columns = np.concatenate([np.tile(own, len(own)) for own in self.states])
        self.size = len(self.rows)
        self._starts = np.cumsum([0, *(len(own) ** 2 for own in self.states)])
        self._row_start, self._rank = np.zeros((2, 1 << modes), dtype=np.int64)
        for start, own in zip(self._starts, self.states, strict=False):
            self._rank[own] = np.arange(len(own))
            self._row_start[own] = start + len(own) * np.arange(len(own))
        self.diagonal = self.position(np.arange(1 << modes), np.arange(1 << modes))
        self._transposed = self.position(self.columns, self.rows)

    def position(self, rows: Index, columns: Index) -> Index:
        """Where the entries between states of the same sector are."""
        positions: Index = self._row_start[rows] + self._rank[columns]
        return positions

    def split(self, operator: Array) -> list[Array]:
        """Views of the square blocks."""
        return [
            operator[start : start + len(own) ** 2].reshape(len(own), -1)
            for start, own in zip(self._starts, self.states, strict=False)
        ]

    def flat(self, matrix: Array | Sparse) -> Array:
        """The conserving part of a dense or sparse matrix."""
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        entries: Array = dense[..., self.rows, self.columns]
        return entries

    def dense(self, operator: Array) -> Array:
        matrix = np.zeros((*operator.shape[:-1], 1 << self.modes, 1 << self.modes), operator.dtype)
        matrix[..., self.rows, self.columns] = operator
        return matrix

    def from_diagonal(self, values: Array) -> Array:
        operator = np.zeros(self.size, values.dtype)
        operator[self.diagonal] = values
        return operator

    def transpose(self, operator: Array) -> Array:
        transposed: Array = operator[..., self._transposed]
        return transposed

    def adjoint(self, operator: Array) -> Array:
        return self.transpose(operator).conj()

    def product(self, left: Array, right: Array) -> Array:
        if self.modes <= 4:  # one small product is quicker than a loop over the sectors
            return self.flat(self.dense(left) @ self.dense(right))
        pairs = zip(self.split(left), self.split(right), strict=True)
        return np.concatenate([(first @ second).ravel() for first, second in pairs])

    def one_body(self, amplitudes: Array) -> Array:
        """The operator Σ amplitudes[a, b] c†(a) c(b)."""
        operator: Array = self._bilinears @ amplitudes.ravel()
        return operator

    def density(self, operator: Array) -> Array:
        """The matrix trace(operator c†(a) c(b))."""
        traces: Array = self._bilinears_transposed @ self.transpose(operator)
        return traces.reshape(self.modes, self.modes)

    def exterior_power(self, matrix: Array) -> Array:
        """`exterior_matrix` of a block-diagonal one, flat: its minors, by Laplace's expansion."""
        minors = np.zeros(self.size, np.result_type(matrix, float))
        minors[0] = 1
        for targets, elements, signs, smaller in self._laplace:
            minors[targets] = (matrix.ravel()[elements] * minors[smaller]) @ signs
        return minors

    def sandwich(self, left: Sparse, right: Sparse) -> Sparse:
        """The matrix that takes a flat O to the conserving part of left @ O @ right."""
        by_column, by_row = sparse.csc_matrix(left), sparse.csr_matrix(right)
        old, place = stored_entries(by_column.indptr, self.rows)
        rows, values = by_column.indices[place], by_column.data[place]
        again, place = stored_entries(by_row.indptr, self.columns[old])
        rows, columns = rows[again], by_row.indices[place]
        kept = self.sector_of[rows] == self.sector_of[columns]
        entries = (self.position(rows[kept], columns[kept]), old[again][kept])
        values = (values[again] * by_row.data[place])[kept]
        return sparse.csr_matrix((values, entries), shape=(self.size, self.size))

    @cached_property
    def _bilinears(self) -> Sparse:
        states, modes = np.arange(1 << self.modes)[:, None, None], np.arange(self.modes)
        creator, annihilator = 1 << modes[:, None], 1 << modes
        between = states ^ annihilator
        images = between | creator
        alive = (states & annihilator > 0) & (between & creator == 0)
        alive &= self.sector_of[images] == self.sector_of[states]
        passed = np.bitwise_count(states & annihilator - 1) + np.bitwise_count(
            between & creator - 1
        )
        state, a, b = np.nonzero(alive)
        entries = (self.position(images[alive], state), a * self.modes + b)
        return sparse.csr_matrix(((-1.0) ** passed[alive], entries), (self.size, self.modes**2))

    @cached_property
    def _bilinears_transposed(self) -> Sparse:
        return self._bilinears.T.tocsr()

    @cached_property
    def _laplace(self) -> list[tuple[Index, Index, Array, Index]]:
        """Each minor is expanded along its first column, which meets only rows of its block."""
        steps = []
        for sector in np.argsort(self.counts.sum(axis=1), kind="stable")[1:]:
            targets = np.arange(*self._starts[sector : sector + 2])
            rows, columns = self.rows[targets, None], self.columns[targets, None]
            count = self.counts[sector][self.counts[sector] > 0][0]
            lowest = columns & -columns
            rest, bits = rows, []
            for _ in range(count):
                bits.append(rest & -rest)
                rest = rest ^ bits[-1]
            taken = np.hstack(bits)
            row_mode, column_mode = (np.bitwise_count(b - 1).astype(int) for b in (taken, lowest))
            smaller = self.position(rows ^ taken, columns ^ lowest)
            signs = (-1.0) ** np.arange(count)
            steps.append((targets, row_mode * self.modes + column_mode, signs, smaller))
        return steps


def stored_entries(pointers: Index, lines: Index) -> tuple[Index, Index]:
    """For the stored entries of some rows of a compressed matrix: whose they are, and where."""
    lengths = np.diff(pointers)[lines]
    owners = np.repeat(np.arange(len(lines)), lengths)
    firsts = pointers[lines] - (np.cumsum(lengths) - lengths)
    return owners, np.arange(len(owners)) + firsts[owners]


@cache
def sectors(modes: int, blocks: int) -> Sectors:
    return Sectors(modes, blocks)


def exterior_matrix(matrix: Array) -> Sparse:
    """The operator that maps every c†(b) of a state to Σ c†(a) matrix[a, b]."""
    creators = [each.T for each in lowering(len(matrix))]
    images = [
        sum(value * creator for value, creator in zip(column, creators, strict=True) if value)
        for column in matrix.T * (abs(matrix.T) > _ROUNDING)
    ]
    return _products(images, 0)


@cache
def particle_hole_matrix(orbitals: int) -> Sparse:
    """The unitary that writes a state of the modes (c↑, c↓) in the modes (c↑, d = c†↓)."""
    lower = lowering(2 * orbitals)
    creators = [*(each.T for each in lower[:orbitals]), *lower[orbitals:]]
    return _products(creators, 4**orbitals - 2**orbitals)


def _products(creators: list[Sparse], vacuum: int) -> Sparse:
    """Column I is the product of the creators in I, lowest leftmost, on a state."""
    columns = sparse.csc_matrix(([1.0], ([vacuum], [0])), shape=(1 << len(creators), 1))
    for creator in creators[::-1]:
        alternating = np.arange(2 * columns.shape[1]).reshape(2, -1).T.ravel()
        columns = sparse.hstack([columns, creator @ columns], format="csc")[:, alternating]
    return columns.tocsr()
