import numpy as np
import pytest

from gwgen.rings.channels import Cell
from gwgen.rings.diagrams import Diagrams
from gwgen.rings.fixed_point import FixedPoint, RingsError
from gwgen.rings.torus import LineSymmetry, Torus
from gwgen.rings.two_sites import Probe
from tests.exact import states
from tests.rings.support import RandomState

STEP = 1e-5


@pytest.mark.parametrize(
    ("cell", "sides"),
    [
        (Cell((1, 1), 2), (6,)),
        (Cell((2, 1), 2, uncorrelated=2), (3, 2)),
        (Cell((2, 2), 1), (5,)),
        pytest.param(Cell((4,), 1, uncorrelated=2), (4,), marks=pytest.mark.slow),
        pytest.param(Cell((4,), 2), (3,), marks=pytest.mark.slow),  # large enough for BLAS
    ],
)
def test_the_gradient_agrees_with_finite_differences(cell, sides, exact=False):
    state = RandomState(cell, sides)
    probes = []
    for legs in cell.legs:
        probes.append(state.random((2 * legs.modes,) * 2, is_complex=False))
        probes[-1] *= np.add.outer(legs.charge, legs.charge) == 0
    found = state.evaluation(exact=exact, probes=(Probe(tuple(probes)),))
    diagrams = found.diagrams
    ports = diagrams.hops, diagrams.means, *diagrams.probe_means, *diagrams.correlations
    factors = {port: state.random(port.places.shape[:-1]) for port in ports}
    correlators = [
        legs.sectors.from_diagonal(np.ones(1 << legs.modes)) + 0.03 * state.flat_two_body(at)
        for at, legs in enumerate(cell.legs)
    ]
    operators = [state.random(each.shape) for each in correlators]
    changes = [state.random(each.shape) for each in correlators]
    line_change = RandomState(cell, sides, seed=2).lines

    def value(along_lines, along_correlators):
        moved = [p + along_correlators * dp for p, dp in zip(correlators, changes, strict=True)]
        found.solve(state.lines + along_lines * line_change, moved, tolerance=1e-13)
        found.means(operators)
        return sum(np.sum(factor * found[port]).real for port, factor in factors.items())

    by_lines = (value(STEP, 0) - value(-STEP, 0)) / (2 * STEP)
    by_correlators = (value(0, STEP) - value(0, -STEP)) / (2 * STEP)
    value(0, 0)
    gradient = found.gradient(factors)
    assert np.sum(gradient.lines * line_change).real == pytest.approx(by_lines, rel=1e-6)
    along = sum(g @ dp for g, dp in zip(gradient.correlators, changes, strict=True))
    assert along.real == pytest.approx(by_correlators, rel=1e-6)


def test_so_does_that_of_a_given_state():
    test_the_gradient_agrees_with_finite_differences(Cell((2,), 2), (5,), exact=True)


def square_lines(side, particles):
    hops = states.hopping_matrix({(1, 0): -1, (0, 1): -1}, (side, side))
    density = states.density_of(*[states.fermi_sea(hops, particles)] * 2)
    return np.array(list(states.lines_of(density, (side, side)).values()))


def one_orbital(g):
    return Cell((1,), 2).legs[0].sectors.from_diagonal(np.array([1, 1, 1, g]))


def test_both_dressings_and_all_symmetries_give_one_band_the_same_energy():
    lines, turn = square_lines(6, 13), np.array([[0, -1], [1, 0]])
    group = tuple(
        LineSymmetry(np.linalg.matrix_power(turn, k), np.zeros((1, 2), int), np.ones((1, 1, 1)))
        for k in range(4)
    )
    plain = Diagrams(Cell((1,), 2), Torus((6, 6)), exact=True)
    reduced = Diagrams(Cell((1,), 2, alike=True), Torus((6, 6), group), exact=False)
    results = []
    for diagrams in (plain, reduced):
        found = FixedPoint(diagrams)
        found.solve(lines[:, : diagrams.cell.stored], [one_orbital(0.4)])
        results.append([*found[diagrams.hops][1:, 0].ravel(), *found.means([one_orbital(3)])])
    assert np.allclose(*results, rtol=0, atol=1e-7)


def test_a_second_state_starts_from_the_first():
    found = FixedPoint(Diagrams(Cell((1,), 2), Torus((6, 6)), exact=False))
    found.solve(square_lines(6, 13), [one_orbital(0.4)])
    assert found.steps > 4
    found.solve(square_lines(6, 13), [one_orbital(0.4)])
    assert found.steps == 1


def test_a_state_with_no_fixed_point_is_reported():
    lines = square_lines(6, 13)
    lines[1:] *= 3
    found = FixedPoint(Diagrams(Cell((1,), 2), Torus((6, 6)), exact=False))
    with pytest.raises(RingsError):
        found.solve(lines, [one_orbital(0.1)])
