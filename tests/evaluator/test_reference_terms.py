import numpy as np
import pytest

import gwgen
from tests import reference
from tests.exact import states
from tests.exact.enumeration import chain_double_occupancy

QUICK = {"1orb": 4, "2orb": 2}  # the orders whose kernels are committed
DOUBLE = np.diag([0, 0, 0, 1.0])


def orders(name):
    full, quick = int(name[-1]), QUICK.get(name[:4])
    if quick is not None:
        yield pytest.param(name, min(full, quick))
    if quick is None or full > quick:
        yield pytest.param(name, full, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "order"), [each for name in reference.NAMES for each in orders(name)]
)
def test_reference_terms(name, order):
    case = reference.load(name)
    evaluator = gwgen.Evaluator(case.lines, order=order, torus=case.torus)
    local, hopping = (
        evaluator.local(case.correlator, case.operator),
        evaluator.hopping(case.correlator, case.r),
    )
    np.testing.assert_allclose(local, case.local[: order + 1], rtol=0, atol=1e-11)
    np.testing.assert_allclose(hopping, case.hopping[: order + 1], rtol=0, atol=1e-11)


@pytest.mark.parametrize("order", [4, pytest.param(6, marks=pytest.mark.slow)])
def test_the_series_approaches_the_exact_chain(order):
    g, electrons = 0.5, 0.8
    correlator = states.gutzwiller_correlator(g, electrons / 2, electrons / 2)

    def partial_sums(cutoff):
        lines = {
            (r,): np.full((2, 1, 1), electrons / 2 * np.sinc(r * electrons / 2))
            for r in range(-cutoff, cutoff + 1)
        }
        return np.cumsum(gwgen.Evaluator(lines, order).local(correlator, DOUBLE))

    # The missing lines add a term in 1 / cutoff, which would hide order 6.
    errors = abs(2 * partial_sums(40) - partial_sums(20) - chain_double_occupancy(g, electrons))
    assert (np.diff(errors[::2]) < 0).all()
    assert errors[-1] < {4: 2e-5, 6: 2e-6}[order]


@pytest.mark.parametrize("order", [4, pytest.param(6, marks=pytest.mark.slow)])
def test_the_series_approaches_the_enumerated_torus(order):
    sea = states.fermi_sea(states.hopping_matrix({(1, 0): -1.0, (0, 1): -1.0}, (4, 4)), 5)
    lines = states.lines_of(states.density_of(sea, sea), (4, 4))
    correlator = states.gutzwiller_correlator(0.5, 5 / 16, 5 / 16)
    evaluator = gwgen.Evaluator(lines, order, torus=(4, 4))
    kinetic = -4 * evaluator.hopping(correlator, (1, 0)).sum(axis=(1, 2, 3))
    for terms, exact in (
        (kinetic, -1.359129028322),
        (evaluator.local(correlator, DOUBLE), 0.038920593262),
    ):
        errors = abs(np.cumsum(terms) - exact)
        assert (np.diff(errors[::2]) < 0).all()
        assert errors[-1] < {4: 5e-4, 6: 4e-6}[order]


def test_two_uncoupled_orbitals_give_twice_the_terms_of_one():
    case = reference.load("1orb-square-order4")
    lines = {r: line * np.eye(2) for r, line in case.lines.items()}
    first, second = (
        np.arange(16) >> shift & 1 | np.arange(16) >> (shift + 1) & 2 for shift in (0, 1)
    )
    weights, energies = np.diag(case.correlator), np.diag(case.operator)
    correlator = np.diag(weights[first] * weights[second])
    evaluator = gwgen.Evaluator(lines, order=2)
    local = evaluator.local(correlator, np.diag(energies[first] + energies[second]))
    np.testing.assert_allclose(local, 2 * case.local[:3], atol=1e-12)
    np.testing.assert_allclose(
        evaluator.hopping(correlator, case.r), case.hopping[:3] * np.eye(2), atol=1e-12
    )
