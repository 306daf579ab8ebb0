"""Each check that decides `converged`, and each part of an estimate, on a case that trips it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import gwgen
from gwgen.energy import rings, series_errors
from gwgen.energy.method import Expectation
from gwgen.energy.problem import make_problem
from gwgen.energy.series import Series
from gwgen.optimiser import response, surrogate
from gwgen.rings import fixed_point
from gwgen.search import ordering, refinement, relaxation
from gwgen.search.assessment import assessed, broken_bound
from gwgen.search.minimum import minimise
from tests.models import EMERY, MODEL_B, square

SMALL = {"cutoff": 2, "kgrid": 24, "box": 8}
METAL = square(electrons=0.8, U=8, **SMALL)
TWO_BANDS = MODEL_B.replace(**SMALL)
NEEL = square(U=4, phase="antiferromagnet", **SMALL)


@cache
def infinite_d(model):
    return minimise(make_problem(model.replace(method="ga"), 0.0))


def with_probabilities(model, probabilities):
    """A solution whose shell has these probabilities for its first states, and no others."""
    solution = infinite_d(model)
    evaluation, own = replace(solution.evaluation), solution.problem.space.modes.sectors(0)
    diagonal = np.zeros(len(own.diagonal))
    diagonal[list(probabilities)] = list(probabilities.values())
    states = replace(evaluation.local_states, shells=(own.from_diagonal(diagonal),))
    vars(evaluation)["local_states"] = states
    return replace(solution, evaluation=evaluation)


@pytest.mark.parametrize(
    ("model", "probabilities", "complaint"),
    [
        (METAL, {0: 0.2, 1: 0.4, 2: 0.4}, None),
        (METAL, {0: 0.2, 1: 0.4, 2: 0.41}, "do not add up"),
        (METAL, {0: 0.202, 1: 0.4, 2: 0.4, 3: -0.002}, "gives an orbital a negative"),
        (METAL, {0: -0.002, 1: 0.4, 2: 0.4, 3: 0.202}, "d < n - 1"),
        # Each orbital alone is in order here, but the state with both up is not.
        (TWO_BANDS, {0: 0.25, 1: 0.4, 2: 0.4, 3: -0.05}, "gives a local state a negative"),
    ],
)
def test_the_bounds_on_probabilities(model, probabilities, complaint):
    failure = assessed(with_probabilities(model, probabilities)).failure
    assert complaint in failure if complaint else failure is None


def test_an_energy_that_is_no_number():
    assert "not finite" in broken_bound(
        replace(infinite_d(METAL).evaluation, value=Expectation(np.nan))
    )


def refused(model, complaint, **keys):
    result = gwgen.solve(model, **keys)
    assert not result.converged
    assert complaint in result.message


def test_a_minimum_far_from_that_of_infinite_d(monkeypatch):
    monkeypatch.setattr(Series, "furthest", 1e-4)
    refused(METAL, "runs away")


def test_an_exchange_energy_beyond_its_exact_bound():
    """Infinite d gives saturated moments twice the energy of the Néel state."""
    model = NEEL.replace(U=100, exchange=0.33)
    refused(model, "exceed an exact bound", method="ga")
    assert gwgen.solve(model, method="hf").converged


def test_too_few_evaluations():
    refused(METAL, "could still fall", max_evaluations=1)


def test_a_stall_with_diagrams(monkeypatch):
    monkeypatch.setattr(surrogate, "SURROGATE", replace(surrogate.SURROGATE, most_damping=-1))
    refused(METAL, "no step lowers")


@pytest.mark.parametrize("method", ["hf", "ga"])
def test_a_stall_without_diagrams(monkeypatch, method):
    monkeypatch.setattr(response, "RESPONSE", replace(response.RESPONSE, shortest_reach=2))
    monkeypatch.setattr(relaxation, "_MORE_POINTS", ())
    refused(EMERY, "no step lowers", method=method, kgrid=24)


def test_the_series_past_the_brinkman_rice_point():
    refused(square(U=16, **SMALL), "Brinkman-Rice")


def test_a_paired_state_must_reach_its_electrons(monkeypatch):
    model = METAL.replace(U=-4, phase="superconductor", pairing="s", max_evaluations=12)
    assert gwgen.solve(model).converged
    monkeypatch.setattr(refinement, "_DENSITY_REACHED", 0.0)
    assert not gwgen.solve(model).converged


@pytest.mark.parametrize(
    ("module", "name", "value", "complaint"),
    [
        (fixed_point, "_MOST_STEPS", 2, "they reach no fixed point"),
        (fixed_point, "_LEAST_PIVOT", 0.99, "near its pole"),
        (rings, "_LARGEST_BOX_ERROR", 1e-9, "depend on their box"),
    ],
)
def test_the_rings_own_checks(monkeypatch, module, name, value, complaint):
    monkeypatch.setattr(module, name, value)
    refused(METAL, complaint, method="rings")


def test_a_gradient_without_a_fixed_point(monkeypatch):
    problem = make_problem(METAL.replace(method="rings"), 0.0)
    sums = problem.method.expand(problem, minimise(problem).state)
    monkeypatch.setattr(fixed_point, "_MOST_STEPS", 1)
    assert np.isnan(sums.value(problem.hamiltonian, gradient=True).total)
    assert "gradient reaches no fixed point" in sums.failure


def test_the_rings_estimate_covers_the_exact_chain():
    """Metzner and Vollhardt's double occupancy, for the g that the rings have found."""
    n, result = 0.9, gwgen.solve(gwgen.Model({(1,): -1.0}, 0.9, 6.0), method="rings", kgrid=480)
    empty, up, down, both = np.diag(result.correlator[0]).real
    a = 1 - (empty * both / (up * down)) ** 2
    error = abs(result.double_occupancy - (1 - a) * (-np.log(1 - a * n) - a * n) / (2 * a**2))
    assert result.double_occupancy_error / 20 < error < result.double_occupancy_error


