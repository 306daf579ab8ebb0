"""The order in which a one-orbital topology's nodes are summed over the lattice.

A few nodes are *pinned*: the kernel loops over their sites. They are chosen so that the rest is a
forest, whose nodes are summed out from the leaves, each by one convolution.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import Literal

from gwgen.expression.bundles import Bundle, LineKinds, diagrams, reversed_bundle
from gwgen.topology.canonical import Edges, graph_code, neighbours
from gwgen.topology.connected import EXTERNALS, connected_graphs
from gwgen.topology.skeletons import LEGS

TYPICAL_WINDOW = 40  # the number of lines from a site for which the pins are chosen
_OVERLAP = 0.55  # the share of a site's neighbours that a nearby site has too


@dataclass(frozen=True)
class PlacedNode:
    label: int
    distance: int  # in edges from the first pin
    pins: tuple[int, ...]  # its neighbours among the earlier pins
    children: tuple[int, ...]


@dataclass(frozen=True)
class Step:
    """One operation on a node's vector over sites. It writes the buffer of its own number."""

    operation: Literal["weight", "attach", "absorb", "collect"]
    node: int
    function: int = -1  # the column of the diagram table that it reads
    other: int = -1  # the pin that is attached, or the child that is absorbed
    operand: int = -1  # the child's buffer, or the product collected so far


@dataclass(frozen=True)
class EliminationKernel:
    """Each diagram lists its node weights, then its bundles as the steps read them."""

    name: str
    edges: Edges
    pinned: tuple[PlacedNode, ...]
    forest: tuple[PlacedNode, ...]  # children first
    steps: tuple[Step, ...]
    cost: float  # products for each diagram, with a typical window
    diagrams: tuple[tuple[Fraction, tuple[int, ...], tuple[Bundle, ...]], ...]


def elimination_graphs(kind: str, order: int) -> tuple[Edges, ...]:
    return connected_graphs(EXTERNALS[kind] + order, 0, LEGS)


def elimination_kernel(
    line_kinds: LineKinds, kind: str, order: int, edges: Edges
) -> EliminationKernel | None:
    """The kernel of a graph, or None if it carries no diagram."""
    nodes = EXTERNALS[kind] + order
    found = diagrams(line_kinds, kind, nodes, edges)
    if not found:
        return None
    adjacent = neighbours(nodes, edges)
    plans = [
        plan
        for size in range(1, max(nodes, 2))
        for pins in combinations(range(nodes), size)
        if (forest := _forest(adjacent, pins)) is not None
        for plan in (_plan(adjacent, root, pins, forest) for root in pins)
    ]
    cost, pinned, free = min(plans, key=lambda plan: plan[0])
    steps, ends = _steps(pinned, free)
    rows = tuple(
        (
            coefficient,
            weights,
            tuple(
                bundles[edges.index((a, b))]
                if a < b
                else reversed_bundle(line_kinds, bundles[edges.index((b, a))])
                for a, b in ends
            ),
        )
        for (weights, bundles), coefficient in found.items()
    )
    name = f"{kind}{order}_{graph_code(edges):x}"
    return EliminationKernel(name, edges, pinned, free, steps, cost, rows)


def _forest(adjacent: list[list[int]], pins: tuple[int, ...]) -> dict[int, tuple[int, ...]] | None:
    """The children of each unpinned node, leaves first; None if a cycle remains."""
    left = [node for node in range(len(adjacent)) if node not in pins]
    children: dict[int, tuple[int, ...]] = {}
    while left:
        leaves = [node for node in left if sum(other in left for other in adjacent[node]) <= 1]
        if not leaves:
            return None
        left.remove(leaves[0])
        children[leaves[0]] = tuple(other for other in adjacent[leaves[0]] if other in children)
    return children


def _plan(
    adjacent: list[list[int]], root: int, pins: tuple[int, ...], forest: dict[int, tuple[int, ...]]
) -> tuple[float, tuple[PlacedNode, ...], tuple[PlacedNode, ...]]:
    distance, queue = {root: 0}, [root]
    for node in queue:
        for other in adjacent[node]:
            if other not in distance:
                distance[other] = distance[node] + 1
                queue.append(other)

    def place(label: int, earlier: list[int], children: tuple[int, ...] = ()) -> PlacedNode:
        near = tuple(pin for pin in earlier if pin in adjacent[label])
        return PlacedNode(label, distance[label], near, children)

    order = [root]
    while waiting := [pin for pin in pins if pin not in order]:
        order.append(min(waiting, key=lambda pin: _sites(place(pin, order))))
    pinned = tuple(place(pin, order[:index]) for index, pin in enumerate(order))
    free = {label: place(label, order, children) for label, children in forest.items()}
    cost = 10.0 + sum(
        _sites(node) * (4 + len(node.pins) + sum(_sites(free[child]) for child in node.children))
        for node in free.values()
    )
    for pin in pinned[1:]:
        cost *= _sites(pin)
    return cost, pinned, tuple(free.values())


def _sites(node: PlacedNode) -> float:
    """Roughly how many sites a node can be on."""
    if node.pins:
        return TYPICAL_WINDOW * _OVERLAP ** (len(node.pins) - 1)
    return float(TYPICAL_WINDOW * node.distance**2)


def _steps(
    pinned: tuple[PlacedNode, ...], forest: tuple[PlacedNode, ...]
) -> tuple[tuple[Step, ...], Edges]:
    """The steps, and the edges in the order and direction in which they read them."""
    nodes = len(pinned) + len(forest)
    absorbed = {child for node in forest for child in node.children}
    steps: list[Step] = []
    ends: list[tuple[int, int]] = []
    finished: dict[int, int] = {}
    product = -1
    for node in (*pinned, *forest):
        steps.append(Step("weight", node.label, node.label))
        for pin in node.pins:
            steps.append(Step("attach", node.label, nodes + len(ends), pin))
            ends.append((pin, node.label))
        for child in node.children:
            steps.append(Step("absorb", node.label, nodes + len(ends), child, finished[child]))
            ends.append((node.label, child))
        finished[node.label] = len(steps) - 1
        if node.label not in absorbed:
            steps.append(Step("collect", node.label, operand=product))
            product = len(steps) - 1
    return tuple(steps), tuple(ends)
