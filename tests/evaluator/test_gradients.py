from dataclasses import astuple

import numpy as np
import pytest

import gwgen
from gwgen.evaluator.lattice_sum import State
from gwgen.expression.bundles import DIRECTED
from gwgen.expression.layout import Layout
from gwgen.site.fock import block_diagonal
from tests import reference
from tests.evaluator.support import Ring

STEP = 1e-5
slow = pytest.mark.slow


def like(random, array):
    noise = random.normal(size=(2, *array.shape))
    return noise[0] + 1j * noise[1] if np.iscomplexobj(array) else noise[0]


@pytest.mark.parametrize("kind", ["local", "hop"])
@pytest.mark.parametrize(
    ("make", "order"),
    [
        (lambda: Ring(Layout(1), 3, 2, kinds=DIRECTED), 4),
        (lambda: Ring(Layout(2), 3, 2), 2),
        (lambda: Ring(Layout(2), 5, is_complex=True), 2),
        (lambda: Ring(Layout(1, 1), 6), 2),
        (lambda: Ring(Layout(1), 3, 2, kinds=DIRECTED, correlated=1), 4),
        (lambda: Ring(Layout(2), 3, 2, orbitals=(2, 1), correlated=1), 2),
        pytest.param(lambda: Ring(Layout(1), 5, 1, True, DIRECTED), 4, marks=slow),
        pytest.param(lambda: Ring(Layout(2), 5), 4, marks=slow),
        pytest.param(lambda: Ring(Layout(3), 3), 2, marks=slow),
        pytest.param(lambda: Ring(Layout(2, 1), 4), 2, marks=slow),
    ],
)
def test_each_part_of_the_gradient_matches_finite_differences(make, order, kind):
    ring = make()
    amplitudes = block_diagonal(like(ring.random, ring.state.lines[:1])) if kind == "hop" else None
    expansion = ring.expansion(kind, 0, int(kind == "hop"), order, amplitudes)
    assert_gradient_matches(ring, expansion, ring.operator())


@pytest.mark.parametrize(
    ("make", "kind", "order"),
    [
        (lambda: Ring(Layout(1), 3, 2), "flip", 1),
        (lambda: Ring(Layout(2), 4), "pair", 2),
        pytest.param(lambda: Ring(Layout(2), 4), "flip", 2, marks=slow),
        pytest.param(lambda: Ring(Layout(1, 1), 3, 2), "flip", 2, marks=slow),
    ],
)
def test_the_gradient_of_an_operator_on_two_sites(make, kind, order):
    ring = make()
    ends = ring.operator(), ring.operator()
    if kind == "flip":
        ends = ring.everywhere(ring.flip(0, 1)), ring.everywhere(ring.flip(1, -1))
    assert_gradient_matches(ring, ring.expansion(kind, 0, 1, order), *ends)


def assert_gradient_matches(ring, expansion, *operators):
    parts = astuple(ring.state)
    gradient = astuple(expansion(ring.state, *operators, gradient=True).gradient)
    for index, part in enumerate(parts):
        direction = like(ring.random, part) * (part != 0)
        if part.ndim == 3:
            direction[ring.geometry.shells :] = 0  # a ligand keeps P = 1
        moved = [
            (*parts[:index], part + step * direction, *parts[index + 1 :]) for step in (STEP, -STEP)
        ]
        above, below = (expansion(State(*each), *operators).values.sum().real for each in moved)
        expected = (above - below) / (2 * STEP)
        assert (gradient[index] * direction).sum().real == pytest.approx(
            expected, rel=1e-6, abs=1e-8
        )


@pytest.mark.parametrize("name", ["1orb-square-order4", "2orb-torus-complex-order2"])
def test_the_public_gradients_follow_a_change_within_the_gauge(name):
    case, random = reference.load(name), np.random.default_rng(3)
    origin = (0, 0)
    change = {r: 0.1 * like(random, line) for r, line in case.lines.items()}
    change[origin] += change[origin].conj().swapaxes(1, 2)
    push, t = (
        like(random, case.correlator) * (case.correlator != 0),
        like(random, case.lines[origin]),
    )

    def at(step):
        lines = {r: line + step * change[r] for r, line in case.lines.items()}
        correlator = gwgen.fix_gauge(case.correlator + step * push, lines)
        evaluator = gwgen.Evaluator(lines, case.order, case.torus)
        values = (
            evaluator.local(correlator, case.operator),
            evaluator.hopping(correlator, case.r) * t,
        )
        return correlator, [value.sum().real for value in values]

    (above, high), (below, low) = at(STEP), at(-STEP)
    evaluator = gwgen.Evaluator(case.lines, case.order, case.torus)
    gradients = (
        evaluator.local_gradient(case.correlator, case.operator),
        evaluator.hopping_gradient(case.correlator, case.r, t),
    )
    np.testing.assert_allclose(gradients[0].terms, case.local, atol=1e-11)
    for gradient, expected in zip(gradients, np.subtract(high, low) / (2 * STEP), strict=True):
        slope = (gradient.correlator * (above - below)).sum() / (2 * STEP)
        slope += sum((gradient.lines[r] * change[r]).sum() for r in change)
        assert slope.real == pytest.approx(expected, rel=1e-6)
