import dataclasses
from itertools import pairwise

import numpy as np
import pytest

from gwgen.analysis.quasiparticles import with_quasiparticles
from gwgen.errors import InputError
from gwgen.results import band_path, bands, fermi_contours, gap
from gwgen.results.zone import reciprocal_vectors
from tests.results.samples import CUBIC, TRIANGULAR, d_wave, neel, rashba, sample

K = np.random.default_rng(0).random((7, 2))


def free_band(k):
    return -2 * np.cos(2 * np.pi * k).sum(axis=-1)


def test_bands_of_the_square_lattice():
    result = sample(q=0.5)
    assert bands(result, K).shape == (2, 7, 1)
    assert bands(result, K)[1, :, 0] == pytest.approx(0.5 * free_band(K))
    assert bands(result, K[0], free=True)[0, 0] == pytest.approx(free_band(K[0]), abs=1e-3)


def test_the_sign_of_k_and_the_free_fermi_level():
    # t(1) = i gives -2 sin k, whose level at quarter filling is -√2.
    result = sample({(1,): 1j}, electrons=0.5, q=1.0)
    assert bands(result, [0.25])[0, 0] == pytest.approx(-2)
    assert bands(result, [0.25], free=True)[0, 0] == pytest.approx(np.sqrt(2) - 2, abs=1e-3)


def test_a_doubled_cell_folds_the_bands():
    result = neel(0.3)
    assert bands(result, K)[0] == pytest.approx(np.outer(np.hypot(free_band(K), 0.3), [-1, 1]))
    folded = np.outer(abs(free_band(K)), [-1, 1])
    assert bands(result, K, free=True)[0] == pytest.approx(folded, abs=1e-3)
    assert fermi_contours(result, resolution=41) == []
    assert fermi_contours(result, resolution=41, free=True)


def test_the_free_contour_encloses_the_electrons():
    up, _ = fermi_contours(sample(electrons=0.6), free=True)
    x, y = up.k.T
    assert abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(0.3, abs=1e-3)


def test_a_plane_through_a_cubic_model():
    up, _ = fermi_contours(sample(CUBIC, mu=-2.0), plane=0.2, resolution=101)
    assert (up.k[:, 2] == 0.2).all()
    assert free_band(up.k) == pytest.approx(-2.0, abs=2e-3)


def test_a_flat_band_has_no_contour():
    assert fermi_contours(sample(q=0.0), resolution=11) == []


def test_the_d_wave_gap():
    result = d_wave(0.1)
    contour = fermi_contours(result)[0]
    assert gap(result, contour) == pytest.approx(0.2 * np.cos(2 * np.pi * contour.k) @ [1, -1])


def test_the_gap_is_that_of_the_band_at_the_fermi_level():
    # Bonding and antibonding bands, with a field between the orbitals: +0.1 and -0.1.
    mixing = np.array([[0.0, 1.0], [1.0, 0.0]])
    hoppings = {(1, 0): -np.eye(2), (0, 1): -np.eye(2), (0, 0): -mixing}
    result = sample(hoppings, 2.0, pairing_field={(0, 0): 0.1 * mixing})
    contours = fermi_contours(result, resolution=41)
    assert {contour.band for contour in contours} == {0, 1}
    for contour in contours:
        assert gap(result, contour) == pytest.approx(0.1 * (-1) ** contour.band)


def test_the_path_of_the_square_lattice():
    names, distances = zip(*band_path(sample().model).ticks, strict=True)
    assert names == ("Γ", "X", "M", "Γ")
    assert distances == pytest.approx(np.pi * np.array([0, 1, 2, 2 + np.sqrt(2)]))


@pytest.mark.parametrize("hoppings", [TRIANGULAR, {(1, 0): -1, (0, 1): -1, (1, 1): -1}])
def test_k_is_the_band_top_of_the_triangular_lattice(hoppings):
    result = sample(hoppings, q=1.0)
    path = band_path(result.model)
    at_k = path.k[path.distance == dict(path.ticks)["K"]][0]
    assert bands(result, at_k)[0, 0] == pytest.approx(3.0)
    assert np.linalg.norm(at_k @ reciprocal_vectors(result.model)) == pytest.approx(4 * np.pi / 3)


