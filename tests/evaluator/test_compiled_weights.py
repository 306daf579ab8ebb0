"""The compiled weights against SymPy's polynomials, evaluated in exact rationals."""

from fractions import Fraction
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gwgen.algebra.weights import derive_stages
from gwgen.evaluator.weights import NodeWeights
from gwgen.expression.layout import Layout
from gwgen.site.fock import block_counts, block_diagonal, conserving


def derived(layout, charge, **matrices):
    values = {
        (letter, *index): Fraction(value)
        for letter, matrix in matrices.items()
        for index, value in np.ndenumerate(matrix)
    }
    for name, polynomial in derive_stages(layout.modes, charge):
        values[name] = sum(
            factor * prod(values[part] for part in parts) for factor, parts in polynomial
        )
    tables = {letter: np.zeros((layout.states,) * 2) for letter in "QZM"}
    for (letter, i, j), value in values.items():
        if letter in tables:
            tables[letter][i, j] = value
    return tables


@pytest.mark.parametrize("layout", [Layout(1), Layout(2), Layout(1, 1)], ids=lambda each: each.name)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), which=st.integers(0, 4))
def test_compiled_weights_equal_the_derived_ones(layout, seed, which):
    random, size = np.random.default_rng(seed), layout.states
    charge = layout.charges[which % len(layout.charges)]
    counts = block_counts(layout.modes, layout.blocks)
    operator = random.normal(size=(size, size)) * (counts[:, None] - counts == charge).all(axis=2)
    correlator = np.eye(size) + 0.2 * random.normal(size=(size, size)) * conserving(
        layout.modes, layout.blocks
    )
    density = random.uniform(0, 0.5, (layout.blocks, layout.width, layout.width))
    common = {"C": block_diagonal(density)}

    x = derived(layout, layout.charge(), K=correlator.T @ correlator, X=0 * operator, **common)["Q"]
    norm = x[0, 0]
    exact = derived(
        layout, charge, K=correlator.T @ operator @ correlator / norm, X=x / norm, **common
    )
    compiled = NodeWeights(layout, correlator[None], density[None], is_complex=False)
    np.testing.assert_allclose(compiled.x[0], x / norm, atol=1e-12)
    np.testing.assert_allclose(compiled.internal[0], exact["Z"], atol=1e-12)
    np.testing.assert_allclose(
        compiled.external(operator[None], [charge])[0, 0], exact["M"], atol=1e-11
    )
