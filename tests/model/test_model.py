import json
import pickle
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from gwgen import examples
from gwgen.errors import InputError
from gwgen.io.modelfile import load
from gwgen.model import Model, Settings, kanamori, parse_value
from gwgen.model.keys import KEYS
from gwgen.site.fock import annihilators, block_counts
from tests.exact.dense_operators import spin_squared
from tests.model.builders import PAPER, SQUARE, bands


def test_paper_bands_from_one_direction_of_each_hop():
    x, y = 2 * np.pi * 0.1, 2 * np.pi * 0.27
    shared = 1.6 * np.cos(x) * np.cos(y)
    mixing = 0.8 * np.sin(x) * np.sin(y)
    matrix = [
        [-2 * np.cos(x) - np.cos(y) + shared, mixing],
        [mixing, -np.cos(x) - 2 * np.cos(y) + shared],
    ]
    assert np.allclose(bands(Model(PAPER, 1, 0).hoppings, (0.1, 0.27)), np.linalg.eigvalsh(matrix))


def test_both_directions_are_not_counted_twice():
    assert Model({1: 1j, -1: -1j}, 1, 0) == Model({(1,): 1j}, 1, 0)
    assert Model({1: 1 + 0j}, 1, 0).hoppings[-1,].dtype == float


def test_kanamori_two_electron_spectrum():
    operator, spin = kanamori(2, 6.0, 0.8), spin_squared(2)
    two = np.ix_(*[block_counts(4, 1)[:, 0] == 2] * 2)
    assert np.allclose(np.linalg.eigvalsh(operator[two]), [3.6] * 3 + [5.2] * 2 + [6.8])
    assert np.allclose(operator @ spin, spin @ operator)
    free = kanamori(2, 6.0, 0.8, U_prime=3.0, pair_hopping=0.1)
    assert np.allclose(np.linalg.eigvalsh(free[two]), [2.2] * 3 + [3.8, 5.9, 6.1])


def test_kanamori_equals_the_operator_of_the_reference_terms():
    paths = sorted((Path(__file__).parents[1] / "reference" / "terms").glob("*.json"))
    assert paths
    for path in paths:
        operator = json.loads(path.read_text())["operator"]["real"]
        assert np.allclose(kanamori(int(path.name[0]), 3, 0.7), operator, rtol=0, atol=1e-13)


def test_density_interaction_is_the_diagonal_of_kanamori():
    model = Model(PAPER, 1, 6, J=0.8, interaction="Density")
    assert np.allclose(model.local_interaction(), np.diag(np.diag(kanamori(2, 6, 0.8))))


def test_tensor_has_the_operator_order_of_the_paper():
    tensor = np.zeros((4,) * 4, complex)
    tensor[0, 2, 3, 1], tensor[1, 3, 2, 0], tensor[0, 2, 2, 0] = 1j, -1j, 4
    c = annihilators(4)
    expected = sum(
        tensor[i, j, k, m] * c[i].T @ c[j].T @ c[k] @ c[m]
        for i, j, k, m in product(range(4), repeat=4)
    )
    model = Model(PAPER, 1, interaction=tensor)
    assert np.allclose(model.local_interaction(), expected)
    assert model.local_interaction()[5, 5] == 4
    restored = Model.from_dict(json.loads(json.dumps(model.to_dict())))
    assert np.array_equal(restored.interaction, tensor)
    assert Model(PAPER, 1, 3, J=1).replace(interaction=tensor) == model


def tensor_with(*terms):
    tensor = np.zeros((4,) * 4)
    for term in terms:
        tensor[term] = 1
    return tensor


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"electrons": 4.1}, "from 0 to 4"),
        ({"electrons": 3, "magnetization": 0.5}, "at most 0.333"),
        ({"U": float("nan")}, "U must be a number"),
        ({"U": True}, "U must be a number"),
        ({"cutof": 3}, "Did you mean 'cutoff'"),
        ({"method": "diagram"}, "Did you mean 'diagrams'"),
        ({"order": 1.5}, "whole number"),
        ({"J": 1, "J_over_U": 0.1}, "keep one"),
        ({"sites": 3}, "does not divide"),
        ({"phase": "nematic", "relax": False}, "relax = true"),
        ({"phase": "superconductor", "magnetization": "optimize"}, "magnetization = 0"),
        ({"ordering_vector": (0.5, 0.333)}, "one fraction per direction"),
        ({"ordering_vector": (0.5,)}, "needs 2 entries"),
        ({"vectors": [[1, 0], [2, 0]]}, "linearly dependent"),
        ({"hoppings": {(1, 0): 1, (-1, 0): 2}}, "not Hermitian"),
        ({"hoppings": {(0, 0): [[0, 1], [0, 0]]}}, "not Hermitian"),
        ({"hoppings": {(1, 0): np.array([[np.inf]])}}, "t must lie between"),
        ({"hoppings": {(1, 0): [[1, 0], [1]]}}, "differ in length"),
        ({"hoppings": {(1, 0): 1, (1,): 1}}, "needs 2 entries"),
        ({"hoppings": {(99, 0): 1}}, "between -50 and 50"),
        ({"hoppings": {(1, 0): np.eye(7)}}, "limit is five.*f shell"),
        ({"interaction": np.zeros((2,) * 4)}, "needs the shape"),
        ({"interaction": tensor_with((0, 2, 3, 1))}, "not Hermitian"),
        ({"interaction": tensor_with((0, 1, 3, 2), (2, 3, 1, 0))}, "does not conserve"),
        ({"interaction": tensor_with(), "U": 2}, "no effect"),
    ],
)
def test_bad_values_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        Model(PAPER, 1, 4).replace(**changes)


@pytest.mark.parametrize(("electrons", "U"), [(0, 1), (2, 1), (1, 0), (1, -4)])
def test_limiting_models_are_valid(electrons, U):
    assert Model(SQUARE, electrons, U).local_interaction()[3, 3] == U


def test_unset_couplings_follow_u_and_j():
    model = Model(PAPER, 1, 4, J=0.5)
    assert np.allclose(model.replace(u=6, j=1).local_interaction(), kanamori(2, 6, 1))
    assert model.replace(J_over_U=0.25).replace(U=8).J == 2
    assert model.replace(J_over_U=0.25).replace(J=0.1).replace(U=8).J == 0.1
    assert model.replace(Method="GA").solver == Settings(method="ga")


def test_text_values():
    assert parse_value("u", "1.5D0") == 1.5
    assert parse_value("J_over_U", "8/30") == 8 / 30
    assert parse_value("relax", "False") is False
    assert parse_value("magnetization", "Optimise") == "optimize"
    assert parse_value("ordering_vector", "[1/2, 0]") == (0.5, 0)
    assert parse_value("kgrid", "auto") is None
    for key in KEYS:
        with pytest.raises(InputError, match=key):
            parse_value(key, "4,5x")


@pytest.mark.parametrize("name", examples.names())
def test_examples_load_and_survive_storage(name, tmp_path):
    model = load(examples.copy(name, tmp_path / "new folder"))
    assert examples.text(name).startswith("# ")
    for copy in (
        Model.from_dict(json.loads(json.dumps(model.to_dict()))),
        pickle.loads(pickle.dumps(model)),
    ):
        assert copy == model
        assert all(np.array_equal(copy.hoppings[r], t) for r, t in model.hoppings.items())


def test_copying_an_example_overwrites_nothing(tmp_path):
    (tmp_path / "t2g_hr.dat").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        examples.copy("t2g", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
