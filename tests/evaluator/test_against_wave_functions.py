"""Order by order against explicit many-body states, which share no code with the generator."""

import numpy as np
import pytest

from gwgen.expression.bundles import DIRECTED, SINGLET
from gwgen.expression.layout import Layout
from tests.evaluator.support import Ring, singlet_density
from tests.exact import many_body

slow = pytest.mark.slow
CASES = [
    pytest.param(lambda: Ring(Layout(1), 6, kinds=DIRECTED), 4, id="one orbital"),
    pytest.param(lambda: Ring(Layout(1), 6), 4, id="one orbital by placements", marks=slow),
    pytest.param(lambda: Ring(Layout(1), 5, 1, True, DIRECTED), 4, id="complex", marks=slow),
    pytest.param(lambda: Ring(Layout(1), 3, 2, kinds=DIRECTED), 4, id="two sublattices"),
    pytest.param(lambda: Ring(Layout(2), 4), 2, id="two orbitals"),
    pytest.param(lambda: Ring(Layout(2), 4, is_complex=True), 2, id="two complex orbitals"),
    pytest.param(lambda: Ring(Layout(2), 2, 2), 2, id="two orbitals on two sublattices"),
    pytest.param(lambda: Ring(Layout(2), 2, 2), 3, id="the same at order 3", marks=slow),
    pytest.param(lambda: Ring(Layout(1, 1), 6), 2, id="paired"),
    pytest.param(lambda: Ring(Layout(1, 1), 3, 2, True), 3, id="paired complex", marks=slow),
    pytest.param(
        lambda: Ring(Layout(1, 1), 6, kinds=SINGLET, density=singlet_density(6)),
        4,
        id="singlet",
        marks=slow,
    ),
    pytest.param(lambda: Ring(Layout(2, 1), 4), 2, id="two paired orbitals", marks=slow),
]


@pytest.mark.parametrize(("make", "order"), CASES)
def test_local_and_hopping_terms(make, order):
    ring = make()
    operator, site = ring.operator(), ring.sublattices - 1
    local = ring.expansion("local", site, site, order)(ring.state, operator).values[:, 0]
    exact = many_body.local_terms(ring.density, ring.correlators, operator[0, 0], order, site)
    assert abs(exact[-1]) > 1e-8
    np.testing.assert_allclose(local, exact, rtol=0, atol=1e-11)
    for other in (site + 1, site + 2):
        hopping = ring.expansion("hop", site, other, order)(ring.state).values
        exact = many_body.hopping_terms(ring.density, ring.correlators, other, order, site)
        np.testing.assert_allclose(hopping.reshape(exact.shape), exact, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "layout", [Layout(2), *(pytest.param(each, marks=slow) for each in (Layout(1), Layout(1, 1)))]
)
def test_terms_of_two_operators(layout):
    ring = Ring(layout, 4)
    first, second = ring.operator(), ring.operator()
    terms = ring.expansion("pair", 0, 1, 2)(ring.state, first, second).values[:, 0]
    exact = many_body.pair_terms(ring.density, ring.correlators, first[0, 0], second[0, 0], 1, 2)
    np.testing.assert_allclose(terms, exact, rtol=0, atol=1e-11)
