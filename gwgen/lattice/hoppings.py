"""Hoppings as a table: for each lattice vector r, a matrix over the whole cell."""

from collections.abc import Sequence

import numpy as np

from gwgen.arrays import Array, Index
from gwgen.errors import InputError

Vector = tuple[int, ...]
Hoppings = dict[Vector, Array]

MAX_ELEMENTS = 1_000_000  # lattice vectors times matrix elements


def opposite(r: Vector) -> Vector:
    return tuple(-x for x in r)


def stacked(hoppings: Hoppings) -> tuple[Array, Array]:
    """The vectors, shape (m, d), and their matrices, shape (m, N, N)."""
    return np.array(list(hoppings)), np.array(list(hoppings.values()))


def tabulated(vectors: Array, rows: Array, columns: Array, values: Array, size: int) -> Hoppings:
    """The table that sums single matrix elements."""
    distinct, index = np.unique(vectors, axis=0, return_inverse=True)
    check_element_count(len(distinct), size)
    matrices = np.zeros((len(distinct), size, size), values.dtype)
    np.add.at(matrices, (index.ravel(), rows, columns), values)
    return dict(zip(map(tuple, distinct.tolist()), matrices, strict=True))


def check_element_count(count: int, size: int, limit: int = 4 * MAX_ELEMENTS) -> None:
    if count * size**2 > limit:
        raise InputError(
            f"{count} lattice vectors of {size} x {size} hoppings are more than the limit of "
            f"{limit} matrix elements; use fewer orbitals or a shorter range"
        )


def moved(hoppings: Hoppings, cells: Index) -> Hoppings:
    """The same model after each orbital, which lay in cells[orbital], is counted to that cell."""
    if not cells.any():
        return hoppings
    vectors, matrices = stacked(hoppings)
    hop, a, b = np.nonzero(np.ones(matrices.shape))
    return tabulated(vectors[hop] + cells[b] - cells[a], a, b, matrices[hop, a, b], len(cells))


def picked(hoppings: Hoppings, orbitals: Sequence[int] | Index) -> Hoppings:
    kept = np.asarray(orbitals)
    return {r: t[np.ix_(kept, kept)] for r, t in hoppings.items()}


def strongest_hop(hoppings: Hoppings) -> float:
    """The largest element that is no level."""
    return float(
        max(abs(t if any(r) else t - np.diag(np.diag(t))).max() for r, t in hoppings.items())
    )
