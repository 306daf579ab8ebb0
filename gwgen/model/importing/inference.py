"""What the hoppings reveal about the sites, when no positions are known.

The hops between two functions of one site are spread evenly about r = 0. Those between two sites
are spread about the offset of the sites.
"""

from itertools import combinations

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.lattice.geometry import strongest_tree
from gwgen.lattice.hoppings import Hoppings, stacked, strongest_hop
from gwgen.model.importing.positions import Groups, clusters
from gwgen.model.interaction import MAX_ORBITALS

# In units of the strongest hop:
EQUAL = 1e-3  # levels and hops that symmetry makes equal agree this well
WEAK = 0.1  # weaker hops say nothing about the sites
STRONG = 0.5  # a bond between neighbours
CENTRED = 0.2  # cells between r = 0 and the mean of the hops within a site
# Values of _evenness. Three d orbitals of an atom without inversion, as in NbSe2, have about 0.6.
LOPSIDED, NEARLY_EVEN, EVEN = 0.3, 0.5, 0.9


class PairHops:
    """The sizes of the hops between each two functions."""

    def __init__(self, hoppings: Hoppings) -> None:
        self.vectors, self.matrices = stacked(hoppings)
        self.origin = int(np.argmin(self.vectors.any(axis=1)))
        self.sizes: Real = abs(self.matrices) / (strongest_hop(hoppings) or 1.0)

    def are_apart(self, a: int, b: int) -> bool | None:
        """Whether two functions are on different sites; None if that is likely but not certain."""
        sizes = self.sizes[:, a, b]
        largest, within_cell = sizes.max(), sizes[self.origin]
        if largest <= WEAK or self.cell_between(a, b).any():
            return False
        if abs(self.mean(a, b)).max() < CENTRED:
            # Equal layers, one above the other, differ from orbitals only in being equal.
            twins = abs(self.matrices[:, a, a] - self.matrices[:, b, b]).max()
            is_bilayer = within_cell > WEAK and twins <= EQUAL * abs(self.matrices[:, a, b]).max()
            return None if is_bilayer else False
        evenness = self._evenness(a, b, np.zeros_like(self.vectors[0]))
        equal_bonds = sizes > (1 - 10 * EQUAL) * largest
        has_equal_bonds = equal_bonds.sum() > 1
        if largest <= STRONG:  # within a site of low symmetry, such hops are lopsided too
            return None if has_equal_bonds and equal_bonds[self.origin] else False
        if within_cell < STRONG * largest and evenness >= NEARLY_EVEN:
            return False
        return True if has_equal_bonds and evenness < LOPSIDED else None

    def mean(self, a: int, b: int) -> Real:
        weights = self.sizes[:, a, b] ** 2
        mean: Real = weights @ self.vectors / (weights.sum() or 1.0)
        return mean

    def cell_between(self, a: int, b: int) -> Index:
        """The r for which b in cell r is on the site of a, if the hops clearly show one."""
        mean = self.mean(a, b)
        r: Index = np.rint(mean).astype(int)
        clear = r.any() and self.sizes[:, a, b].max() > 10 * EQUAL and abs(mean - r).max() < CENTRED
        return r if clear and self._evenness(a, b, r) >= EVEN else 0 * r

    def _evenness(self, a: int, b: int, centre: Index) -> float:
        """The overlap of the hops with their mirror image through `centre`, from 0 to 1."""
        steps = map(tuple, (self.vectors - centre).tolist())
        sizes = {r: t for r, t in zip(steps, self.sizes[:, a, b], strict=True) if any(r)}
        overlap = sum(t * sizes.get(tuple(-x for x in r), 0.0) for r, t in sizes.items())
        return float(overlap / (sum(t**2 for t in sizes.values()) or 1.0))

    def cells(self, groups: Groups) -> tuple[Index, bool]:
        """The cell of each function as seen from its site, and whether the hops all agree."""
        cells, agreed = np.zeros((self.sizes.shape[1], self.vectors.shape[1]), int), True
        links = self.sizes.max(axis=0)
        for group in groups:
            for i, j in strongest_tree(links[np.ix_(group, group)]):
                a, b = group[i], group[j]
                cells[b] = cells[a] - self.cell_between(a, b)
                agreed &= self.are_apart(a, b) is False or abs(self.mean(a, b)).max() < CENTRED
        return cells, agreed


def readings_of_hoppings(hoppings: Hoppings) -> dict[str, Groups]:
    """The ways to group the functions, by their reasons. There is one if the evidence is clear."""
    pairs = PairHops(hoppings)
    size = pairs.sizes.shape[1]
    together, alone = [list(range(size))], [[a] for a in range(size)]
    if size > 3 and (repeated := _equivalent_sites(hoppings)):
        return {"the on-site levels, which repeat in blocks": repeated}
    if size <= MAX_ORBITALS:
        verdicts = {(a, b): pairs.are_apart(a, b) for a, b in combinations(range(size), 2)}
        if set(verdicts.values()) <= {False}:
            return {"the hops between them, which are centred on one place": together}
        if all(verdicts.values()):
            return {"the equal bonds that join them within and between cells": alone}
        linked = np.zeros((size, size), bool)
        for pair, verdict in verdicts.items():
            linked[pair] = verdict is False
        options = [together, clusters(linked), alone]
    else:
        divisors = [n for n in range(MAX_ORBITALS, 0, -1) if size % n == 0]
        options = [np.arange(size).reshape(-1, n).tolist() for n in divisors]
        options += [together] if len(options) == 1 else []
    return {f"{len(groups)} site(s)": groups for groups in options}


def _equivalent_sites(hoppings: Hoppings) -> Groups:
    """Equivalent atoms repeat the same crystal-field levels, block after block."""
    onsite = next(t for r, t in hoppings.items() if not any(r))
    size, tolerance = len(onsite), EQUAL * strongest_hop(hoppings)
    # Equal levels throughout may be hybrids on one atom just as well as separate atoms.
    if np.ptp(np.diag(onsite).real) > 10 * tolerance:
        for n in range(2, min(size // 2, MAX_ORBITALS) + 1):
            if size % n == 0:
                blocks = [onsite[i : i + n, i : i + n] for i in range(0, size, n)]
                if np.ptp(np.linalg.eigvalsh(blocks), axis=0).max() <= tolerance:
                    return [list(range(i, i + n)) for i in range(0, size, n)]
    return []
