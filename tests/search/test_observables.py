import numpy as np
import pytest

import gwgen
from tests.exact.dense_operators import spin_squared
from tests.models import MODEL_B, square


@pytest.fixture(scope="module")
def result():
    return gwgen.solve(MODEL_B, cutoff=3, electrons=1.6, number_correction=False)


def test_the_energy_is_the_sum_of_its_observables(result):
    hops = [(t, gwgen.correlations(result, r).hopping) for r, t in MODEL_B.hoppings.items()]
    assert sum((t * hopping).sum() for t, hopping in hops) == pytest.approx(
        result.kinetic_energy, abs=1e-6
    )
    levels = sum(row["energy"] * row["probability"] for row in result.multiplets)
    assert levels == pytest.approx(result.interaction_energy, abs=1e-10)
    assert result.expectation(gwgen.kanamori(2, 6, 0.8)) == pytest.approx(levels, abs=1e-10)
    assert result.occupations.sum() == pytest.approx(1.6 + result.density_error, abs=1e-10)


def test_multiplets(result):
    pairs = [row for row in result.multiplets if row["electrons"] == 2]
    np.testing.assert_allclose(
        [(row["energy"], row["degeneracy"], row["spin"]) for row in pairs],
        [(3.6, 3, 1), (5.2, 2, 0), (6.8, 1, 0)],
    )
    assert sum(row["probability"] for row in result.multiplets) == pytest.approx(1)
    moment = sum(row["spin"] * (row["spin"] + 1) * row["probability"] for row in result.multiplets)
    assert result.local_moment == pytest.approx(moment) == result.expectation(spin_squared(2))


def test_an_operator_of_the_wrong_size_is_refused(result):
    with pytest.raises(gwgen.InputError, match="16 × 16"):
        result.expectation(np.eye(4))


def test_in_infinite_dimensions_the_hops_are_scaled_by_the_weight():
    result = gwgen.solve(square(electrons=0.8), method="ga")
    assert result.renormalization[0, 0, 0] ** 2 == pytest.approx(result.quasiparticle_weight)
    assert result.t_eff[1, 0][0, 0, 0] == pytest.approx(-result.quasiparticle_weight, abs=1e-6)
    assert -4 * gwgen.correlations(result, (1, 0)).hopping.sum() == pytest.approx(
        result.kinetic_energy
    )


@pytest.mark.parametrize("r", [1, 3, 30])
def test_free_correlations_at_any_distance(r):
    found = gwgen.correlations(gwgen.solve(gwgen.Model({(1,): -1}, 0.7, 0)), (r,))
    line = np.sin(0.35 * np.pi * r) / (np.pi * r)
    np.testing.assert_allclose(found.hopping, line, atol=1e-7)
    assert (found.spin, found.charge) == pytest.approx((-(line**2) / 2, -2 * line**2), abs=1e-7)


def test_the_density_of_states_holds_the_electrons(result):
    energies = np.arange(-8, 8, 0.02) + 0.01
    density = gwgen.density_of_states(result, energies).sum(axis=0) * 0.02
    assert (density.sum(), density[energies < 0].sum()) == pytest.approx((4, 1.6), abs=1e-4)
