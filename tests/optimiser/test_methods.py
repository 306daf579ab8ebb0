"""The numerical methods on problems whose answers are known."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space

from gwgen.optimiser.constrained import Surface, components, minimise
from gwgen.optimiser.forms import Forms, Hessian
from gwgen.optimiser.interval import lowest, root
from gwgen.optimiser.surrogate import Outcome, refine


class Rayleigh:
    def __init__(self, matrix):
        self.forms = Forms([matrix], matrix.shape[0])

    def __call__(self, x):
        row = self.forms(x)[0]
        return row @ x, 2 * row

    def hessian(self, x):
        return Hessian(((self.forms, np.array([2.0])),))


@pytest.mark.parametrize("size", [20, 600], ids=["diagonalised", "iterated"])
def test_the_minimum_on_a_sphere_is_the_lowest_eigenvalue(size):
    matrix = sparse.diags(
        [-np.ones(size - 1), np.sqrt(np.arange(size)), -np.ones(size - 1)], [-1, 0, 1]
    )
    sphere = Surface(
        Forms([sparse.identity(size)], size), np.ones(1), Forms([], size), np.zeros(size, int)
    )
    x, settled = minimise(Rayleigh(matrix), sphere, np.ones(size) / np.sqrt(size), 1.0)
    assert settled
    assert x @ matrix @ x == pytest.approx(np.linalg.eigvalsh(matrix.toarray())[0], abs=1e-10)


@pytest.mark.parametrize("size", [20, 600])
def test_components_along_rows_of_very_different_length(size):
    rows = np.random.default_rng(0).normal(size=(4, size)) * [[1], [1e-4], [3], [1]]
    np.testing.assert_allclose(components(rows, [1, 2, 3, 4] @ rows), [1, 2, 3, 4], rtol=1e-6)


@pytest.mark.parametrize(
    ("function", "zero"),
    [(lambda x: x**3 - 2, 2 ** (1 / 3)), (lambda x: np.sign(x - 0.3), 0.3), (np.exp, None)],
)
def test_zeros_and_steps(function, zero):
    assert root(function, -1.0, 4.0, 1e-13) == pytest.approx(zero, abs=1e-12)


def test_the_deepest_valley_and_a_cusp_are_found():
    grid = np.linspace(0, 1, 11)
    assert lowest(lambda x: np.cos(12 * x) - x / 10, grid, 1e-6, 0) == pytest.approx(
        0.7861, abs=1e-3
    )
    assert lowest(lambda x: abs(x - 1 / 3), grid, 1e-3, 1e-9, [1 / 3]) == 1 / 3


def test_excluded_directions_that_carry_a_force_do_not_slow_the_steps():
    size, random, calls = 12, np.random.default_rng(1), []
    matrix, turns = random.normal(size=(size, size)), random.normal(size=(4, size, size))
    objective = Rayleigh(sparse.csr_matrix(matrix + matrix.T))
    hessian, objective.hessian = objective.hessian, lambda x: calls.append(x) or hessian(x)
    excluded = Forms([sparse.csr_matrix(each - each.T) for each in turns], size)
    sphere = Forms([sparse.identity(size)], size)
    start = np.ones(size) / np.sqrt(size)
    x, settled = minimise(
        objective, Surface(sphere, np.ones(1), excluded, np.zeros(size, int)), start, 1.0
    )
    allowed = null_space(excluded(start))
    lowest_allowed = np.linalg.eigvalsh(allowed.T @ (matrix + matrix.T) @ allowed)[0]
    assert settled and len(calls) < 15
    assert objective(x)[0] == pytest.approx(lowest_allowed, abs=1e-10)


class Creeping:
    """Promises 1e-6 at each step, and falls by 1e-3 for ever. An evaluation is its value."""

    reached, minimum = True, 0.0

    def fitted(self, centre, step, damping):
        self.minimum = centre - 1e-6
        return self

    def minimised(self, centre):
        return self

    def evaluate_minimum(self, centre):
        return centre - 1e-3

    def true_value(self, evaluation):
        return evaluation

    def is_feasible(self, evaluation):
        return True

    def is_negligible(self, evaluation, gain):
        return gain < 1e-4

    is_small = is_negligible

    def has_run_away(self, evaluation):
        return False


def test_a_search_that_still_falls_has_not_converged_whatever_it_promises():
    found = refine(Creeping(), 0.0, 1.0, 1e-9, 20, lambda *report: None)
    assert found.outcome is Outcome.UNFINISHED
    assert found.gain >= 1e-3
