"""Nearest-neighbour steps, and the window of pairs that a cutoff allows."""

from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.errors import InputError
from gwgen.lattice.bonds import Bonds, codes, distinct, orbit, site_rows, spans
from gwgen.lattice.geometry import neighbourhood, reduced_basis, squared_lengths
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import Operation

SAME_LENGTH = 1.02  # ratio of squared lengths that count as equal
SAME_STRENGTH = 0.8  # ratio of hops that count as equal
MOST_NEIGHBOURS = 14  # more come from the long tails of Wannier functions; then distance decides
DIGITS = 9  # of a length
STRONG = 0.2  # share of the strongest hop to a ligand, for paths through ligands
FAINT = 1e-6  # the coupling of a shell to its own copies, where no hop tells more
MAX_PAIRS = 500_000
MAX_CUTOFF = 2000


class _Reach:
    """Which sites of the infinite lattice a set of steps joins."""

    def __init__(self, sites: int, dimension: int) -> None:
        self._root = list(range(sites))
        self._cell = np.zeros((sites, dimension), int)  # where each site is joined to its root
        # For each root, the translations that reach it again, as a triangular basis.
        self._loops = np.zeros((sites, dimension, dimension), int)

    def _gap(self, a: int, b: int, r: Sequence[int]) -> Array:
        gap: Array = self._cell[a] + r - self._cell[b]
        return gap

    def joins(self, a: int, b: int, *r: int) -> bool:
        gap = self._gap(a, b, r)
        for axis, loop in enumerate(self._loops[self._root[a]]):
            if loop[axis]:
                gap -= gap[axis] // loop[axis] * loop
        return self._root[a] == self._root[b] and not gap.any()

    def add(self, a: int, b: int, *r: int) -> None:
        root, other, gap = self._root[a], self._root[b], self._gap(a, b, r)
        if root != other:
            self._cell[np.equal(self._root, other)] += gap
            self._root = [root if old == other else old for old in self._root]
        basis = self._loops[root]
        for loop in [gap] if root == other else self._loops[other].copy():
            for axis in range(len(basis)):
                while loop[axis]:  # Euclid's algorithm
                    basis[axis], loop = loop, basis[axis] - basis[axis, axis] // loop[axis] * loop

    def complete(self) -> bool:
        spanned = abs(np.diag(self._loops[self._root[0]])) == 1
        return len(set(self._root)) == 1 and bool(spanned.all())


class _Ranking(NamedTuple):
    """Possible steps between shells. Costs within a ratio of each other count as equal."""

    rows: Index
    costs: Real
    ratio: float
    couplings: Real | None = None  # between equal costs, the larger of these decides


def _by_hop(bonds: Bonds, shells: int) -> _Ranking:
    hops = bonds.is_hop & (bonds.strengths > 0) & (bonds.rows[:, :2].max(axis=1) < shells)
    return _Ranking(bonds.rows[hops], 1 / bonds.strengths[hops], 1 / SAME_STRENGTH)


def _by_distance(bonds: Bonds, shells: int, positions: Real, metric: Real) -> _Ranking:
    """The springs put the layers of a bilayer in one plane, so its diagonals are short too."""
    rows = _nearby(range(shells), range(shells), positions, metric)
    lengths = squared_lengths(spans(rows, positions), metric / metric.max()).round(DIGITS)
    strongest = bonds.links.max() or 1
    couplings = bonds.strengths_at(rows) / strongest + FAINT * (rows[:, 0] == rows[:, 1])
    for hop in _to_ligands(bonds, shells):
        (shell, ligand, *r), start = bonds.rows[hop], rows[:, 0] == bonds.rows[hop, 0]
        onward = bonds.strengths_at(rows[start] + [ligand - shell, 0, *np.negative(r)])
        couplings[start] += bonds.strengths[hop] * onward / strongest**2
    return _Ranking(rows, lengths, SAME_LENGTH, couplings)


def _to_ligands(bonds: Bonds, shells: int) -> Index:
    """The strong hops from a shell to a ligand."""
    strengths = bonds.strengths * ((bonds.rows[:, 0] < shells) & (bonds.rows[:, 1] >= shells))
    return np.flatnonzero(strengths > STRONG * strengths.max())


def _hop_directly(bonds: Bonds, shells: int) -> bool:
    """Whether every shell hops clearly more to shells than to ligands."""
    to_shells = bonds.links[:shells, :shells].max(axis=1)
    to_ligands = bonds.links[:shells, shells:].max(axis=1, initial=0)
    return bool((to_ligands <= SAME_STRENGTH * to_shells).all())


