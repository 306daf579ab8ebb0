"""A part of the random models; `python -m tests.benchmarks random` runs a thousand."""

import numpy as np
import pytest

import gwgen
from tests.search.random_models import broken_laws, random_model, slope_mismatch


@pytest.mark.parametrize("method", ["ga", "rings"])
@pytest.mark.parametrize(
    "seed", [3, *(pytest.param(each, marks=pytest.mark.slow) for each in (2, *range(4, 13)))]
)
def test_it_converges_and_obeys_the_laws(method, seed):
    result = gwgen.solve(random_model(seed), method=method)
    assert result.converged, result.message
    assert broken_laws(result) == []
    assert slope_mismatch(result) < 2e-3


@pytest.mark.slow
def test_a_band_that_nearly_reaches_the_fermi_level_loses_no_electrons():
    model = random_model(68).replace(method="ga")
    origin, shift = (0,) * model.dimension, 100.0
    raised = {**model.hoppings, origin: model.hoppings[origin] + shift * np.eye(model.size)}
    result = gwgen.solve(model)
    assert broken_laws(result) == []
    energy = gwgen.solve(model, hoppings=raised).energy - shift * model.electrons
    assert energy == pytest.approx(result.energy, abs=1e-6)


@pytest.mark.parametrize("seed", [81, pytest.param(207, marks=pytest.mark.slow)])
def test_the_rings_gain_nothing_from_a_negative_probability(seed):
    """Chains of three orbitals, whose empty or full shell has a negative weight in the rings."""
    result = gwgen.solve(random_model(seed), method="rings")
    assert result.converged, result.message
    assert np.linalg.eigvalsh(result.local_state[0])[0] > -1e-6
    again = gwgen.solve(result.model, start=result)
    assert again.energy == pytest.approx(result.energy, abs=result.error_estimate / 10)


def test_the_rings_start_where_a_chain_of_bare_lines_is_past_its_pole():
    result = gwgen.solve(random_model(155), method="rings")
    assert result.converged, result.message
    assert broken_laws(result) == []
    assert slope_mismatch(result) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [397, 400])
def test_a_flat_band_gains_nothing_from_a_coarse_grid(seed):
    coarse, fine = (gwgen.solve(random_model(seed), method="ga", kgrid=size) for size in (8, 20))
    assert coarse.converged and fine.converged
    assert coarse.state == fine.state == "orbital-selective insulator"
    assert coarse.energy == pytest.approx(fine.energy, abs=coarse.error_estimate)


@pytest.mark.parametrize(
    ("method", "seed"), [("ga", 221), pytest.param("rings", 315, marks=pytest.mark.slow)]
)
def test_a_search_that_stalls_at_a_cusp_takes_another_grid(method, seed):
    result = gwgen.solve(random_model(seed), method=method)
    assert result.converged, result.message
    assert broken_laws(result) == []


@pytest.mark.slow
def test_a_flat_valley_is_followed_to_its_end():
    result = gwgen.solve(random_model(210), method="ga")
    assert result.converged, result.message
    assert gwgen.solve(result.model, start=result).energy > result.energy - 1e-6


@pytest.mark.slow
def test_a_metal_that_a_coarse_grid_cannot_resolve_is_within_the_error():
    coarse, fine = (gwgen.solve(random_model(204), method="ga", kgrid=size) for size in (8, 24))
    assert fine.converged and fine.state == "metal"
    assert coarse.energy == pytest.approx(fine.energy, abs=coarse.error_estimate)
