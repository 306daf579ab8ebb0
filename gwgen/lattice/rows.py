"""Sites and bonds as rows of integers.

A site is a row (sublattice, *cell). A bond is a row (a, b, *r): from sublattice a in cell 0 to
sublattice b in cell r.
"""

from dataclasses import dataclass

import numpy as np

from gwgen.arrays import Index

_RADIX = 1 << 16  # cell coordinates stay below half of this


def encode(rows: Index) -> Index:
    """One integer for each site."""
    codes: Index = rows @ _RADIX ** np.arange(rows.shape[-1], dtype=np.int64)
    return codes


class RowIndex:
    """Finds rows of a table of sites. A row that is absent gets the table's length."""

    def __init__(self, rows: Index) -> None:
        codes = encode(rows)
        order = np.argsort(codes)
        self._codes = np.append(codes[order], np.iinfo(np.int64).max)
        self._order = np.append(order, len(rows))

    def __call__(self, rows: Index) -> Index:
        codes = encode(rows)
        at = np.searchsorted(self._codes, codes)
        found: Index = self._order[np.where(self._codes[at] == codes, at, -1)]
        return found


@dataclass(frozen=True)
class Motion:
    """Takes the site (a, R) to (permutation[a], rotation @ R + shifts[a])."""

    rotation: Index
    permutation: Index
    shifts: Index

    def __call__(self, sites: Index) -> Index:
        a = sites[..., 0]
        cells = sites[..., 1:] @ self.rotation.T + self.shifts[a]
        return np.concatenate([self.permutation[a][..., None], cells], axis=-1)


def ends(bonds: Index) -> tuple[Index, Index]:
    """The two sites of each bond."""
    first = np.zeros_like(bonds[..., 1:])
    first[..., 0] = bonds[..., 0]
    return first, bonds[..., 1:]


def between(first: Index, second: Index) -> Index:
    """The bonds from some sites to others."""
    first, second = np.broadcast_arrays(first, second)
    return np.concatenate([first[..., :1], second[..., :1], (second - first)[..., 1:]], axis=-1)
