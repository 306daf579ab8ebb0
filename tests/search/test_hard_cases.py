"""Small models in faults/, each of a kind on which a solver can go wrong, with the right values."""

from pathlib import Path

import numpy as np
import pytest

import gwgen
from tests.models import square

slow = pytest.mark.slow


def fault(name, **keys):
    return gwgen.load(Path(__file__).parent / "faults" / f"{name}.toml").replace(**keys)


def solved(model, **keys):
    result = gwgen.solve(model, **keys)
    assert result.converged, result.message
    return result


@pytest.mark.parametrize("method", ["diagrams", "rings"])
@pytest.mark.parametrize("electrons", [0.8, 1.2])
def test_the_double_occupancy_is_the_slope_of_the_energy(method, electrons):
    model = fault("docc", method=method, electrons=electrons, kgrid=48)
    result = solved(model)
    slope = (solved(model, U=20.1).energy - solved(model, U=19.9).energy) / 0.2
    assert result.double_occupancy == pytest.approx(slope, abs=1e-5)
    assert result.double_occupancy >= max(electrons - 1, 0)
    assert result.occupations.sum() == pytest.approx(electrons, abs=1e-9)


@pytest.mark.parametrize("method", ["ga", "diagrams", "rings"])
@pytest.mark.parametrize("level", [20, 2000, -50])
def test_an_empty_or_full_orbital_changes_nothing(method, level):
    model = fault("spectator", method=method, kgrid=48, box=12)
    is_full = level < 0
    hoppings = {**model.hoppings, (0, 0): np.diag([0, level])}
    both = solved(model, hoppings=hoppings, electrons=0.8 + 2 * is_full)
    alone = solved(square(electrons=0.8, method=method, kgrid=48, box=12))
    full = 2 * level + model.U + 2 * 0.8 * model.U
    assert both.energy - full * is_full == pytest.approx(alone.energy, abs=1e-7 + 3e-9 * abs(level))


def test_the_spectator_has_the_one_orbital_energy():
    assert solved(fault("spectator")).energy == pytest.approx(-1.082353, abs=1e-6)


@pytest.mark.parametrize("method", ["ga", "diagrams", "rings"])
def test_closed_shells_are_a_band_insulator(method):
    result = solved(fault("lowspin", method=method, kgrid=24))
    assert (result.state, result.mott_insulator) == ("band insulator", False)
    assert result.quasiparticle_weight == pytest.approx(1, abs=0.02)
    assert result.energy == pytest.approx(np.linalg.eigvalsh([[-5.5, 0.3], [0.3, 9.5]])[0])


def test_the_lieb_lattice_is_a_ferrimagnet():
    result = solved(fault("lieb", phase="antiferromagnet", method="hf", kgrid=24))
    assert result.order_survived
    assert (result.energy, abs(result.magnetization)) == pytest.approx((-1.767, 1 / 3), abs=1e-3)


@pytest.mark.parametrize("kgrid", [24, 25, 48])
def test_flat_bands_and_dirac_points_may_lie_on_the_grid(kgrid):
    result = solved(fault("lieb", kgrid=kgrid))
    assert result.energy == pytest.approx(-1.46759, abs=3 * result.error_estimate + 1e-5)


@slow
def test_the_best_magnetisation_can_be_a_cusp():
    result = solved(fault("lieb", magnetization="optimize", kgrid=60))
    assert (result.magnetization, result.energy) == pytest.approx((1 / 3, -1.880519), abs=1e-6)


def test_a_dirac_point_on_the_grid_makes_no_order():
    assert not solved(fault("honeycomb_af")).order_survived


def test_one_orbital_localises_alone():
    coarse, fine = solved(fault("osmt")), solved(fault("osmt", kgrid=96))
    assert coarse.state == "orbital-selective insulator"
    assert coarse.energy == pytest.approx(fine.energy, abs=2e-5)
    np.testing.assert_allclose(coarse.occupations, 0.5, atol=1e-7)
    assert coarse.energy < 7 - 3 * 1.75  # the high-spin atom


@slow
def test_a_charge_transfer_antiferromagnet():
    assert solved(fault("emery_af")).order_survived


@slow
def test_every_point_across_a_phase_boundary_converges():
    model = fault("af_edge", method="ga", kgrid=48)
    survived = [solved(model, electrons=n).order_survived for n in np.linspace(0.73, 0.92, 20)]
    assert survived == sorted(survived)
    assert survived[-1]
    assert not survived[0]


def test_spins_that_only_exchange_are_no_metal():
    heisenberg = gwgen.Model({(1, 0): -1.0, (0, 1): -1.0}, 1.0, "inf", exchange=0.3)
    assert solved(heisenberg, method="ga", kgrid=24).state == "Mott insulator"
    assert solved(heisenberg, method="ga", kgrid=24, electrons=0.99).state == "metal"


def test_localised_electrons_beside_closed_bands_are_a_mott_insulator():
    hoppings = {(0,): [[0, 0.5], [0.5, -6]], (1,): [[0, 0], [0, -0.5]]}
    oxide = gwgen.Model(hoppings, 3, shells=[{"orbitals": [1], "U": 20}])
    result = solved(oxide, method="ga", kgrid=120)
    assert (result.state, result.chemical_potential) == ("Mott insulator", None)
    assert result.energy == pytest.approx(-12, abs=1e-6)


def test_a_charge_order_whose_electrons_cannot_move_has_no_mass():
    lattice = gwgen.Model({(1, 0): -1.0, (0, 1): -1.0}, 0.5, 6, V=4)
    result = solved(lattice, method="ga", phase="charge-density-wave", kgrid=24)
    assert (result.state, result.effective_mass) == ("Mott insulator", None)


def test_where_the_rings_localise_too_the_error_says_so():
    chain = gwgen.Model({(1,): -1.0}, 1.0, 20.0)
    result = solved(chain, method="rings")
    # Metzner and Vollhardt: the Gutzwiller state has about -(4/π)² t² / (U ln U).
    assert abs(result.energy + (4 / np.pi) ** 2 / (20 * np.log(20))) < 2 * result.error_estimate


@pytest.mark.parametrize("method", ["hf", "ga"])
def test_a_coarse_grid_shows_in_every_method(method):
    coarse, fine = (solved(square(0.2, electrons=0.7, method=method, kgrid=k)) for k in (12, 144))
    error = abs(coarse.energy - fine.energy)
    assert coarse.error_estimate / 20 < error < 2 * coarse.error_estimate
