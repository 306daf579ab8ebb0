"""The lattice sums of the series for one space, and their values for one state."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Index, Mask, Real
from gwgen.energy.infinite_d import value_in_infinite_d
from gwgen.energy.method import Expansion, Expectation
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.series_plan import exchanges_spins, hop_strengths, motions_of
from gwgen.energy.series_sites import PaddedSites
from gwgen.energy.series_two_site import Products, products_of
from gwgen.energy.state import GutzwillerState, UncorrelatedState
from gwgen.evaluator.cost import Workload
from gwgen.evaluator.geometry import Geometry
from gwgen.evaluator.lattice_sum import LatticeSum, State, local_sources
from gwgen.evaluator.records import Sources
from gwgen.lattice.rows import between, ends
from gwgen.lattice.steps import window
from gwgen.model.terms import TwoSite
from gwgen.optimiser.forms import onto_surface
from gwgen.site.fock import block_diagonal

_MOST_REMEMBERED = 16  # lattice sums: those of H and of a few observables


class SeriesSums:
    """The lattice sums that a space needs. They do not depend on U or the filling."""

    def __init__(
        self, space: Space, workload: Workload, order: int, cutoff: int, dense: int | None
    ) -> None:
        self.space, self.workload, self.order = space, workload, order
        modes, fields, lattice = space.modes, space.fields, space.ansatz.lattice
        self.sites = PaddedSites(space)
        self.window, distances = window(lattice, cutoff)
        self.bonds, rows = self.sites.bonds_for(self.window)
        self.distances: Index = np.append(distances, 0)[rows]
        self.geometry = Geometry(
            self.sites.count, self.bonds, None, motions_of(modes), True, modes.shells
        )
        # Of a table. Hops beyond the window have only their own line.
        self.entries: Mask = fields.entries_on(self.window) | fields.at_origin(modes.same_site)
        self._short = None if dense is None else self.bonds[self.distances <= dense]
        self._sample = self.sites.state(_generic_state(space), self.bonds)
        sources = local_sources(self.sites.count, lattice.dimension)
        self.local = self._lattice_sum(sources, np.full(self.sites.count, order))
        self._known: dict[object, LatticeSum] = {}

    def hops(self, table: Array, least_strong: float) -> LatticeSum | None:
        """Of a table's hops within the window, if it has any."""
        channels = block_diagonal(self.sites.on_bonds(table, self.bonds))
        half = self.workload.layout.orbitals
        keeps_spins = not channels[:, :half, half:].any()
        if keeps_spins and any(map(exchanges_spins, self.space.modes.actions)):
            channels = channels * np.repeat([2, 0], half)  # one spin stands for both
        used = channels.any(axis=(1, 2))
        if not used.any():
            return None
        # Pair amplitudes are observables, whose size says nothing of their weight.
        is_pairing = self.space.modes.has_holes and not keeps_spins
        is_weak = self.strengths(table) < (0.0 if is_pairing else least_strong)
        sources = Sources("hop", self.bonds[used], channels[used, None])
        return self._remembered(sources, np.where(is_weak, 0, self.order)[used])

    def two_site(self, term: TwoSite, products: Products) -> LatticeSum:
        """Of a term whose bonds are all within the window."""
        amplitudes = term.amplitudes[:, None, None, None] * np.eye(len(products.left))
        orders = np.full(len(term.bonds), self.order)
        return self._remembered(Sources(products.kind, term.bonds, amplitudes), orders)

    def strengths(self, hops: Array) -> Real:
        """Of a table's hops, on each bond."""
        rows, ends = self.space.fields.row(self.bonds[:, 2:]), self.sites.owner[self.bonds[:, :2]]
        strengths: Real = hop_strengths(self.space.modes, hops)[rows, *ends.T]
        return strengths

    def _remembered(self, sources: Sources, orders: Index) -> LatticeSum:
        key = (
            sources.kind,
            *(each.tobytes() for each in (sources.bonds, sources.amplitudes, orders)),
        )
        if key not in self._known:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = self._lattice_sum(sources, orders)
        return self._known[key]

    def _lattice_sum(self, sources: Sources, orders: Index) -> LatticeSum:
        return LatticeSum(self.workload, self.geometry, sources, orders, self._sample, self._short)


@lru_cache(maxsize=8)
def sums_for(
    space: Space, workload: Workload, order: int, cutoff: int, dense: int | None
) -> SeriesSums:
    return SeriesSums(space, workload, order, cutoff, dense)


def _generic_state(space: Space) -> GutzwillerState:
    """A state with the space's symmetry and no other."""
    fields, random = space.fields, np.random.default_rng(0)
    filling = 0.5 if space.modes.has_holes else 0.4
    lines = fields.line_coordinates(fields.at_origin(np.eye(space.modes.count) * filling))
    uncorrelated = UncorrelatedState(space, lines + random.uniform(-0.1, 0.1, fields.size))
    x = uncorrelated.without_correlator()
    x += random.normal(size=len(x)) * 0.3 / np.sqrt(len(x))
    gauged = onto_surface(x, space.correlators.gauge, uncorrelated.gauge_targets)
    return GutzwillerState(uncorrelated, x if gauged is None else gauged)