def test_a_small_box_shows_in_the_estimate():
    small, large = (gwgen.solve(METAL, method="rings", kgrid=48, box=box) for box in (6, 20))
    assert abs(small.energy - large.energy) < small.error_parts["box"] < 0.01


def test_nearly_localised_rings_count_the_exchange_that_they_miss():
    """Monte Carlo finds the Gutzwiller state up to 0.015 below the rings there."""
    result = gwgen.solve(square(U=20, electrons=0.985, kgrid=48, box=12), method="rings")
    assert 2 * result.error_estimate > 0.015


def test_localised_rings_count_the_superexchange():
    result = gwgen.solve(gwgen.Model({(1,): -1.0}, 1.0, 30.0), method="rings", kgrid=120, box=12)
    assert result.error_parts["localised"] > (4 / np.pi) ** 2 / (30 * np.log(30)) / 2


def symptoms(local, hops, **others):
    quiet = {"shells": np.zeros(3), "suppression": 0, "concentration": 0, "drift": 0, "omitted": 0}
    terms = np.array(local, float), np.array(hops, float), np.zeros(len(local))
    return series_errors.Symptoms(*terms, **quiet | others)


@pytest.mark.parametrize(
    ("known", "least"),
    [
        (symptoms([1], [-1], suppression=1, concentration=1), 0.2),
        (symptoms([1, -0.1], [-1, 0]), 0.05),  # the next term cancels most of an odd one
        (symptoms([1, -0.1, 0.05], [-1, 0.05, 0]), 0.003),
        (symptoms([1, 0, 0], [-1, 0.5, -0.25]), 0.06),  # a geometric series, with 0.083 to come
        (symptoms([1, 0, 0], [-1, 0, 0], drift=0.1), 0.02),
        (symptoms([1, 0, 0], [-1, 0, 0], omitted=0.1), 0.1),
    ],
)
def test_each_symptom_of_the_series_counts(known, least):
    assert least <= known.order_error() < 5 * least


def test_errors_are_per_cell_of_the_model():
    single, doubled = (
        gwgen.solve(NEEL, method="rings", supercell=cell)
        for cell in ([[1, 1], [1, -1]], [[2, 0], [0, 2]])
    )
    assert doubled.error_parts["order"] == pytest.approx(single.error_parts["order"], rel=0.3)


def test_the_observables_have_errors_in_proportion():
    second, fourth = (gwgen.solve(NEEL, order=order) for order in (2, 4))
    for name in ("double_occupancy", "quasiparticle_weight", "order_parameter", "energy_gain"):
        change = abs(getattr(second, name) - getattr(fourth, name))
        assert change < 2 * getattr(second, f"{name}_error") < getattr(second, name), name


def test_an_order_whose_gain_is_within_its_error_does_not_survive(monkeypatch):
    gain = gwgen.solve(NEEL, method="ga").energy_gain
    assert gain > 0.01
    monkeypatch.setattr(ordering, "gain_error_of", lambda *states, same_grid: 1.1 * gain)
    assert not gwgen.solve(NEEL, method="ga").order_survived


def test_an_order_that_dies_does_not_hide_a_failed_uniform_state():
    refused(square(electrons=0.4, U=4, phase="antiferromagnet", **SMALL), "", max_evaluations=1)


def test_hops_that_are_taken_to_a_lower_order_show_in_the_estimate():
    hoppings = {(r,): -1.0 if r == 1 else -0.1 / r**0.5 for r in range(1, 13)}
    chain = gwgen.Model(hoppings, 0.8, 4.0).replace(cutoff=12, kgrid=240)
    rough, whole = gwgen.solve(chain), gwgen.solve(chain, weak_hopping=0)
    assert whole.error_parts["weak_hops"] == 0
    assert 0 < abs(rough.energy - whole.energy) < 2 * rough.error_parts["weak_hops"]


def test_a_short_dense_cutoff_shows_in_the_estimate():
    model = METAL.replace(order=4, cutoff=4)
    rough, whole = gwgen.solve(model, dense_cutoff=2), gwgen.solve(model)
    assert 0 < abs(rough.energy - whole.energy) < 2 * rough.error_parts["dense_cutoff"]
