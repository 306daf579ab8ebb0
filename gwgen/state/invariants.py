"""Orthonormal bases of the arrays that satisfy linear conditions, such as a symmetry."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Sparse = Any
_ROUNDING = 1e-10


def linear(matrix: Sparse, is_complex: bool) -> Sparse:
    """A linear map as it acts on the real parts, followed by any imaginary ones."""
    if not is_complex:
        return matrix.real
    return sparse.bmat([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def unchanged(matrix: Sparse, is_complex: bool, conjugating: bool = False) -> Sparse:
    """The condition that v equals matrix @ v, or matrix @ conj(v)."""
    action = linear(matrix, is_complex)
    if conjugating and is_complex:
        action = action @ sparse.diags(np.repeat([1.0, -1.0], matrix.shape[1]))
    return action - sparse.identity(action.shape[0])


def solutions(conditions: Iterable[Sparse], size: int, is_complex: bool) -> Sparse:
    """Rows that span, over the reals, the vectors which every condition maps to zero.

    Entries that no condition couples stay in separate rows, so the rows are sparse and short.
    """
    unknowns = size * (1 + is_complex)
    stacked = sparse.vstack([sparse.csr_matrix((1, unknowns)), *conditions], format="csr")
    square = (stacked.T @ stacked).tocsr()
    square.data[abs(square.data) < _ROUNDING] = 0
    square.eliminate_zeros()
    _, component = connected_components(square, directed=False)
    order = np.argsort(component, kind="stable")
    square = square[order][:, order]
    bounds = np.cumsum([0, *np.bincount(component)])
    rows = np.repeat(np.arange(unknowns), np.diff(square.indptr))
    blocks = []
    for start, stop in pairwise(bounds):
        own = slice(square.indptr[start], square.indptr[stop])
        block = np.zeros((stop - start, stop - start))
        block[rows[own] - start, square.indices[own] - start] = square.data[own]
        levels, vectors = np.linalg.eigh(block)
        blocks.append((vectors * (abs(vectors) > 1e-14))[:, levels < 1e-7].T)
    basis = sparse.block_diag(blocks, format="csr")[:, np.argsort(order)]
    basis.eliminate_zeros()
    return (basis[:, :size] + 1j * basis[:, size:]).tocsr() if is_complex else basis
