"""The kernel of a topology: every connected diagram on one placement of its nodes.

With two blocks, the program `lines` gives a tensor of minors of one block's lines, with an axis of
labels for each node. The driver joins the two blocks' tensors through the nodes' weights. With one
block the minors are too many, so the internal weights are summed inside the program.

That gives all contractions T(S) of the external nodes with a set S of internal ones, and V(S)
without the external nodes. The connected part is Σ_S T(S) K(all - S), where the program `ratio`
gives K = 1/V as a series in the sets.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gwgen.algebra.signs import members
from gwgen.arrays import Index
from gwgen.expression.layout import Layout, labels, legs
from gwgen.expression.polynomials import polynomial_program
from gwgen.expression.program import Builder, Program
from gwgen.expression.wick import Contract, Line, Open, contract
from gwgen.topology import Topology

NodeSet = tuple[int, ...]


@dataclass(frozen=True)
class Cluster:
    """Some internal nodes, with all external ones or none, and the slots of its two tensors."""

    externals: int
    internals: NodeSet
    active: int  # the block that the operator acts on
    spectator: int


@dataclass(frozen=True)
class PlacementKernel:
    """`lines` reads each edge forwards and backwards, then with one block each internal weight.

    `ratio` reads the V of each of the `vacua`, and gives the K of each of the `clusters`.
    """

    topology: Topology
    axes: dict[int, list[str]]  # for the particles that a node adds, its labels spelt out
    lines: Program
    ratio: Program
    vacua: tuple[Cluster, ...]
    clusters: tuple[Cluster, ...]


def placement_kernel(layout: Layout, topology: Topology) -> PlacementKernel:
    internals = tuple(range(topology.externals, topology.nodes))
    vacua = [nodes for nodes in _subsets(internals) if nodes and _all_joined(topology, nodes)]
    attached = [nodes for nodes in _subsets(internals) if _rest(internals, nodes) in [(), *vacua]]
    wanted = [(0, nodes) for nodes in vacua] + [(topology.externals, nodes) for nodes in attached]

    strings = _Strings(layout, topology)
    tensors = strings.minors(wanted) if layout.blocks == 2 else strings.summed(wanted)
    distinct = list({id(tensor): tensor for pair in tensors for tensor in pair}.values())
    starts = strings.builder.inputs + np.cumsum([0, *map(len, distinct)])
    offset = {id(tensor): int(start) for tensor, start in zip(distinct, starts, strict=False)}
    clusters = [
        Cluster(*cluster, offset[id(active)], offset[id(spectator)])
        for cluster, (active, spectator) in zip(wanted, tensors, strict=True)
    ]
    return PlacementKernel(
        topology,
        {added: strings.axis(added) for added in sorted({0}.union(*strings.added))},
        strings.builder.finish(np.concatenate(distinct)),
        _ratio(vacua, [_rest(internals, nodes) for nodes in attached]),
        tuple(clusters[: len(vacua)]),
        tuple(clusters[len(vacua) :]),
    )


def _subsets(nodes: NodeSet) -> list[NodeSet]:
    return [subset for size in range(len(nodes) + 1) for subset in combinations(nodes, size)]


def _rest(nodes: NodeSet, removed: NodeSet) -> NodeSet:
    return tuple(node for node in nodes if node not in removed)


def _all_joined(topology: Topology, nodes: NodeSet) -> bool:
    """A node has no self-contraction, so V vanishes if one has no neighbour in the set."""
    return {node for edge in topology.edges if set(edge) <= set(nodes) for node in edge} == {*nodes}


def _ratio(vacua: list[NodeSet], outputs: list[NodeSet]) -> Program:
    definitions = [(("K", ()), [(1, ())])] + [
        (
            ("K", nodes),
            [(-1, (("V", part), ("K", _rest(nodes, part)))) for part in _subsets(nodes)[1:]],
        )
        for nodes in vacua
    ]
    return polynomial_program(
        [("V", nodes) for nodes in vacua],
        definitions,
        [("K", nodes) for nodes in outputs],
        label=lambda name: f"{name[0]}({' '.join(map(str, name[1]))})",
    )


class _Strings:
    """The Grassmann strings of one block on a topology."""

    def __init__(self, layout: Layout, topology: Topology) -> None:
        self.width = width = layout.width
        self.topology = topology
        # For the active block and the spectator, the particles that each external node adds.
        self.added = list(zip(*layout.added(topology.kind), strict=True))
        ends = [end for edge in topology.edges for end in (edge, edge[::-1])]
        pairs = [
            (self.on(i, legs((1 << a, 0), width)), self.on(j, legs((0, 1 << b), width)))
            for i, j in ends
            for a in range(width)
            for b in range(width)
        ]
        self.lines = tuple(Line(*pair, slot) for slot, pair in enumerate(pairs))
        weights = topology.order * len(labels(width, 0)) if layout.blocks == 1 else 0
        self.builder = Builder(len(self.lines) + weights)
        self.builder.name(np.arange(len(pairs)), pairs, lambda pair: self.spell(*pair))

    def spell(self, *strings: int) -> str:
        """The contraction of a product of strings, such as ⟨c†(0,a) c(2,b)⟩."""
        factors = []
        for bit in (bit for string in strings for bit in members(int(string))):
            node, leg = divmod(bit, 2 * self.width)
            is_creator = leg < self.width
            mode = leg if is_creator else 2 * self.width - 1 - leg
            factors.append(f"{'c†' if is_creator else 'c'}({node},{mode})")
        return f"⟨{' '.join(factors)}⟩"

    def axis(self, added: int) -> list[str]:
        """The labels of a node, in the order of a tensor's axis."""
        spelt = (self.spell(legs(label, self.width)) for label in labels(self.width, added))
        return [text.strip("⟨⟩").replace("(0,", "(") or "1" for text in spelt]

    def on(self, node: int, string: int) -> int:
        return string << (2 * self.width * node)

    def tensor(self, axes: list[tuple[int, int]]) -> Index:
        """The strings for every choice of a label on each (node, particles added), row-major."""
        strings = np.zeros(1, dtype=np.int64)
        for node, added in axes:
            axis = [self.on(node, legs(label, self.width)) for label in labels(self.width, added)]
            strings = (strings[:, None] | np.array(axis)).ravel()
        return strings

    def contractions(self, nodes: Iterable[int], annihilators: bool = False) -> list[Contract]:
        """The moves that contract the nodes' creators, or else their annihilators."""
        bits = [annihilators * self.width + mode for mode in range(self.width)]
        return [Contract(self.on(node, 1 << bit), self.lines) for node in nodes for bit in bits]

    def all_contractions(self, nodes: Iterable[int]) -> list[Contract]:
        # All creators first: node by node takes five times as many terms.
        return self.contractions(nodes) + self.contractions(nodes, annihilators=True)

    def minors(self, wanted: list[tuple[int, NodeSet]]) -> list[tuple[Index, Index]]:
        requests = []
        for externals, internals in wanted:
            inner = [(node, 0) for node in internals]
            for added in self.added:
                requests.append((*enumerate(added[:externals]), *inner))
        strings = {axes: self.tensor(list(axes)) for axes in requests}
        moves = self.contractions(range(self.topology.nodes))
        slots = contract(self.builder, np.concatenate(list(strings.values())), moves, self.spell)
        cuts = np.cumsum([len(part) for part in strings.values()])[:-1]
        tensors = dict(zip(strings, np.split(slots, cuts), strict=True))
        return [
            (tensors[a], tensors[b]) for a, b in zip(requests[::2], requests[1::2], strict=True)
        ]

    def summed(self, wanted: list[tuple[int, NodeSet]]) -> list[tuple[Index, Index]]:
        one = np.array([self.builder.constant(1)])
        return [(self._summed(*cluster), one) for cluster in wanted]

    def _summed(self, externals: int, internals: NodeSet) -> Index:
        even = labels(self.width, 0)
        outer = self.tensor(list(enumerate(self.added[0][:externals])))
        strings = outer.copy()
        moves: list[Contract | Open] = [*self.all_contractions(range(externals))]
        for node in internals:
            first = len(self.lines) + (node - self.topology.externals) * len(even)
            weights = {
                self.on(node, legs(label, self.width)): first + index
                for index, label in enumerate(even)
                if label[0].bit_count() > 1  # the gauge removes the smaller ones
            }
            closed = self.on(node, (1 << 2 * self.width) - 1)
            strings |= closed
            moves += [Open(closed, weights), *self.all_contractions([node])]
        slots = contract(self.builder, strings, moves)
        joined = " ".join(f"G({node})" for node in internals)
        self.builder.name(slots, outer, lambda string: f"{self.spell(string)} with {joined}")
        return slots
