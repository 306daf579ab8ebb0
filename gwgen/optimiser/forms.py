"""Quadratic forms, the surface on which they take given values, and Hessians made of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gwgen.arrays import Array, Index, Real, Sparse
from gwgen.optimiser.tolerances import ONTO_SURFACE

_MOST_DENSE_ENTRIES = 100_000


class Forms:
    """Hermitian matrices A_j of one size, for the quadratic forms x A_j x."""

    def __init__(self, matrices: Sequence[Sparse], size: int) -> None:
        self.count, self.size = len(matrices), size
        self._rows = sparse.vstack([sparse.csr_matrix((0, size)), *matrices], format="csr")
        self.diagonals: Real = np.reshape(
            [each.diagonal() for each in matrices], (self.count, size)
        )
        if self.count * size**2 <= _MOST_DENSE_ENTRIES:
            self._rows = self._rows.toarray()

    def __call__(self, x: Real) -> Real:
        """The rows A_j x."""
        rows: Real = (self._rows @ x).reshape(self.count, self.size)
        return rows

    def mixed(self, mixing: Real) -> "Forms":
        """The forms Σ_j mixing[i, j] A_j."""
        return Forms([sparse.csr_matrix(self.combined(row)) for row in mixing], self.size)

    def combined(self, factors: Real) -> Real | Sparse:
        """Σ factors[j] A_j; a sparse matrix if the forms are large."""
        if isinstance(self._rows, np.ndarray):
            return (factors @ self._rows.reshape(self.count, -1)).reshape(self.size, self.size)
        by_entry, columns, starts = self._pattern
        return sparse.csr_matrix((by_entry @ factors, columns, starts), (self.size, self.size))

    @cached_property
    def _pattern(self) -> tuple[Sparse, Index, Index]:
        """The entries that any form has: their values in each form, and a compressed layout."""
        stored = self._rows.tocoo()
        form, row = np.divmod(stored.row, self.size)
        entries, which = np.unique(
            row.astype(np.int64) * self.size + stored.col, return_inverse=True
        )
        by_entry = sparse.csr_matrix((stored.data, (which, form)), (len(entries), self.count))
        starts = np.searchsorted(entries, self.size * np.arange(self.size + 1))
        return by_entry, (entries % self.size).astype(np.int32), starts.astype(np.int32)


@dataclass(frozen=True)
class Hessian:
    """Σ factors · forms, plus Σ rows.T @ weights @ rows, plus `shift` times the identity."""

    forms: tuple[tuple[Forms, Real], ...] = ()
    outer: tuple[tuple[Real, Real], ...] = ()  # (rows, weights)
    shift: float = 0.0

    def __add__(self, other: "Hessian") -> "Hessian":
        return Hessian(self.forms + other.forms, self.outer + other.outer, self.shift + other.shift)

    def times(self, factor: float) -> "Hessian":
        return Hessian(
            tuple((forms, factor * factors) for forms, factors in self.forms),
            tuple((rows, factor * weights) for rows, weights in self.outer),
            factor * self.shift,
        )

    @cached_property
    def _matrices(self) -> list[Real | Sparse]:
        return [forms.combined(factors) for forms, factors in self.forms]

    def __call__(self, vector: Real) -> Real:
        product = self.shift * vector
        for matrix in self._matrices:
            product += matrix @ vector
        for rows, weights in self.outer:
            product += (weights @ (rows @ vector)) @ rows
        return product

    def dense(self, size: int) -> Real:
        matrix = self.shift * np.eye(size)
        for part in self._matrices:
            matrix += part if isinstance(part, np.ndarray) else part.toarray()
        for rows, weights in self.outer:
            matrix += rows.T @ weights @ rows
        return matrix

    def diagonal(self, size: int) -> Real:
        """Without the outer products, whose rank is low."""
        parts = (factors @ forms.diagonals for forms, factors in self.forms)
        return sum(parts, np.full(size, self.shift))


def onto_surface(x: Array, forms: Forms, targets: Real, most_steps: int = 200) -> Array | None:
    """exp(Σ a_j A_j) x, with real a such that each ⟨x|A_j|x⟩ meets its target; None if none does.

    Unlike adding to x, multiplying it keeps its small components small.
    """
    for _ in range(most_steps):
        rows = forms(x)
        excess = (rows @ x.conj()).real - targets
        overlap = 2 * (rows.conj() @ rows.T).real
        exponents = -np.linalg.solve(overlap + ONTO_SURFACE.ridge * np.eye(len(rows)), excess)
        exponents /= max(1, abs(exponents).max())
        term = exponents @ rows
        change = np.linalg.norm(term)
        generator = forms.combined(exponents) if change >= ONTO_SURFACE.reached else None
        for power in range(2, 100):  # the exponential's series
            x = x + term
            if generator is None or np.linalg.norm(term) < ONTO_SURFACE.reached:
                break
            term = generator @ term / power
        if change < ONTO_SURFACE.reached and abs(excess).max() < ONTO_SURFACE.reached:
            return x
    return None
