"""Canonical labels of small graphs, by colour refinement and individualisation."""

from collections.abc import Iterable, Iterator
from functools import cache

Edge = tuple[int, int]
Edges = tuple[Edge, ...]
Relabelling = tuple[int, ...]  # old label -> new label


def edge_bit(first: int, second: int) -> int:
    """The position of an edge in a graph's code. It does not depend on the number of nodes."""
    low, high = min(first, second), max(first, second)
    return high * (high - 1) // 2 + low


def graph_code(edges: Iterable[Edge]) -> int:
    return sum(1 << edge_bit(*edge) for edge in edges)


def all_pairs(nodes: int) -> Edges:
    """The edges of the complete graph, in the order of their bits."""
    return tuple((low, high) for high in range(nodes) for low in range(high))


def decode(code: int, nodes: int) -> Edges:
    return tuple(edge for bit, edge in enumerate(all_pairs(nodes)) if code >> bit & 1)


def neighbours(nodes: int, edges: Edges) -> list[list[int]]:
    adjacent: list[list[int]] = [[] for _ in range(nodes)]
    for first, second in edges:
        adjacent[first].append(second)
        adjacent[second].append(first)
    return adjacent


@cache
def canonical(nodes: int, edges: Edges, fixed: int = 0) -> tuple[Edges, tuple[Relabelling, ...]]:
    """The canonical edges and every relabelling that gives them; nodes below `fixed` stay.

    There are as many relabellings as the graph has automorphisms.
    """
    start = [min(node, fixed) for node in range(nodes)]
    by_code: dict[int, list[Relabelling]] = {}
    for labels in _discrete_colourings(neighbours(nodes, edges), start):
        by_code.setdefault(graph_code((labels[a], labels[b]) for a, b in edges), []).append(labels)
    best = min(by_code)
    return decode(best, nodes), tuple(by_code[best])


def _discrete_colourings(adjacent: list[list[int]], colours: list[int]) -> Iterator[Relabelling]:
    colours = _refine(adjacent, colours)
    shared = [colour for colour in colours if colours.count(colour) > 1]
    if not shared:
        yield tuple(colours)
        return
    for chosen, colour in enumerate(colours):
        if colour == min(shared):
            split = [2 * old + (node != chosen) for node, old in enumerate(colours)]
            yield from _discrete_colourings(adjacent, split)


def _refine(adjacent: list[list[int]], colours: list[int]) -> list[int]:
    while True:
        signatures = [
            (colour, -len(others), *sorted(colours[other] for other in others))
            for colour, others in zip(colours, adjacent, strict=True)
        ]
        ranks = {signature: rank for rank, signature in enumerate(sorted(set(signatures)))}
        refined = [ranks[signature] for signature in signatures]
        if len(ranks) == len(set(colours)):
            return refined
        colours = refined
