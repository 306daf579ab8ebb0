"""Sparsity patterns of a node's weight matrix, for which its product with a tensor is unrolled.

Where mirrors tell the orbitals apart, a weight changes the parity of each orbital's particle number
in one fixed way. That leaves a half of the entries for two orbitals, and a quarter for three.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gwgen.arrays import Index, Mask
from gwgen.expression.layout import NOTHING, Added, Layout, factorised

Part = tuple[list[int], list[int], list[tuple[int, int]]]  # rows, columns, entries


@dataclass(frozen=True)
class Sparsity:
    name: str
    mask: Mask

    def covers(self, support: Mask) -> bool:
        return support.shape == self.mask.shape and not (support & ~self.mask).any()

    @property
    def parts(self) -> list[Part]:
        """The independent parts, which fit the registers better. Empty rows join the first."""
        linked = self.mask @ self.mask.T | np.eye(len(self.mask), dtype=bool)
        leader = np.linalg.matrix_power(linked, len(linked)).argmax(axis=1)
        leader[~self.mask.any(axis=1)] = leader[self.mask.any(axis=1)][0]
        column_leader = leader[self.mask.argmax(axis=0)]
        return [
            (
                np.flatnonzero(leader == first).tolist(),
                np.flatnonzero(column_leader == first).tolist(),
                [
                    (row, column)
                    for row, column in np.argwhere(self.mask).tolist()
                    if leader[row] == first
                ],
            )
            for first in np.unique(leader)
        ]


@cache
def patterns(layout: Layout, flips: bool = False) -> list[Sparsity]:
    """Sparsest first. The full pattern of every shape is among them.

    They serve the internal nodes, and the external ones of a spin flip or else of all other kinds.
    """
    masks = {"even": _full(layout, NOTHING), "even_parity0": _parities(layout, NOTHING) == 0}
    has_two_creators = np.bitwise_count(factorised(layout, 0)[0]) > 1  # as the gauge leaves them
    masks["internal"] = masks["even"] & has_two_creators
    masks["internal_parity0"] = masks["even_parity0"] & has_two_creators
    if flips:
        masks["flip"] = _full(layout, layout.added("flip")[0])
    else:
        for name, added in zip(("creator", "annihilator"), layout.added("hop"), strict=True):
            masks[name] = _full(layout, added)
            for orbital in range(layout.orbitals):
                masks[f"{name}_parity{orbital}"] = _parities(layout, added) == 1 << orbital
    distinct: dict[object, Sparsity] = {}
    for name, mask in masks.items():
        distinct.setdefault((mask.shape, mask.tobytes()), Sparsity(name, mask))
    return sorted(distinct.values(), key=lambda pattern: int(pattern.mask.sum()))


def _full(layout: Layout, added: Added) -> Mask:
    return np.ones(factorised(layout, 0, added)[0].shape, dtype=bool)


def _parities(layout: Layout, added: Added) -> Index:
    """For each entry, a bit mask of the orbitals whose particle number it changes by an odd one."""
    creators, annihilators, _ = factorised(layout, 0, added)
    changed, orbitals = creators ^ annihilators, layout.orbitals
    parities: Index = (changed ^ changed >> orbitals) & (1 << orbitals) - 1
    return parities