class TruncatedSeries(Expansion):
    """Hops weaker than `least_strong` are taken to order 0.

    A value has the terms "local" and "hops", and "two_site" if the operator has such terms.
    """

    def __init__(self, sums: SeriesSums, state: GutzwillerState, least_strong: float) -> None:
        self.sums, self.state, self.least_strong = sums, state, least_strong
        self.padded = sums.sites.state(state, sums.bonds)
        self._by_operator: Array | None = None

    def lattice_sums(self, operator: Operator) -> list[tuple[str, LatticeSum, list[Array]]]:
        """For an operator within the window: each sum's kind of term, and what its ends take."""
        sums = self.sums
        found = [("local", sums.local, [sums.sites.local_operators(operator)])]
        if hops := sums.hops(operator.hops, self.least_strong):
            found.append(("hops", hops, []))
        for term in operator.two_site:
            for products in products_of(term, sums.space.modes):
                at_ends = [sums.sites.on_shells(each) for each in (products.left, products.right)]
                found.append(("two_site", sums.two_site(term, products), at_ends))
        return found

    def value(self, operator: Operator, gradient: bool = False) -> Expectation:
        sums, state = self.sums, self.state
        near, far = self._split(operator)
        outside = value_in_infinite_d(state, far, gradient)
        kinds = ("local", "hops", "two_site") if operator.two_site else ("local", "hops")
        terms = {kind: np.zeros(sums.order + 1) for kind in kinds}
        terms["hops"][0] = outside.total
        gradients = []
        for kind, lattice_sum, at_ends in self.lattice_sums(near):
            part = lattice_sum(self.padded, *at_ends, gradient=gradient)
            terms[kind][: len(part.values)] += part.values[:, 0].real
            if part.gradient is not None:
                gradients.append(part.gradient)
                if kind == "local":
                    self._by_operator = part.by_operator
        total = operator.constant + float(sum(each.sum() for each in terms.values()))
        if outside.slope is None:
            return Expectation(total, None, terms)
        slope = sums.sites.slope(state, gradients, sums.bonds) + outside.slope
        return Expectation(total, slope, terms)

    def _split(self, operator: Operator) -> tuple[Operator, Operator]:
        """The parts within the window and beyond it."""
        near, far = operator.split(self.sums.entries)
        inside: list[TwoSite] = []
        outside: list[TwoSite] = []
        for term in operator.two_site:
            has_line = self.sums.geometry.number(term.bonds) > 0
            for terms, chosen in ((inside, has_line), (outside, ~has_line)):
                bonds, amplitudes = term.bonds[chosen], term.amplitudes[chosen]
                if amplitudes.any():
                    terms.append(replace(term, bonds=bonds, amplitudes=amplitudes))
        return replace(near, two_site=tuple(inside)), replace(far, two_site=tuple(outside))

    @cached_property
    def local_states(self) -> LocalStates:
        by_operator = self._by_operator  # any gradient has given them already
        if by_operator is None:
            operators = self.padded.correlators[:, None]
            by_operator = self.sums.local(self.padded, operators, gradient=True).by_operator
        assert by_operator is not None
        return self.sums.sites.local_states(by_operator, self.state.uncorrelated.density)

    def hopping(self, bond: Index) -> Array:
        layout, sites = self.sums.workload.layout, self.sums.sites
        shape = (layout.blocks, layout.width, layout.width)
        units = block_diagonal(np.eye(math.prod(shape)).reshape(-1, *shape))
        pieces, rows = sites.bonds_for(bond[None])
        pieces = pieces[rows == 0]
        blocks = np.array([self._on_one_bond("hop", bond, piece, units) for piece in pieces])
        return self.sums.space.fields.on_bond(sites.table(blocks.reshape(-1, *shape), pieces), bond)

    def products(self, bond: Index, first: Array, second: Array) -> Array:
        """⟨first[k] second[k]⟩ for even, conserving matrices on the two shells of a bond."""
        at_ends = [self.sums.sites.on_shells(each) for each in (first, second)]
        alike = np.array([*map(np.diag, np.eye(len(first)))])
        return self._on_one_bond("pair", bond, bond, alike, *at_ends)

    def _on_one_bond(
        self, kind: str, bond: Index, piece: Index, amplitudes: Array, *operators: Array
    ) -> Array:
        """On one piece of a true bond, without symmetry.

        Beyond the cutoff, the lines of about the bond's length are added.
        """
        sums, sites = self.sums, self.sums.sites
        wider = np.vstack([sums.window, bonds_around(sums.space, sums.window, bond)])
        bonds, _ = sites.bonds_for(np.unique(wider, axis=0))
        geometry = Geometry(sites.count, bonds, correlated=sums.geometry.shells)
        workload = replace(sums.workload, window=len(bonds) // sites.count, symmetries=1, hops=1)
        workload.require("pair", sums.order)
        sources = Sources(kind, piece[None], amplitudes[None])
        lattice_sum = LatticeSum(workload, geometry, sources, np.array([sums.order]))
        lines = sums.sites.on_bonds(self.state.uncorrelated.lines, bonds)
        padded = State(lines, self.padded.density, self.padded.correlators)
        total: Array = lattice_sum(padded, *operators).values.sum(axis=0)
        return total


def bonds_around(space: Space, known: Index, bond: Index) -> Index:
    """A bond in both directions; if it is not known, with those between its ends' neighbours."""
    sites, extra = space.modes.sites, bond[None]
    geometry = Geometry(sites, known)
    if not geometry.number(bond):
        steps = Geometry(sites, space.ansatz.lattice.steps)
        first, second = (np.vstack([end, *steps.around(end[None])]) for end in ends(bond))
        extra = between(first[:, None], second[None]).reshape(-1, len(bond))
        extra = extra[(extra[:, 0] != extra[:, 1]) | extra[:, 2:].any(axis=1)]
    return np.vstack([extra, geometry.reverse(extra)])
