"""Positions modulo the lattice, and the groups of orbitals that lie together."""

import numpy as np

from gwgen.arrays import Index, Mask, Real

Groups = list[list[int]]  # the orbitals of each site, from 0, in the order of their first


def whole_cells(offsets: Real, cell: Real) -> Index:
    """The lattice vectors that are nearest to offsets which are nearly lattice vectors."""
    cells: Index = np.rint(np.clip(offsets @ np.linalg.pinv(cell), -1e6, 1e6)).astype(int)
    return cells


def distances(offsets: Real, cell: Real | None) -> Real:
    """The lengths of Cartesian offsets, modulo the lattice if it is known."""
    if cell is not None:
        offsets = offsets - whole_cells(offsets, cell) @ cell
    lengths: Real = np.linalg.norm(offsets, axis=-1)
    return lengths


def clusters(linked: Mask) -> Groups:
    """The sets of orbitals that chains of links join."""
    labels = np.arange(len(linked))
    for a, b in np.argwhere(linked):
        low, high = sorted((labels[a], labels[b]))
        labels[labels == high] = low
    return [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]


def group_positions(positions: Real, cell: Real | None, radius: float) -> Groups:
    return clusters(distances(positions[:, None] - positions, cell) <= radius)
