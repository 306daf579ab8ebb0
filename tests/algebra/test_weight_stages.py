"""The staged polynomials against explicit matrices and against the paper's closed formulas."""

import os
import subprocess
import sys
from collections import defaultdict
from functools import cache
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings

from gwgen.algebra.expressions import sigma
from gwgen.algebra.grassmann import Grassmann, exponential
from gwgen.algebra.monomials import monomials
from gwgen.algebra.signs import members
from gwgen.algebra.weights import derive_stages
from tests.algebra import laws
from tests.exact.local_algebra import LocalAlgebra

few = settings(laws.quick, max_examples=3)
derive = cache(derive_stages)
sign = cache(lambda *arguments: int(sigma(*arguments)))
CASES = [(4, (0, 0)), (4, (1, 0)), (4, (0, -1)), (4, (1, -1)), (4, (0,)), (4, (-1,))]
CASES_AND_GAUGES = [(*case, gauge) for case in CASES for gauge in (True, False)]


def inputs(modes, charge, gauge=True):
    """The names that the stages may read without defining them."""
    width = modes // len(charge)
    neutral = monomials(modes, (0,) * len(charge))
    return [
        *(("K", i, j) for i, j in monomials(modes, charge)),
        *(("C", a, b) for a, b in np.ndindex(modes, modes) if a // width == b // width),
        *(("X", i, j) for i, j in neutral if i.bit_count() >= (2 if gauge else 1)),
    ]


def evaluate(case, seed):
    """{letter: {(I, J): value}} for random integer inputs, exactly."""
    stages, rng = derive(*case), np.random.default_rng(seed)
    values = {name: int(rng.choice([-3, -2, -1, 1, 2, 3])) for name in inputs(*case)}
    for name, polynomial in stages:
        assert name not in values
        values[name] = sum(
            number * prod(map(values.__getitem__, names)) for number, names in polynomial
        )
    tables = defaultdict(lambda: defaultdict(int))
    for (letter, *index), value in values.items():
        tables[letter][tuple(index)] = value
    return tables


def subsets(mask):
    return [part for part in range(mask + 1) if part & mask == part]


def minor(density, rows, columns):
    if rows.bit_count() != columns.bit_count():
        return 0
    entries = [[density[a, b] for b in members(columns)] for a in members(rows)]
    return round(np.linalg.det(entries)) if rows else 1


def paper_q(values, i1, i2, second_range):
    """The paper's X and Q, with J₂ running over the subsets of `second_range`."""
    return sum(
        contraction
        * sign("merge+", i1, j1)
        * sign("merge-", j2, i2)
        * (-1) ** j3.bit_count()
        * values["K"][(i1 | j1) & ~j3, (i2 | j2) & ~j3]
        * sign("right+", i1 | j1, j3)
        * sign("left-", j3, i2 | j2)
        for j1 in subsets(15 & ~i1)
        for j2 in subsets(second_range)
        if (contraction := minor(values["C"], j1, j2))
        for j3 in subsets((i1 | j1) & (i2 | j2))
    )


def partitions(weights, i1, i2, parts):
    """Σ sign × Π X over the ordered partitions of (I₁, I₂) into so many parts."""
    if parts == 0:
        return int(i1 == i2 == 0)
    return split_off(weights, i1, i2, lambda *rest: partitions(weights, *rest, parts - 1))


def split_off(first, i1, i2, even_rest):
    return sum(
        value * sign("left+", j1, i1) * sign("right-", i2, j2) * even_rest(i1 ^ j1, i2 ^ j2)
        for (j1, j2), value in first.items()
        if j1 & i1 == j1 and j2 & i2 == j2
    )


@pytest.mark.parametrize("case", CASES, ids=str)
@few
@given(seed=laws.seeds)
def test_q_is_the_papers_formula_with_the_complement(case, seed):
    values = evaluate(case, seed)
    for i1, i2 in monomials(*case):
        assert values["Q"][i1, i2] == paper_q(values, i1, i2, 15 & ~i2)


def test_q_as_printed_is_wrong():
    values = evaluate(CASES[0], 0)
    assert values["Q"][0, 0] != paper_q(values, 0, 0, second_range=0)


@pytest.mark.parametrize("case", CASES_AND_GAUGES, ids=str)
@few
@given(seed=laws.seeds)
def test_z_and_m_are_the_papers_formulas(case, seed):
    values = evaluate(case, seed)
    x = values["X"]

    @cache
    def inverse(*index):
        return sum((-1) ** m * partitions(x, *index, m) for m in range(5))

    for index in x:
        twelfths = sum((-1) ** (m + 1) * 12 // m * partitions(x, *index, m) for m in range(1, 5))
        assert 12 * values["Z"][index] == twelfths
    for index in monomials(*case[:2]):
        assert values["M"][index] == split_off(values["Q"], *index, inverse)


@pytest.mark.parametrize(
    "case", [*CASES_AND_GAUGES, pytest.param((6, (1, 0), True), marks=pytest.mark.slow)], ids=str
)
def test_the_stages_obey_their_definitions(case):
    x, z, q, m = (Grassmann(evaluate(case, 1)[letter].items()) for letter in "XZQM")
    assert exponential(z) == laws.ONE + x
    assert m * exponential(z) == q
    assert min(index[0].bit_count() for index, _ in x) == (2 if case[2] else 1)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_q_rebuilds_the_operator_from_explicit_hf_matrices(case):
    values = evaluate(case, 2)
    density, operator = np.zeros((4, 4)), np.zeros((16, 16))
    for matrix, letter in [(density, "C"), (operator, "K")]:
        for index, value in values[letter].items():
            matrix[index] = value
    found = LocalAlgebra(density).coefficients(operator).reshape(16, 16)
    for i, j in np.ndindex(16, 16):
        # That basis has the annihilators on the left, and both strings descending.
        swaps = i.bit_count() * j.bit_count() + i.bit_count() // 2
        assert (-1) ** swaps * found[j, i] == pytest.approx(values["Q"][i, j], abs=1e-6)


def test_the_order_does_not_depend_on_the_hash_seed():
    code = "from gwgen.algebra.weights import *; print(derive_stages(4, (1, 0)))"
    other = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "12345"}, text=True
    )
    assert other.strip() == str(derive(4, (1, 0)))
