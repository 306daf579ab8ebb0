"""Against the real packages, where they are installed."""

import numpy as np
import pytest

from gwgen.errors import InputError
from gwgen.model import Model
from tests.model.builders import bands

CELL = [[1.0, 0.0], [0.5, 0.75**0.5]]
POSITIONS = [[1 / 3, 1 / 3], [2 / 3, 2 / 3]]
HOPS = [(-1, 0, 1, [0, 0]), (-1, 1, 0, [1, 0]), (-1, 1, 0, [0, 1]), (0.2j, 0, 0, [1, 0])]
K = [0.1, 0.27]


def pythtb_model(positions, periodic=(0, 1), spins=1):
    pythtb = pytest.importorskip("pythtb")
    if hasattr(pythtb, "TBModel"):
        return pythtb.TBModel(pythtb.Lattice(CELL, positions, list(periodic)), spinful=spins == 2)
    return pythtb.tb_model(len(periodic), 2, CELL, positions, list(periodic), spins)


@pytest.mark.parametrize(("positions", "sites"), [(POSITIONS, 2), ([[0, 0], [1, 0]], 1)])
def test_pythtb_bands(positions, sites):
    tb = pythtb_model(positions)
    tb.set_onsite([0.3, -0.1])
    for hop in HOPS:
        tb.set_hop(*hop)
    model = Model.from_pythtb(tb, electrons=2, U=3, J=0.1)
    assert (model.sites, model.J, model.vectors.tolist()) == (sites, 0.1, CELL)
    levels = tb.solve_ham([K]) if hasattr(tb, "solve_ham") else tb.solve_one(K)
    assert np.allclose(bands(model.hoppings, K), levels)


def test_pythtb_chain_in_a_plane():
    tb = pythtb_model([[0, 0], [1, 0]], periodic=(1,))
    tb.set_hop(-1, 0, 1, [0, 1])
    model = Model.from_pythtb(tb, 2, 3)
    assert (model.dimension, model.sites, model.hoppings[1,][0, 1]) == (1, 2, -1)


def test_pythtb_spinors_are_refused():
    with pytest.raises(InputError, match="spinors"):
        Model.from_pythtb(pythtb_model(POSITIONS, spins=2), 2, 3)


@pytest.mark.parametrize("sparse", [False, True])
def test_tbmodels_bands(sparse):
    tbmodels = pytest.importorskip("tbmodels")
    tb = tbmodels.Model(on_site=[0.3, -0.1], pos=POSITIONS, uc=np.array(CELL))
    for hop in HOPS:
        tb.add_hop(*hop)
    tb.set_sparse(sparse)
    model = Model.from_tbmodels(tb, electrons=2, U=3)
    assert model.sites == 2
    assert np.allclose(bands(model.hoppings, K), tb.eigenval(K))


@pytest.mark.parametrize("convert", [Model.from_pythtb, Model.from_tbmodels])
def test_other_objects_are_refused(convert):
    with pytest.raises(InputError, match="not a dict"):
        convert({}, 1, 1)
