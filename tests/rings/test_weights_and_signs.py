from functools import reduce

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gwgen.algebra import ring_formulas
from gwgen.algebra.expressions import weights
from gwgen.algebra.ring_legs import joined, string_sign
from gwgen.algebra.signs import members
from gwgen.rings.memory import library
from gwgen.rings.nodes import ShellNodes, legs_of
from gwgen.rings.tape import Tape
from gwgen.rings.torus import Torus
from tests.exact.local_algebra import lowering_operators
from tests.exact.states import random_operator

LOWER = lowering_operators(6)
MASKS = st.integers(0, 63)


def string(operators, mask):
    return reduce(np.matmul, [operators[leg] for leg in members(mask)], np.eye(64))


@given(st.lists(st.integers(0, 3), min_size=6, max_size=6), MASKS)
def test_a_splitting_has_the_sign_of_jordan_wigner_matrices(owners, extra):
    """The annihilators anticommute as legs do. `extra` may repeat a leg."""
    factors = [sum(1 << leg for leg in range(6) if owners[leg] == part) for part in range(3)]
    factors.append(extra & extra >> 1)
    whole, sign = joined(*map(np.array, factors))
    product = reduce(np.matmul, [string(LOWER, factor) for factor in factors])
    assert (product == sign * string(LOWER, int(whole))).all()


@given(MASKS, MASKS, MASKS)
def test_the_elements_of_a_string_of_legs(creators, annihilators, rest):
    rest &= ~(creators | annihilators)
    matrix = string([each.T for each in LOWER], creators) @ string(LOWER, annihilators)
    sign = string_sign(*map(np.array, (creators, annihilators, rest)))
    assert matrix[creators | rest, annihilators | rest] == sign


@given(st.lists(st.integers(-5, 5), min_size=4, max_size=4))
def test_the_bundle_is_wicks_theorem(lines):
    """On the vacuum, ⟨c(u) c†(v)⟩ = u·v."""
    ad, bc, ac, bd = lines
    c, d = ac * LOWER[0].T + bc * LOWER[1].T, ad * LOWER[0].T + bd * LOWER[1].T
    formula = ring_formulas.bundle(exchange=True)
    value = formula.value.subs(dict(zip(formula.first, lines, strict=True)))
    assert value == int((LOWER[0] @ LOWER[1] @ c @ d)[0, 0])


def run(tape, inputs):
    section, memory = tape.end_section(), tape.memory()
    for value, numbers in inputs.items():
        memory[value.port()] = numbers
    library().lib.gw_forward(section, memory.pointer)
    return memory


@given(st.lists(st.integers(1, 14), min_size=1, max_size=3), st.integers(1, 11))
def test_the_fourier_transform(sides, entries):
    tape, torus = Tape(), Torus(tuple(sides))
    field = tape.zeros((entries,), torus.size)
    tape.end_section()
    transformed = torus.to_momenta(field)
    numbers = np.random.default_rng(0).normal(size=(*sides, entries, 2)) @ [1, 1j]
    expected = np.fft.ifftn(numbers, axes=range(len(sides)), norm="forward")
    found = run(tape, {field: numbers.reshape(-1, entries)})[transformed.port()]
    assert np.allclose(found, expected.reshape(found.shape), rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("blocks", "charge"), [(2, (1, 0)), pytest.param(1, (0,), marks=pytest.mark.slow)]
)
def test_the_weights_up_to_six_legs_are_those_of_the_full_polynomials(blocks, charge):
    rng, legs = np.random.default_rng(3), legs_of(4 // blocks, blocks)
    filled = rng.uniform(0.2, 0.8, 4)
    correlator = np.eye(16) + 0.2 * random_operator(rng, 4, blocks, is_complex=True)
    lower = lowering_operators(4)
    operator = lower[1].T if any(charge) else lower[0].T @ lower[3]

    def full(which, charge=None, **known):
        found = np.zeros((16, 16), complex)
        for index, value in weights(2, which, gauge=False, blocks=blocks, charge=charge).items():
            atoms = value.atoms(sympy.Indexed)
            numbers = {a: known[str(a.base)][tuple(map(int, a.indices))] for a in atoms}
            found[index] = complex(value.xreplace(numbers))
        return found

    x = full("X", lambdabar=correlator.conj().T @ correlator, C=np.diag(filled))
    q = full("Q", charge, K=correlator.conj().T @ operator @ correlator, C=np.diag(filled))
    x, q = x / x[0, 0], q / x[0, 0]

    tape = Tape()
    flat, tau = tape.zeros((legs.sectors.size,)), tape.zeros((blocks, legs.width, legs.width))
    tape.end_section()
    shell = ShellNodes(legs, flat, tau)
    external = shell.node_of([sparse.csr_matrix(operator)], charge[0])
    odds = [np.diag(own) for own in np.sqrt(filled / (1 - filled)).reshape(blocks, -1)]
    memory = run(tape, {flat: legs.sectors.flat(correlator), tau: odds})
    scales = np.tile(np.sqrt(filled * (1 - filled)), 2)
    for node, expected, fewest in (
        (shell.internal, full("Z", X=x), 4),
        (external, full("M", charge, X=x, Q=q), 0),
    ):
        found = memory[node.weights.port()].ravel()
        for monomial, weight in zip(legs.monomials(node.charge).tolist(), found, strict=False):
            if monomial.bit_count() >= fewest:
                creators, annihilators = monomial & 15, monomial >> 4
                reversal = (-1) ** (annihilators.bit_count() // 2)
                scaled = expected[creators, annihilators] * np.prod(scales[members(monomial)])
                assert weight == pytest.approx(reversal * scaled, abs=1e-13)
