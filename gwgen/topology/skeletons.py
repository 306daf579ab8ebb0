"""One-orbital diagrams without their spin labels: how many lines each edge carries.

In the gauge an internal node has exactly four legs, so these multigraphs are few.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from gwgen.topology.canonical import Edges, canonical

LEGS = 4


@dataclass(frozen=True, order=True)
class Skeleton:
    """The external nodes, and the lines on each edge of a graph. A hop is not among the lines."""

    externals: tuple[int, ...]
    lines: tuple[int, ...]


Automorphism = tuple[tuple[int, ...], tuple[tuple[int, bool], ...]]


def automorphisms(nodes: int, edges: Edges) -> list[Automorphism]:
    """For a canonical graph: the image of each node, and of each edge with whether it reverses."""
    position = {edge: index for index, edge in enumerate(edges)}
    return [
        (
            labels,
            tuple(
                (position[min(image), max(image)], image[0] > image[1])
                for image in ((labels[a], labels[b]) for a, b in edges)
            ),
        )
        for labels in canonical(nodes, edges)[1]
    ]


def skeletons(kind: str, nodes: int, edges: Edges) -> dict[Skeleton, Fraction]:
    """The distinct skeletons on a canonical graph, with their symmetry factors."""
    group = automorphisms(nodes, edges)
    counts: Counter[Skeleton] = Counter()
    for skeleton in _labelled_skeletons(kind, nodes, edges):
        counts[min(_image(skeleton, automorphism) for automorphism in group)] += 1
    return {skeleton: Fraction(counts[skeleton], len(group)) for skeleton in sorted(counts)}


def _labelled_skeletons(kind: str, nodes: int, edges: Edges) -> Iterator[Skeleton]:
    for lines, unused in _multiplicities(edges, (LEGS,) * nodes):
        # An external node has any number of legs up to four, of the operator's parity.
        short = {node for node in range(nodes) if unused[node]}
        if any(count % 2 for count in unused):
            continue
        if kind == "local":
            yield from (Skeleton((node,), lines) for node in range(nodes) if short <= {node})
            continue
        for index, ends in enumerate(edges):
            if short <= set(ends):
                without_hop = (*lines[:index], lines[index] - 1, *lines[index + 1 :])
                yield Skeleton(ends, without_hop)
                yield Skeleton(ends[::-1], without_hop)


def _multiplicities(
    edges: Edges, free: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Every way to put one or more lines on each edge, and the legs that it leaves unused."""
    if not edges:
        yield (), free
        return
    rest = edges[1:]
    most = min(free[node] - sum(node in edge for edge in rest) for node in edges[0])
    for count in range(1, most + 1):
        left = tuple(legs - count * (node in edges[0]) for node, legs in enumerate(free))
        for counts, unused in _multiplicities(rest, left):
            yield (count, *counts), unused


def _image(skeleton: Skeleton, automorphism: Automorphism) -> Skeleton:
    labels, edge_images = automorphism
    lines = [0] * len(edge_images)
    for count, (index, _) in zip(skeleton.lines, edge_images, strict=True):
        lines[index] = count
    return Skeleton(tuple(labels[node] for node in skeleton.externals), tuple(lines))
