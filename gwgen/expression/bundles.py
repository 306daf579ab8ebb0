"""One-orbital diagrams: a skeleton's contractions, as products of one function on each edge.

A *factor* is a kind of line in one direction, or the hop. A *bundle* is the sorted factors of an
edge. Lines that the state makes equal are one kind, so that far fewer diagrams remain.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations

from gwgen.algebra.monomials import monomials
from gwgen.algebra.signs import members, merge_sign
from gwgen.expression.layout import Layout, legs
from gwgen.topology.canonical import Edges
from gwgen.topology.skeletons import LEGS, Automorphism, Skeleton, automorphisms, skeletons

Bundle = tuple[int, ...]
Diagram = tuple[tuple[int, ...], tuple[Bundle, ...]]  # a weight for each node, a bundle per edge
ALL_LEGS = (1 << LEGS) - 1
HOP, HOP_BACK = 0, 1  # the factors after these are those of `line_factor`
INTERNAL, NODE_WEIGHTS = 0, 3 << LEGS  # the numbers between are those of `external_weight`


def line_factor(line_kind: int) -> int:
    """The number of a line as a factor. The next one is the same line backwards."""
    return 2 + 2 * line_kind


def external_weight(end: int, string: int) -> int:
    """The number of the weight of an external node's monomial."""
    return (1 + end << LEGS) + string


@dataclass(frozen=True)
class LineKinds:
    """Each nonzero ⟨c†_a c_b⟩ as (a, b, line_kind, sign). Undirected lines are real and even."""

    name: str
    blocks: int
    directed: bool
    entries: tuple[tuple[int, int, int, int], ...]

    @property
    def layout(self) -> Layout:
        return Layout(1, self.blocks)


PARAMAGNETIC = LineKinds("paramagnetic", 2, False, ((0, 0, 0, 1), (1, 1, 0, 1)))
COLLINEAR = LineKinds("collinear", 2, False, ((0, 0, 0, 1), (1, 1, 1, 1)))
DIRECTED = LineKinds("directed", 2, True, COLLINEAR.entries)
SINGLET = LineKinds("singlet", 1, False, ((0, 0, 0, 1), (1, 1, 0, -1), (0, 1, 1, 1), (1, 0, 1, 1)))


def diagrams(line_kinds: LineKinds, kind: str, nodes: int, edges: Edges) -> dict[Diagram, Fraction]:
    """A canonical graph's diagrams, with sign and symmetry factor. Hops are in block 0."""
    group = automorphisms(nodes, edges)
    found: dict[Diagram, Fraction] = defaultdict(Fraction)
    for skeleton, symmetry_factor in skeletons(kind, nodes, edges).items():
        for diagram, count in _contractions(line_kinds, skeleton, nodes, edges).items():
            least = min(_image(line_kinds, diagram, each) for each in group)
            found[least] += count * symmetry_factor
    return {diagram: found[diagram] for diagram in sorted(found) if found[diagram]}


def _contractions(
    line_kinds: LineKinds, skeleton: Skeleton, nodes: int, edges: Edges
) -> dict[Diagram, int]:
    """Contract an edge at a time, merging the partial diagrams that leave the same legs."""
    free = [
        sum(count for edge, count in zip(edges, skeleton.lines, strict=True) if node in edge)
        for node in range(nodes)
    ]
    partial = _start(line_kinds, skeleton.externals, free)
    for (first, second), count in zip(edges, skeleton.lines, strict=True):
        between = sum(free[first + 1 : second])
        passing = merge_sign(((1 << count) - 1) << between, (1 << between) - 1)
        hop: Bundle = ()
        if {first, second} == set(skeleton.externals):
            hop = (HOP if first == skeleton.externals[0] else HOP_BACK,)
        low, high = LEGS * first, LEGS * second
        grown: dict[tuple[int, Diagram], int] = defaultdict(int)
        for (string, (weights, bundles)), value in partial.items():
            ends = string >> low & ALL_LEGS, string >> high & ALL_LEGS
            for taken_first, taken_second, bundle, sign in _joins(line_kinds, *ends, count):
                rest = string ^ (taken_first << low | taken_second << high)
                grown[rest, (weights, (*bundles, hop + bundle))] += value * sign * passing
        partial = grown
        free[first] -= count
        free[second] -= count
    return {diagram: value for (_, diagram), value in partial.items() if value}


def _start(
    line_kinds: LineKinds, externals: tuple[int, ...], free: list[int]
) -> dict[tuple[int, Diagram], int]:
    """Every choice of monomials for the external nodes, with the sign of putting them in order."""
    choices: list[tuple[int, ...]] = [()]
    for node, added in zip(externals, (1, -1) if len(externals) == 2 else (0,), strict=True):
        charge = line_kinds.layout.charge(0, added)
        strings = [legs(monomial, 2) for monomial in monomials(2, charge)]
        choices = [
            (*old, new) for old in choices for new in strings if new.bit_count() == free[node]
        ]
    start = {}
    for choice in choices:
        weights, string, sign = [INTERNAL] * len(free), 0, 1
        for position, (node, own) in enumerate(zip(externals, choice, strict=True)):
            weights[node] = external_weight(position, own)
            sign *= merge_sign(string, own << LEGS * node)
            string |= own << LEGS * node
        string |= sum(ALL_LEGS << LEGS * node for node in range(len(free)) if node not in externals)
        start[string, (tuple(weights), tuple[Bundle, ...]())] = sign
    return start


@cache
def _joins(
    line_kinds: LineKinds, first: int, second: int, count: int
) -> list[tuple[int, int, Bundle, int]]:
    """The ways to draw `count` lines between two adjacent strings: legs taken, bundle and sign."""
    line = {}
    for a, b, line_kind, sign in line_kinds.entries:
        creator, annihilator = legs((1 << a, 0), 2), legs((0, 1 << b), 2)
        line[creator, annihilator] = line_factor(line_kind), sign
        line[annihilator, creator] = line_factor(line_kind) + line_kinds.directed, -sign
    joins: dict[tuple[int, int, Bundle], int] = defaultdict(int)
    for here in combinations([1 << bit for bit in members(first)], count):
        for there in permutations([1 << bit for bit in members(second)], count):
            pairs = list(zip(here, there, strict=True))
            if all(pair in line for pair in pairs):
                string, total = first | second << LEGS, 1
                for near, far in pairs:
                    string ^= near | far << LEGS
                    total *= line[near, far][1] * merge_sign(near | far << LEGS, string)
                bundle = tuple(sorted(line[pair][0] for pair in pairs))
                joins[sum(here), sum(there), bundle] += total
    return [(*join, sign) for join, sign in joins.items() if sign]


@cache
def reversed_bundle(line_kinds: LineKinds, bundle: Bundle) -> Bundle:
    """The same bundle seen from the other end of its edge."""
    return tuple(sorted(f ^ 1 if line_kinds.directed or f <= HOP_BACK else f for f in bundle))


def _image(line_kinds: LineKinds, diagram: Diagram, automorphism: Automorphism) -> Diagram:
    weights, bundles = list(diagram[0]), list(diagram[1])
    for weight, node in zip(diagram[0], automorphism[0], strict=True):
        weights[node] = weight
    for bundle, (edge, is_reversed) in zip(diagram[1], automorphism[1], strict=True):
        bundles[edge] = reversed_bundle(line_kinds, bundle) if is_reversed else bundle
    return tuple(weights), tuple(bundles)
