"""Products without self-contraction on one site, built from matrices alone.

If W has no self-contraction, then neither has x W - Σ ⟨x y⟩ ∂W/∂y for a ladder operator x, and the
derivative by y is the graded commutator with y†. Repeating this from W = 1 gives a basis of HF
operators, and repeating it from another W gives that basis multiplied by W.
"""

from functools import reduce

import numpy as np


def lowering_operators(modes):
    """The annihilators as Kronecker products, with mode 0 on the lowest bit."""
    lower, string = np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([1.0, -1.0])
    return [
        reduce(np.kron, [np.eye(2 ** (modes - 1 - mode)), lower] + [string] * mode)
        for mode in range(modes)
    ]


class LocalAlgebra:
    """The HF operators for the local density matrix density[a, b] = ⟨c†_a c_b⟩."""

    def __init__(self, density):
        self.modes = len(density)
        lower = np.array(lowering_operators(self.modes))
        upper = lower.transpose(0, 2, 1)
        holes = np.eye(self.modes) - density.T
        # Each ladder operator x, with the sum Σ ⟨x y⟩ y†.
        self._ladders = [
            *zip(upper, np.tensordot(density, upper, 1), strict=True),
            *zip(lower, np.tensordot(holes, lower, 1), strict=True),
        ]
        self.degrees = np.array([word.bit_count() for word in range(4**self.modes)])
        self.basis = self._words(np.eye(2**self.modes))
        self._inverse_basis = np.linalg.inv(self.basis)

    def coefficients(self, operator):
        """The operator's components along `basis`, whose columns are flattened matrices."""
        return self._inverse_basis @ operator.ravel()

    def multiplier(self, even_operator):
        """The matrix that multiplies a flattened operator by this one, without contraction."""
        return self._words(even_operator) @ self._inverse_basis

    def _words(self, start):
        words = start[None]
        for ladder, partner in self._ladders:
            grading = (-1) ** self.degrees[: len(words), None, None]
            contraction = partner @ words - grading * (words @ partner)
            words = np.concatenate([words, ladder @ words - contraction])
        return words.reshape(len(words), -1).T
