"""Flat operators against the dense matrices."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from gwgen.site import fock
from gwgen.site.sectors import lowering, sectors
from tests.exact.dense_operators import exterior_power


@pytest.mark.parametrize(("modes", "blocks"), [(2, 2), (4, 1), (6, 2), (6, 1)])
def test_flat_operators_equal_dense_ones(modes, blocks):
    space, random, width = sectors(modes, blocks), np.random.default_rng(0), modes // blocks
    matrix = block_diag(*random.normal(size=(blocks, width, width, 2)) @ [1, 1j])
    first, second = random.normal(size=(2, space.size, 2)) @ [1, 1j]
    dense, lower = space.dense(first), fock.annihilators(modes)
    sandwich = space.sandwich(lowering(modes)[0].T, lowering(modes)[width - 1])
    for flat, expected in [
        (space.exterior_power(matrix), exterior_power(matrix)),
        (space.one_body(matrix), fock.one_body(matrix)),
        (space.product(first, second), dense @ space.dense(second)),
        (space.adjoint(first), dense.conj().T),
        (sandwich @ first, lower[0].T @ dense @ lower[width - 1]),
    ]:
        np.testing.assert_allclose(space.dense(flat), expected, atol=1e-11)
    traces = np.einsum("ij,abji->ab", dense, fock.bilinears(modes))
    np.testing.assert_allclose(space.density(first), traces, atol=1e-11)
