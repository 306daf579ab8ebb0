"""The series of an operator's expectation value, from lines and correlators to its derivatives."""

from dataclasses import dataclass

import numpy as np

from gwgen import progress
from gwgen.arrays import Array, Index
from gwgen.codegen.families import EliminationFamily
from gwgen.evaluator.by_elimination import EliminationSum
from gwgen.evaluator.by_placement import PlacementSum
from gwgen.evaluator.cost import Workload
from gwgen.evaluator.geometry import Geometry
from gwgen.evaluator.records import Nodes, Sources
from gwgen.evaluator.weights import NodeWeights
from gwgen.lattice.bonds import site_rows
from gwgen.site.fock import annihilators

_NEGLIGIBLE_WEIGHT = 1e-10  # a generic symmetric state leaves a forbidden weight below this


@dataclass(frozen=True)
class State:
    """A Gutzwiller state in the gauge; or the derivatives by its parts."""

    lines: Array  # [bond, block, a, b], in the order of the geometry's bonds
    density: Array  # [sublattice, block, a, b]
    correlators: Array  # [sublattice, I, J]


@dataclass(frozen=True)
class Terms:
    """The derivatives are those of the sum over all orders and outputs."""

    values: Array  # [order, output]
    gradient: State | None = None
    by_operator: Array | None = None  # by the entries of the first operator: [sublattice, I, J]


class LatticeSum:
    """Sums the diagrams of `sources`, each up to its own order.

    A `sample` is a generic state with the symmetry of all that will come. Weights that vanish for
    it are skipped, and so are their derivatives; a local operator on a ligand must then be a
    one-body one. `short` lists the bonds that are enough for the dense diagrams of one orbital.
    """

    def __init__(
        self,
        workload: Workload,
        geometry: Geometry,
        sources: Sources,
        orders: Index,
        sample: State | None = None,
        short: Index | None = None,
    ) -> None:
        self._layout, self._is_complex = workload.layout, workload.is_complex
        self._sources, self._ends = sources, workload.layout.added(sources.kind)
        support = self._support(geometry, sample)
        self.sums: list[PlacementSum | EliminationSum] = []
        for order in range(orders.max(initial=-1) + 1):
            family = workload.family(sources.kind, order)
            common = geometry, sources.select(orders >= order), support, workload.is_complex
            if isinstance(family, EliminationFamily):
                self.sums.append(EliminationSum(family, *common, short))
            else:
                self.sums.append(PlacementSum(family, *common, workload.equal_blocks))

    def _support(self, geometry: Geometry, sample: State | None) -> Nodes:
        """Which weights can be other than zero."""
        layout, kind = self._layout, self._sources.kind
        lines = np.ones((len(geometry.bonds) + 1, layout.blocks, layout.width, layout.width), bool)
        internal = np.ones((geometry.sublattices, layout.states, layout.states), bool)
        left, right = (
            np.repeat(internal[:, None], operators, axis=1)
            for operators in self._sources.amplitudes.shape[2:]
        )
        if sample is not None:
            # A local operator has the state's symmetry, so a generic correlator stands for it.
            generic = np.repeat(sample.correlators[:, None], left.shape[1], axis=1)
            _, nodes = self._nodes(sample, generic, generic)
            internal = abs(nodes.internal) > _NEGLIGIBLE_WEIGHT
            if kind in ("local", "hop"):
                left, right = (abs(end) > _NEGLIGIBLE_WEIGHT for end in (nodes.left, nodes.right))
        count = np.bitwise_count(np.arange(layout.states))
        ligands = slice(geometry.shells, None)
        internal &= count[:, None] >= 2  # the gauge leaves an internal node two creators at least
        internal[ligands] = False
        legs = count[:, None] + count
        if kind == "hop":
            left[ligands] = right[ligands] = legs == 1
        elif kind == "local" and sample is not None:
            left[ligands] = legs <= 2
        return Nodes(lines, internal, left, right)

    def _nodes(
        self, state: State, left: Array | None, right: Array | None
    ) -> tuple[NodeWeights, Nodes]:
        layout, sources = self._layout, self._sources
        weights = NodeWeights(
            layout, state.correlators, state.density, self._is_complex, sources.kind == "flip"
        )
        if sources.kind == "hop":
            right = annihilators(layout.modes)
            left = right.swapaxes(1, 2)
        ends = []
        for operators, added in zip((left, right), self._ends, strict=False):
            assert operators is not None
            blocks = [layout.active_block(sources.kind, i) for i in range(operators.shape[-3])]
            ends.append(weights.external(operators, [layout.charge(b, *added) for b in blocks]))
        if len(ends) == 1:
            ends.append(ends[0][:, :0])
        no_line = np.zeros((1, *state.lines.shape[1:]))
        lines = np.concatenate([no_line, state.lines], dtype=weights.internal.dtype)
        return weights, Nodes(np.ascontiguousarray(lines), weights.internal, *ends)

    def __call__(
        self,
        state: State,
        left: Array | None = None,
        right: Array | None = None,
        *,
        gradient: bool = False,
    ) -> Terms:
        """`left` and `right` are the ends' operators, [sublattice, operator, I, J].

        Only their parts with the charges of the sources' kind count. A hop needs none.
        """
        weights, nodes = self._nodes(state, left, right)
        by_nodes = nodes.zeros(nodes.lines.dtype.type) if gradient else None
        total = sum(part.cost for part in self.sums)
        with progress.task(f"{self._sources.kind} diagrams", 100) as advance:
            values = [
                part(nodes, by_nodes, lambda cost=1: advance(100 * cost / total))
                for part in self.sums
            ]
        terms = np.reshape(values, (len(self.sums), self._sources.amplitudes.shape[1]))
        if by_nodes is None:
            return Terms(terms)
        ends = [by_nodes.left, by_nodes.right][: len(self._ends)]
        back = weights.pull_back(by_nodes.internal, ends)
        by_state = State(by_nodes.lines[1:], back.density, back.correlators)
        return Terms(terms, by_state, back.operators[0][:, 0])


def local_sources(sublattices: int, dimension: int, operators: int = 1) -> Sources:
    """Output i is operator i, summed over the sublattices."""
    amplitudes = np.tile(np.eye(operators)[:, :, None], (sublattices, 1, 1, 1))
    return Sources("local", site_rows(sublattices, dimension), amplitudes)