def _by_cell(shells: int, metric: Real) -> _Ranking:
    """With several shells, these join what nothing else does."""
    vectors = neighbourhood(len(metric)) @ reduced_basis(metric)
    listed = [(a, b, *0 * vectors[0]) for a, b in combinations(range(shells), 2)]
    rows = np.array(listed + [(a, a, *r) for a in range(shells) for r in vectors])
    return _Ranking(rows, squared_lengths(rows[:, 2:], metric), SAME_LENGTH)


def _joining(shells: int, operations: Sequence[Operation], *rankings: _Ranking) -> Index:
    """The cheapest steps that reach something new, until all shells are joined."""
    reach, steps = _Reach(shells, len(operations[0].rotation)), []
    for rows, costs, ratio, couplings in rankings:
        for index in np.argsort(costs, kind="stable"):
            if reach.complete():
                break
            while not reach.joins(*rows[index]):
                alike = np.flatnonzero((costs >= costs[index]) & (costs <= costs[index] * ratio))
                alike = alike[[not reach.joins(*row) for row in rows[alike]]]
                if couplings is not None:
                    alike = alike[couplings[alike] >= SAME_STRENGTH * couplings[alike].max()]
                steps.append(orbit(operations, rows[alike]))
                for row in steps[-1]:
                    reach.add(*row)
    return distinct(np.concatenate(steps))


def _nearby(firsts: Iterable[int], seconds: Iterable[int], positions: Real, metric: Real) -> Index:
    """The rows from each first site to the nearest copies of each second one."""
    basis = reduced_basis(metric)
    around = np.vstack([np.zeros(len(basis), int), neighbourhood(len(basis))])
    rows = []
    for a, b in product(firsts, seconds):
        nearest = np.rint((positions[a] - positions[b]) @ np.linalg.inv(basis)).astype(int)
        rows += [(a, b, *r) for r in (nearest + around) @ basis]
    return np.array(rows)


def nearest_steps(
    bonds: Bonds, shells: int, operations: Sequence[Operation], positions: Real, metric: Real
) -> Index:
    """Between shells: the strongest hops, or the shortest bonds if the hops pass through ligands.

    A ligand is one step from the shells to which it hops most, or else from the nearest.
    """
    by_cell = _by_cell(shells, metric)
    direct = shells == 1 or _hop_directly(bonds, shells)
    by_hop = [_by_hop(bonds, shells)] if shells > 1 else []
    between = _joining(shells, operations, *by_hop, by_cell)
    if not direct or len(between) > MOST_NEIGHBOURS * shells:
        by_distance = _by_distance(bonds, shells, positions, metric)
        between = _joining(shells, operations, by_distance, by_cell)
    steps = [between]
    for ligand in range(shells, bonds.sites):
        strengths = bonds.strengths * ((bonds.rows[:, 0] == ligand) & (bonds.rows[:, 1] < shells))
        if strengths.any():
            rows = bonds.rows[strengths >= SAME_STRENGTH * strengths.max()]
        else:
            rows = _nearby([ligand], range(shells), positions, metric)
            rows = rows[[squared_lengths(spans(rows, positions), metric).argmin()]]
        steps.append(orbit(operations, rows))
    return distinct(np.concatenate(steps))


def window(lattice: Lattice, cutoff: int) -> tuple[Array, Array]:
    """The pairs (a, b, *r) of distinct sites at most `cutoff` steps apart, and their distances.

    They are sorted by distance, and hold both directions.
    """
    steps = lattice.steps
    spheres = [site_rows(lattice.sites, lattice.dimension)]  # the pairs at each distance
    for _ in range(cutoff):
        if cutoff > MAX_CUTOFF or sum(map(len, spheres)) > MAX_PAIRS:
            raise InputError(
                f"cutoff = {cutoff} gives far too many lines to sum; use a smaller one"
            )
        last = spheres[-1]
        pair, step = np.nonzero(last[:, 1, None] == steps[:, 0])
        ends = np.column_stack([last[pair, 0], steps[step, 1], last[pair, 2:] + steps[step, 2:]])
        ends = distinct(ends)
        spheres.append(ends[~np.isin(codes(ends), codes(np.concatenate(spheres[-2:])))])
    distances = np.repeat(np.arange(len(spheres)), [len(sphere) for sphere in spheres])
    return np.concatenate(spheres)[lattice.sites :], distances[lattice.sites :]