@pytest.mark.parametrize(
    "request_",
    [
        lambda: bands(sample(), [0.1, 0.2, 0.3]),
        lambda: fermi_contours(sample({(1,): -1.0})),
        lambda: gap(sample(), None),
        lambda: band_path(sample().model, [("A", (0, 0)), ("B", (0, 0))]),
        lambda: band_path(sample().model, [("A", (0,)), ("B", (1,))]),
    ],
)
def test_requests_that_make_no_sense(request_):
    with pytest.raises(InputError):
        request_()


def test_spinors_have_one_set_of_bands():
    result = rashba(0.3)
    splitting = 0.6 * np.linalg.norm(np.sin(2 * np.pi * K), axis=1)
    expected = free_band(K)[:, None] + 1 + np.outer(splitting, [-1, 1])
    assert bands(result, K) == pytest.approx(expected[None])
    assert np.ptp(bands(result, K, free=True) - expected) < 1e-12
    contours = fermi_contours(result, resolution=41)
    assert [(contour.spin, contour.band) for contour in contours] == [(0, 0), (0, 1)]


def test_the_velocity_mass_and_jump_of_a_scaled_chain():
    mu = -2 * np.cos(0.3 * np.pi)
    result = sample({(1,): -1.0}, 0.6, q=0.4, mu=mu, vectors=[[2.5]])
    found = with_quasiparticles(result, {(0,): result.renormalization})
    assert (found.state, found.gap) == ("metal", 0)
    assert found.fermi_velocity == pytest.approx(2.5 * 0.4 * 2 * np.sin(0.3 * np.pi), rel=1e-4)
    assert (found.effective_mass, found.momentum_jump) == pytest.approx((1 / 0.4, 0.4))


def test_the_fermi_velocity_is_the_mean_over_the_length_of_the_contour():
    result = sample({(1, 0): -1.0, (0, 1): -0.4}, 0.5, q=1.0, mu=-1.3)
    k = (
        2
        * np.pi
        * np.stack([pair for c in fermi_contours(result) if c.spin == 0 for pair in pairwise(c.k)])
    )
    speeds = np.linalg.norm(2 * np.sin(k.mean(axis=1)) * [1, 0.4], axis=1)
    expected = np.average(speeds, weights=np.linalg.norm(k[:, 1] - k[:, 0], axis=1))
    result = dataclasses.replace(result, model=result.model.replace(vectors=np.eye(2)))
    assert with_quasiparticles(result).fermi_velocity == pytest.approx(expected, rel=0.01)


HONEYCOMB = {(0, 0): [[0, -1], [-1, 0]], (1, 0): [[0, 0], [-1, 0]], (0, 1): [[0, 0], [-1, 0]]}


@pytest.mark.parametrize(
    ("result", "state", "expected"),
    [
        (neel(0.3), "band insulator", 0.6),
        (sample(HONEYCOMB, 2.0), "semimetal", 0),
        (sample(HONEYCOMB | {(0, 0): [[0.1, -1], [-1, -0.1]]}, 2.0), "band insulator", 0.1),
        (sample(), "metal", 0),
        (sample(electrons=2, mu=5), "band insulator", None),
        (sample(q=0), "Mott insulator", None),
        (d_wave(), "superconductor", 0),
        (sample(pairing_field={(0, 0): np.array([[0.02]])}, mu=-0.4), "superconductor", 0.02),
    ],
)
def test_kinds_of_state_and_their_gaps(result, state, expected):
    found = with_quasiparticles(result)
    assert (found.state, found.gap) == (state, pytest.approx(expected, abs=1e-6))


def test_a_localised_orbital_has_no_fermi_surface():
    hop, noise = np.diag([-1.0, 0.0]), np.array([np.diag([0, 1e-12])] * 2)
    result = sample({(1, 0): hop, (0, 1): hop}, 2.0, q=1.0, quasiparticle_weight=0.0)
    result.t_eff[1, 0] += noise
    result.t_eff[-1, 0] += noise
    found, alone = with_quasiparticles(result), with_quasiparticles(sample(q=1.0))
    assert found.state == "orbital-selective insulator"
    assert found.fermi_velocity == pytest.approx(alone.fermi_velocity)
