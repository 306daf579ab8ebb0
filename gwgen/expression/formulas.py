"""The diagrams of one orbital as LaTeX, from the same records as the elimination kernels."""

from collections import defaultdict
from fractions import Fraction
from itertools import groupby

from gwgen.algebra.monomials import monomials
from gwgen.algebra.signs import members
from gwgen.errors import InputError
from gwgen.expression.bundles import DIRECTED, HOP_BACK, Diagram, diagrams, external_weight
from gwgen.expression.elimination import elimination_graphs
from gwgen.expression.layout import legs
from gwgen.topology.canonical import Edges, canonical
from gwgen.topology.connected import EXTERNALS, Topology

HIGHEST_ORDER = 3  # beyond it, the formulas fill many pages
_SPINS = (r"\uparrow", r"\downarrow")
_TERMS_PER_LINE = 2
_LEGEND = r"""% One orbital, in the gauge. A topology that is not listed has no diagram.
% local: the terms of <O_0>. hop: those of <c+_{0,up} c_{1,up}>. Other nodes run over all sites.
% P^s_{ij} = <c+_{i,s} c_{j,s}> without correlations, but 0 where i and j are on one site.
% M and M' are the weights of nodes 0 and 1, and Z = Z_{up down, up down}: see `gwgen weights`."""


def format_diagrams(kinds: list[str], order: int) -> str:
    """One equation for each topology with up to `order` internal nodes."""
    if not 0 <= order <= HIGHEST_ORDER:
        raise InputError(f"Formulas are printed for the orders 0 to {HIGHEST_ORDER}, not {order}.")
    equations = [
        _equation(topology, terms)
        for kind in kinds
        for each in range(order + 1)
        for topology, terms in _terms(kind, each).items()
    ]
    return "\n".join([_LEGEND, r"\begin{align*}", " \\\\\n".join(equations), r"\end{align*}"])


def _terms(kind: str, order: int) -> dict[Topology, list[str]]:
    externals = EXTERNALS[kind]
    nodes, found = externals + order, defaultdict(list)
    for edges in elimination_graphs(kind, order):
        for diagram, coefficient in diagrams(DIRECTED, kind, nodes, edges).items():
            # The numbers of the weights ascend from the first external node to the second.
            by_weight = sorted(range(nodes), key=lambda node: diagram[0][node])
            ranked = by_weight[order:] + by_weight[:order]
            rooted = tuple((ranked.index(a), ranked.index(b)) for a, b in edges)
            canonical_edges, (relabelling, *_) = canonical(nodes, rooted, externals)
            label = [relabelling[ranked.index(node)] for node in range(nodes)]
            factors = _weights(kind, diagram) + _lines(diagram, edges, label)
            found[Topology(kind, order, canonical_edges)].append(_signed(coefficient, factors))
    return {topology: found[topology] for topology in sorted(found, key=lambda each: each.code)}


def _weights(kind: str, diagram: Diagram) -> list[str]:
    layout, spelt = DIRECTED.layout, []
    for end, (letter, added) in enumerate(zip(("M", "M'"), layout.added(kind), strict=False)):
        for monomial in monomials(layout.modes, layout.charge(0, *added)):
            if external_weight(end, legs(monomial, layout.modes)) in diagram[0]:
                sets = ("".join(_SPINS[mode] for mode in members(mask)) for mask in monomial)
                indices = ",".join(each or r"\emptyset" for each in sets)
                spelt.append(f"{letter}_{{{indices}}}")
    return spelt


def _lines(diagram: Diagram, edges: Edges, label: list[int]) -> list[str]:
    lines = []
    for (a, b), bundle in zip(edges, diagram[1], strict=True):
        for factor in bundle:
            if factor > HOP_BACK:
                spin, backwards = divmod(factor - 2, 2)
                start, end = (b, a) if backwards else (a, b)
                lines.append(f"P^{_SPINS[spin]}_{{{label[start]}{label[end]}}}")
    powers = [(line, len(list(equal))) for line, equal in groupby(sorted(lines))]
    return [line if power == 1 else f"({line})^{power}" for line, power in powers]


def _signed(coefficient: Fraction, factors: list[str]) -> str:
    size = abs(coefficient)
    if size.denominator > 1:
        factors = [rf"\tfrac{{{size.numerator}}}{{{size.denominator}}}", *factors]
    elif size != 1:
        factors = [str(size), *factors]
    return " ".join(["+" if coefficient > 0 else "-", *factors])


def _equation(topology: Topology, terms: list[str]) -> str:
    rows = [" ".join(terms[i : i + _TERMS_PER_LINE]) for i in range(0, len(terms), _TERMS_PER_LINE)]
    body = " \\\\\n  &\\qquad ".join(rows).removeprefix("+ ")
    if topology.order:
        summed = ",".join(map(str, range(topology.externals, topology.nodes)))
        power = f"^{topology.order}" if topology.order > 1 else ""
        body = rf"Z{power} \sum_{{{summed}}} \Big[ {body} \Big]"
    name = topology.name.replace("_", r"\_")
    return rf"\text{{{name}}} &= {body}"
