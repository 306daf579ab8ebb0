from fractions import Fraction
from itertools import combinations
from math import factorial

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from gwgen import InputError
from gwgen.expression.bundles import PARAMAGNETIC, diagrams
from gwgen.topology import topologies
from gwgen.topology.canonical import all_pairs, canonical
from gwgen.topology.connected import connected_graphs


def test_counts_are_those_of_connected_and_of_rooted_graphs():
    assert [len(connected_graphs(nodes, 0)) for nodes in range(1, 7)] == [1, 1, 2, 6, 21, 112]
    assert [len(topologies("local", order)) for order in range(5)] == [1, 1, 3, 11, 58]


@pytest.mark.parametrize(("kind", "externals"), [("local", 1), ("hop", 2)])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_symmetry_factors_count_the_labelled_graphs(kind, externals, order):
    nodes, labelled = externals + order, 0
    pairs = list(combinations(range(nodes), 2))
    for size in range(1, len(pairs) + 1):
        for edges in combinations(pairs, size):
            graph = coo_matrix(([1] * size, tuple(zip(*edges, strict=True))), shape=(nodes, nodes))
            has_hop = externals == 1 or (0, 1) in edges
            labelled += has_hop and connected_components(graph, directed=False)[0] == 1
    total = sum(topology.symmetry_factor for topology in topologies(kind, order))
    assert total == Fraction(labelled, factorial(order))


@given(st.sets(st.sampled_from(all_pairs(6))), st.permutations(range(2, 6)))
def test_the_canonical_form_ignores_the_internal_labels(edges, inner):
    label = [0, 1, *inner]
    relabelled = tuple((label[a], label[b]) for a, b in edges)
    assert canonical(6, relabelled, 2)[0] == canonical(6, tuple(edges), 2)[0]


def test_names_are_stable():
    assert [topology.name for topology in topologies("hop", 1)] == ["hop1_3", "hop1_5", "hop1_7"]


def test_the_first_order_double_occupancy_is_four_parallel_lines():
    found = diagrams(PARAMAGNETIC, "local", 2, ((0, 1),))
    assert [(bundles, factor) for (_, bundles), factor in found.items()] == [(((2, 2, 2, 2),), 1)]


def test_an_order_too_large_to_list_is_refused():
    with pytest.raises(InputError, match="order 5 or less"):
        topologies("hop", 12)
