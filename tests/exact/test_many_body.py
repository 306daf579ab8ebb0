"""The explicit wave functions against the reference terms and against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests import reference
from tests.exact import enumeration, many_body, states
from tests.exact.local_algebra import lowering_operators

DOUBLE = np.diag([0.0, 0.0, 0.0, 1.0])
# Name: the arguments of random_state, and the sublattice of each site.
CLUSTERS = {
    "one orbital, checkerboard": (
        {"torus": (2, 2), "width": 1, "cell": [(1, 1), (1, -1)], "fillings": (0.7, 0.3)},
        [0, 1, 1, 0],
    ),
    "one orbital, two sites a cell": ({"torus": (3,), "width": 2}, [0, 1] * 3),
    "two orbitals, complex": ({"torus": (3,), "width": 2, "is_complex": True}, [0] * 3),
    "paired": ({"torus": (5,), "width": 2, "fillings": (0.5,), "is_complex": True}, [0] * 5),
    "two orbitals, paired": ({"torus": (3,), "width": 4, "fillings": (0.5,)}, [0] * 3),
}


def random_cluster(name):
    rng = np.random.default_rng(7)
    arguments, sublattices = CLUSTERS[name]
    density = states.random_state(rng, **arguments)
    return rng, density, states.random_correlators(rng, density, sublattices, strength=0.25)


@pytest.mark.parametrize("name", ["1orb-ring8-order7", "2orb-ring4-order4"])
def test_terms_match_the_reference(name):
    case = reference.load(name)
    density = states.density_from_lines(case.lines, case.torus)
    correlators = [case.correlator] * case.torus[0]
    local = many_body.local_terms(density, correlators, case.operator, case.order)
    hopping = many_body.hopping_terms(density, correlators, case.r[0], case.order)
    assert_allclose(local, case.local, rtol=0, atol=1e-13)
    assert_allclose(hopping, case.hopping, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", CLUSTERS)
def test_terms_sum_to_the_unexpanded_values(name):
    rng, density, correlators = random_cluster(name)
    modes, order = len(correlators[0]).bit_length() - 1, 14
    first, second = (states.random_operator(rng, modes, len(density)) for _ in range(2))
    state = enumeration.CorrelatedState(density, correlators)
    width = modes // len(density)
    row = state.density()[:, width : 2 * width]
    for terms, expected in [
        (many_body.local_terms(density, correlators, first, order, 1), state.local(first, 1)),
        (
            many_body.pair_terms(density, correlators, first, second, 2, order),
            state.pair(first, second, 2),
        ),
        (many_body.hopping_terms(density, correlators, 0, order, site=1), row[:, :, :width]),
    ]:
        assert_allclose(terms.sum(axis=0), expected, rtol=0, atol=1e-11)
        assert abs(terms[1:]).max() > 1e-6


@pytest.mark.parametrize("name", CLUSTERS)
def test_random_correlators_obey_the_gauge(name):
    _, density, correlators = random_cluster(name)
    lower = lowering_operators(len(correlators[0]).bit_length() - 1)
    plain = enumeration.CorrelatedState(density, [np.eye(len(lower[0]))] * len(correlators))
    for site, correlator in enumerate(correlators):
        weight = correlator.T.conj() @ correlator
        moments = [[plain.local(a.T @ b @ weight, site) for b in lower] for a in lower]
        assert plain.local(weight, site) == pytest.approx(1)
        assert_allclose(moments, many_body.local_density(density, plain.sites, site), atol=1e-12)


def test_lines_rebuild_the_density():
    density = states.random_state(np.random.default_rng(0), (3, 2), 2, is_complex=True)
    lines = states.lines_of(density, (3, 2), origin=(1, 1))
    assert_allclose(states.density_from_lines(lines, (3, 2)), density, atol=1e-12)


def test_particle_hole_exchanges_the_down_operators():
    lower = lowering_operators(4)
    for mode, operator in enumerate(lower):
        assert_allclose(states.particle_hole(operator), operator if mode < 2 else operator.T)


def test_rings_approach_the_exact_chain():
    errors = []
    for sites in (6, 10):
        sea = states.fermi_sea(states.hopping_matrix({(1,): -1.0}, (sites,)), sites // 2)
        correlators = [states.gutzwiller_correlator(0.5, 0.5, 0.5)] * sites
        state = enumeration.CorrelatedState(states.density_of(sea, sea), correlators)
        errors.append(state.local(DOUBLE) - enumeration.chain_double_occupancy(0.5, 1.0))
    # The error falls as 1 / sites², so extrapolate.
    assert abs(100 * errors[1] - 36 * errors[0]) / 64 < 5e-4


@pytest.mark.slow
def test_enumeration_of_the_four_by_four_torus():
    hopping = states.hopping_matrix({(1, 0): -1.0, (0, 1): -1.0}, (4, 4))
    sea = states.fermi_sea(hopping, 5)
    correlators = [states.gutzwiller_correlator(0.5, 5 / 16, 5 / 16)] * 16
    found = enumeration.full_energy(states.density_of(sea, sea), correlators, hopping, DOUBLE)
    assert_allclose(found, (-1.359129028322, 0.038920593262), rtol=0, atol=1e-11)
