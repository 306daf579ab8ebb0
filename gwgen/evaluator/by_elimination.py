"""The route for one orbital: every diagram is summed over the lattice a node at a time."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from gwgen import progress
from gwgen.arrays import Array, Index, Mask, Real
from gwgen.codegen.families import EliminationFamily
from gwgen.evaluator import schedule
from gwgen.evaluator.geometry import Geometry, Patch
from gwgen.evaluator.libraries import Kernels, kernels
from gwgen.evaluator.records import Nodes, Sources
from gwgen.expression.bundles import HOP, INTERNAL, NODE_WEIGHTS, external_weight, line_factor
from gwgen.expression.elimination import TYPICAL_WINDOW
from gwgen.expression.layout import factorised, legs
from gwgen.lattice.bonds import site_rows
from gwgen.topology.skeletons import LEGS

DENSE_PINS = 3  # diagrams that need this many cost the most, and contribute the least
_SETUP_COST = 10  # of loading one entry of a function into the lanes, in products


@dataclass(frozen=True)
class _Root:
    """The lattice as seen from one sublattice, which stands for `multiplicity` of them."""

    multiplicity: int
    fields: dict[str, Any]  # of a gw_elimination_job
    orbit: Real  # for each site, the size of the orbit that it stands for, or 0


@lru_cache(maxsize=32)
def _roots(library: Kernels, geometry: Geometry, whole: Geometry, reach: int) -> list[_Root]:
    """The sites that the bonds of `geometry` reach, with those bonds numbered as in `whole`."""
    numbers = np.append(0, whole.number(geometry.bonds)).astype(np.int16)
    origins = site_rows(geometry.sublattices, geometry.dimension)
    geometry = replace(geometry, correlated=None)  # an external node may be on any site
    roots = []
    for sublattice, multiplicity in zip(*geometry.classes(origins), strict=True):
        patch = Patch(geometry, origins[[sublattice], 1:], reach)
        sites = np.arange(len(patch.sites))
        bond = np.array([numbers[patch.bonds(site, sites)] for site in sites[:, None]])
        window = (bond > 0).sum(axis=1).max()
        neighbours = np.sort(np.where(bond > 0, sites.astype(np.int32), len(sites)))[:, :window]
        orbit = np.bincount(patch.stabiliser().min(axis=0), minlength=len(sites)).astype(float)
        tables = {"ball": patch.balls, "sublattice": patch.sites[:, 0], "neighbours": neighbours}
        fields = {
            **{k: library.pointer(np.array(v, np.int32), "int32_t") for k, v in tables.items()},
            "sites": len(sites),
            "window": window,
            "bond": library.pointer(bond, "int16_t"),
            "orbit": library.pointer(orbit, "double"),
        }
        roots.append(_Root(multiplicity, fields, orbit))
    return roots


def _with_hops(geometry: Geometry, sources: Sources) -> Geometry:
    """A hop may reach further than any line."""
    if sources.kind != "hop":
        return geometry
    far = sources.bonds[geometry.number(sources.bonds) == 0]
    far = np.unique(np.vstack([geometry.wrap(far), geometry.reverse(far)]), axis=0)
    return replace(geometry, bonds=np.vstack([geometry.bonds, far]))


@dataclass(frozen=True)
class _Weight:
    """Rows of the function table that are sign * part[sublattice, operator, I, J]."""

    part: str
    index: tuple[Any, ...]
    rows: Array
    sign: Array


@dataclass(frozen=True)
class _Units:
    """Rows of a kernel, a range of its second pin and a diagram for each lane; and their costs."""

    root: _Root
    rows: Index
    costs: Real


@dataclass(frozen=True)
class _Channel:
    """The diagrams of amplitudes[:, output, left, right]."""

    output: int
    left: int
    right: int
    weights: list[_Weight]
    on_ligands: Mask  # for each function: whether it is a weight that ligands have
    units: list[_Units]


class EliminationSum:
    """The terms of one order. Diagrams have their hop in block 0, so for block 1 the spins swap.

    With `short`, the dense diagrams have lines on those bonds and the hops' only.
    """

    def __init__(
        self,
        family: EliminationFamily,
        geometry: Geometry,
        sources: Sources,
        support: Nodes,
        is_complex: bool,
        short: Array | None = None,
    ) -> None:
        self._library = library = kernels(family, is_complex)
        self._line_kinds, self._sources = family.line_kinds, sources
        self._geometry = geometry = _with_hops(geometry, sources)
        self._reverse = np.append(0, geometry.number(geometry.reverse(geometry.bonds)))
        self._length = max(len(self._reverse), geometry.sublattices)
        contents = library.contents
        self._factors = library.array(contents.factors, np.int8, contents.bundles, LEGS)
        self._listed = [contents.elimination[index] for index in range(contents.count)]
        dense = geometry if short is None else _with_hops(replace(geometry, bonds=short), sources)
        routes: dict[Geometry, list[int]] = {}
        for number, kernel in enumerate(self._listed):
            routes.setdefault(dense if kernel.pins >= DENSE_PINS else geometry, []).append(number)
        parts = [
            (root, numbers)
            for own, numbers in routes.items()
            for root in _roots(library, own, geometry, max(self._listed[n].reach for n in numbers))
        ]
        self._channels = [
            self._channel(output, left, right, support, parts)
            for output, left, right in np.argwhere(sources.amplitudes.any(axis=0)).tolist()
        ]
        self.cost = sum(units.costs.sum() for each in self._channels for units in each.units)

    def _channel(
        self,
        output: int,
        left: int,
        right: int,
        support: Nodes,
        parts: list[tuple[_Root, list[int]]],
    ) -> _Channel:
        weights = self._weights(left, right)
        is_nonzero = np.ones(NODE_WEIGHTS + len(self._factors), dtype=bool)
        on_ligands = np.zeros_like(is_nonzero)
        for weight in weights:
            by_sublattice = getattr(support, weight.part)[weight.index]
            is_nonzero[weight.rows] = by_sublattice.any(axis=0)
            on_ligands[weight.rows] = by_sublattice[self._geometry.shells :].any(axis=0)
        units = [self._units(root, numbers, is_nonzero, on_ligands) for root, numbers in parts]
        return _Channel(output, left, right, weights, on_ligands, units)

    def _weights(self, left: int, right: int) -> list[_Weight]:
        layout, every = self._line_kinds.layout, slice(None)
        full = [layout.states - 1]
        weights = [_Weight("internal", (every, full, full), np.array([INTERNAL]), np.ones(1))]
        block = layout.active_block(self._sources.kind, right)
        ends = zip(("left", "right"), (left, right), layout.added(self._sources.kind), strict=False)
        for end, (part, operator, added) in enumerate(ends):
            # The diagrams know the monomials of block 0, and get those of `block` in their place.
            known_i, known_j, known_sign = map(np.ravel, factorised(layout, 0, added))
            i, j, sign = map(np.ravel, factorised(layout, block, added))
            monomials = zip(known_i.tolist(), known_j.tolist(), strict=True)
            rows = np.array([external_weight(end, legs(each, 2)) for each in monomials])
            weights.append(_Weight(part, (every, operator, i, j), rows, known_sign * sign))
        return weights

    def _units(self, root: _Root, numbers: list[int], is_nonzero: Mask, on_ligands: Mask) -> _Units:
        """The work of some kernels, for the diagrams none of whose functions vanishes."""
        lanes, scale = self._library.lanes, root.fields["window"] / TYPICAL_WINDOW
        visited = np.flatnonzero(root.orbit)
        visited_share = len(visited) / len(root.orbit)
        rows, costs = [np.zeros((0, 3 + lanes), np.int32)], []
        for number in numbers:
            kernel = self._listed[number]
            columns = kernel.nodes + kernel.edges
            functions = self._library.array(kernel.functions, np.int16, kernel.diagrams, columns)
            chosen = np.flatnonzero(is_nonzero[functions].all(axis=1))
            # Lanes share their sites, so diagrams go together whose same nodes can be ligands.
            chosen = chosen[np.lexsort(on_ligands[functions[chosen, : kernel.nodes]].T)]
            groups = np.append(chosen, [-1] * (-len(chosen) % lanes)).reshape(-1, lanes)
            cost, bounds = kernel.cost * scale ** (kernel.pins + 1), [0, len(root.orbit)]
            if kernel.pins > 1:
                cost *= visited_share
                if cost > schedule.LONGEST_TASK:  # the near sites take the time: a task for each
                    near = int(4 * visited_share * root.fields["window"])
                    bounds[1:1] = visited[2 : 2 + near].tolist()
            unit_cost = cost / (len(bounds) - 1) + _SETUP_COST * self._length * columns
            for first, last in pairwise(bounds):
                rows.append(np.hstack([np.tile([number, first, last], (len(groups), 1)), groups]))
                costs += [unit_cost] * len(groups)
        return _Units(root, np.vstack(rows).astype(np.int32), np.array(costs))

    def __call__(self, nodes: Nodes, gradient: Nodes | None, advance: progress.Advance) -> Array:
        values = np.zeros(self._sources.amplitudes.shape[1], self._library.dtype)
        for channel in self._channels:
            factors, scale = self._factor_table(channel, nodes), self._weight_scale(channel)
            functions = self._function_table(channel, nodes, factors, scale)
            total = np.sum(
                [
                    units.root.multiplicity
                    * self._run(channel, units, functions, gradient is not None, advance)
                    for units in channel.units
                ],
                axis=0,
            )
            values[channel.output] += total[0]
            if gradient is not None:
                by_functions = total[1:].reshape(functions.shape)
                self._add_derivatives(gradient, channel, by_functions, factors, scale)
        return values

    def _line_entries(self, channel: _Channel) -> dict[int, tuple[Any, ...]]:
        """For the row of each kind of line, an entry of the lines that has its values."""
        layout = self._line_kinds.layout
        active = layout.active_block(self._sources.kind, channel.right)
        entries: dict[int, tuple[Any, ...]] = {}
        for a, b, line_kind, _ in self._line_kinds.entries:
            block = (a // layout.width + active) % layout.blocks
            entry = np.s_[:, block, a % layout.width, b % layout.width]
            entries.setdefault(line_factor(line_kind), entry)
        return entries

    def _factor_table(self, channel: _Channel, nodes: Nodes) -> Array:
        """[factor, bond]. Even rows are the hop and the lines, odd ones their reverses; then 1."""
        sources, entries = self._sources, self._line_entries(channel)
        factors = np.zeros((2 * len(entries) + 3, len(self._reverse)), self._library.dtype)
        for row, entry in entries.items():
            factors[row, : len(nodes.lines)] = nodes.lines[entry]
        if sources.kind == "hop":
            factors[HOP, self._geometry.number(sources.bonds)] = self._amplitudes(channel)
        factors[1::2] = factors[:-1:2, self._reverse]
        factors[-1] = 1
        return factors

    def _amplitudes(self, channel: _Channel) -> Array:
        return self._sources.amplitudes[:, channel.output, channel.left, channel.right]

    def _weight_scale(self, channel: _Channel) -> Array:
        """[weight, sublattice]. A local operator's amplitudes multiply its external weights."""
        scale = np.ones((NODE_WEIGHTS, self._geometry.sublattices), self._library.dtype)
        if self._sources.kind == "local":
            rows = channel.weights[1].rows
            scale[rows] = 0
            scale[rows[:, None], self._sources.bonds[:, 0]] = self._amplitudes(channel)
        return scale

    def _function_table(
        self, channel: _Channel, nodes: Nodes, factors: Array, scale: Array
    ) -> Array:
        """The weights as functions of the sublattice, then the bundles as functions of the bond."""
        functions = np.zeros((NODE_WEIGHTS + len(self._factors), self._length), factors.dtype)
        functions[NODE_WEIGHTS:, : len(self._reverse)] = factors[self._factors].prod(axis=1)
        for weight in channel.weights:
            own = getattr(nodes, weight.part)[weight.index] * weight.sign
            functions[weight.rows, : len(own)] = own.T * scale[weight.rows]
        return functions

    def _add_derivatives(
        self, gradient: Nodes, channel: _Channel, by_functions: Array, factors: Array, scale: Array
    ) -> None:
        for weight in channel.weights:
            by_weight = by_functions[weight.rows, : scale.shape[1]] * scale[weight.rows]
            getattr(gradient, weight.part)[weight.index] += by_weight.T * weight.sign
        by_bundles = by_functions[NODE_WEIGHTS:, : len(self._reverse)]
        by_factors = self._through_bundles(factors, by_bundles)
        for row, entry in self._line_entries(channel).items():
            by_line = by_factors[row] + by_factors[row + 1, self._reverse]
            gradient.lines[entry] += by_line[: len(gradient.lines)]

    def _through_bundles(self, factors: Array, by_bundles: Array) -> Array:
        by_factors = np.zeros_like(factors)
        for position in range(LEGS):
            others = factors[np.delete(self._factors, position, axis=1)].prod(axis=1)
            np.add.at(by_factors, self._factors[:, position], others * by_bundles)
        return by_factors

    def _run(
        self,
        channel: _Channel,
        units: _Units,
        functions: Array,
        gradient: bool,
        advance: progress.Advance,
    ) -> Array:
        """The sum, followed with `gradient` by its derivatives by the functions."""
        library, geometry, costs = self._library, self._geometry, units.costs
        fields = {
            **units.root.fields,
            "functions": len(functions),
            "length": self._length,
            "function": library.pointer(functions),
            "correlated": geometry.shells,
            "gradient": gradient,
        }
        if geometry.shells < geometry.sublattices:
            fields["on_ligands"] = library.pointer(channel.on_ligands, "uint8_t")
        job = library.ffi.new("gw_elimination_job *", fields)
        starts = schedule.cuts(costs, schedule.task_cost(costs.sum())).astype(np.int32)
        task_costs = np.diff(np.append(0, np.cumsum(costs))[starts])

        def call(first: int, threads: int, memory: Array, rows: Array) -> None:
            work = (library.pointer(each, "int32_t") for each in (units.rows, starts[first:]))
            scratch, results = map(library.pointer, (memory, rows))
            library.lib.gw_sum_eliminations(job, *work, len(rows), threads, scratch, results)

        total = np.zeros(1 + (functions.size if gradient else 0), library.dtype)
        schedule.add_up(call, task_costs, library.lib.gw_elimination_bytes(job), total, advance)
        return total
