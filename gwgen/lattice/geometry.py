"""Candidates for the geometric part of a symmetry, from the strengths of the hops alone.

Springs as stiff as the hops give every site a position, and the second moment of the bonds gives a
metric. Any symmetry of the model keeps both, whatever the lattice vectors and the orbital basis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, permutations, product

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.lattice.bonds import Bonds, spans
from gwgen.lattice.operation import Operation

SLACK = 0.03  # on lengths and strengths; every candidate is checked precisely afterwards
MAX_TRIALS = 500  # partial site maps for one rotation


def reduced_basis(metric: Array) -> Array:
    """Integer rows that span the lattice and are as short as possible (Minkowski)."""
    basis = np.eye(len(metric), dtype=int)
    for _ in range(200):
        before = basis.copy()
        for i, j in permutations(range(len(metric)), 2):
            ratio = basis[i] @ metric @ basis[j] / (basis[j] @ metric @ basis[j])
            if abs(ratio) > 0.5 + 1e-9:
                basis[i] -= round(ratio) * basis[j]
        for i in range(len(metric)):
            trials = np.array([c for c in neighbourhood(len(metric)) if c[i] == 1]) @ basis
            lengths = squared_lengths(trials, metric)
            if lengths.min() < (1 - 1e-9) * (basis[i] @ metric @ basis[i]):
                basis[i] = trials[lengths.argmin()]
        if (basis == before).all():
            break
    return basis


def neighbourhood(dimension: int) -> Array:
    """The vectors with entries -1, 0 and 1, without zero."""
    return np.array([r for r in product((1, 0, -1), repeat=dimension) if any(r)])


def squared_lengths(vectors: Array, metric: Array) -> Array:
    lengths: Array = ((vectors @ metric) * vectors).sum(axis=1)
    return lengths


def isometries(metric: Array) -> list[Array]:
    """The integer matrices that nearly keep a metric."""
    basis = reduced_basis(metric)
    gram = basis @ metric @ basis.T
    near = neighbourhood(len(gram))
    lengths = squared_lengths(near, gram)
    choices = [near[abs(lengths / length - 1) < SLACK] for length in np.diag(gram)]
    images = np.array(list(product(*choices)))
    error = abs(images @ gram @ images.swapaxes(1, 2) - gram)
    allowed = SLACK * np.minimum.outer(np.diag(gram), np.diag(gram))
    inverse = np.rint(np.linalg.inv(basis)).astype(int)
    return [(inverse @ image @ basis).T for image in images[(error < allowed).all(axis=(1, 2))]]


def keeps_metric(rotation: Array, metric: Array) -> bool:
    change = np.linalg.solve(metric, rotation.T @ metric @ rotation)
    return bool(abs(np.linalg.eigvals(change) - 1).max() < SLACK)


def candidates(
    bonds: Bonds, kinds: Index, noise: float, metric: Array | None
) -> Iterator[Operation]:
    """Maps of like sites that may be symmetries. Their unitaries are yet to be found."""
    weights = bonds.strengths**2 * bonds.is_hop
    vectors = spans(bonds.rows, spring_positions(bonds))
    moment = (weights * vectors.T) @ vectors
    own_metric = _hopping_metric(moment, _upright_metric(moment) if metric is None else metric)
    search = _SiteSearch(bonds, kinds, noise, _search_order(bonds), vectors)
    for rotation in isometries(own_metric):
        if metric is not None and not keeps_metric(rotation, metric):
            continue
        for found in filter(None, islice(search.completed(rotation, {}), MAX_TRIALS)):
            images, shifts = zip(*(found[site] for site in range(bonds.sites)), strict=True)
            yield Operation(rotation, np.array(images), np.array(shifts), bonds.modes.units)


def spring_positions(bonds: Bonds) -> Real:
    """The sites, where the springs are in balance."""
    a, b, r = bonds.rows[:, 0], bonds.rows[:, 1], bonds.rows[:, 2:]
    weights = bonds.strengths**2 * (a != b)
    stiffness = np.zeros((bonds.sites, bonds.sites))
    np.add.at(stiffness, (a, b), weights)
    force = np.zeros((bonds.sites, bonds.dimension))
    np.add.at(force, a, weights[:, None] * r)
    positions: Real = np.linalg.pinv(np.diag(stiffness.sum(axis=1)) - stiffness, 1e-12) @ force
    return positions


def _upright_metric(moment: Array) -> Array:
    """A metric in which a lattice vector is perpendicular to the plane or line of all hops."""
    inverse = np.linalg.inv(reduced_basis(_hopping_metric(moment, np.eye(len(moment)))))
    metric: Array = inverse @ inverse.T
    return metric


def _hopping_metric(moment: Array, metric: Array) -> Array:
    """The inverse second moment. Directions without hopping count as long and perpendicular."""
    frame = np.linalg.cholesky(metric / metric.max())
    values, axes = np.linalg.eigh(frame.T @ moment @ frame)
    present = values > max(1e-11 * values[-1], 1e-20)
    values = np.where(present, values, values[present].min(initial=1.0) / 1e4)
    result: Array = (frame @ axes / values) @ (frame @ axes).T
    return result


def strongest_tree(links: Real) -> Iterator[tuple[int, int]]:
    """Prim's tree from site 0: each (a, b) reaches a new b by the largest links[a, b], even 0."""
    reached = np.arange(len(links)) == 0
    while not reached.all():
        leaving = np.where(np.outer(reached, ~reached), links, -1)
        a, b = divmod(int(leaving.argmax()), len(links))
        reached[b] = True
        yield a, b


def _search_order(bonds: Bonds) -> list[tuple[int, int | None]]:
    """Each site, with the strongest bond that leads to it from an earlier one."""
    order: list[tuple[int, int | None]] = [(0, None)]
    for a, b in strongest_tree(bonds.links):
        joining = bonds.strengths * (bonds.rows[:, :2] == (a, b)).all(axis=1)
        order.append((b, int(joining.argmax()) if joining.any() else None))
    return order


SiteMap = dict[int, tuple[int, Array]]  # site -> its image and shift


@dataclass(frozen=True, eq=False)
class _SiteSearch:
    bonds: Bonds
    kinds: Index
    noise: float
    order: list[tuple[int, int | None]]
    vectors: Real  # of the bonds

    def completed(self, rotation: Index, partial: SiteMap) -> Iterator[SiteMap | None]:
        """The completions of a partial map, with a None for each trial, so they can be counted."""
        bonds = self.bonds
        if len(partial) == bonds.sites:
            yield partial
            return
        yield None
        site, bond = self.order[len(partial)]
        free = self.kinds == self.kinds[site]
        free[[image for image, _ in partial.values()]] = False
        if bond is None:
            options = [(int(a), np.zeros(bonds.dimension, int)) for a in np.flatnonzero(free)]
        else:
            rows, strength = bonds.rows, bonds.strengths[bond]
            parent, shift = partial[rows[bond, 0]]
            alike = (rows[:, 0] == parent) & free[rows[:, 1]]
            alike &= abs(bonds.strengths - strength) <= SLACK * strength + self.noise
            alike[alike] = (
                abs(self.vectors[alike] - rotation @ self.vectors[bond]).max(axis=1) < 0.1
            )
            options = [(row[1], row[2:] - rotation @ rows[bond, 2:] + shift) for row in rows[alike]]
        for option in options:
            yield from self.completed(rotation, partial | {site: option})
