"""The laws that the signs must obey, as Hypothesis properties that other tests can rerun."""

from fractions import Fraction

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from gwgen.algebra.expressions import sigma
from gwgen.algebra.grassmann import EMPTY, Grassmann, exponential, log_one_plus
from gwgen.algebra.hartree_fock import contractions, from_hf, normal_order, to_hf
from tests.exact.local_algebra import lowering_operators

MODES = 4
LOWER = lowering_operators(MODES)
ONE = Grassmann([(EMPTY, Fraction(1))])

quick = settings(
    derandomize=True, max_examples=60, deadline=None, database=None, phases=[Phase.generate]
)
masks = st.integers(0, 2**MODES - 1)
monomials = st.tuples(masks, masks)
numbers = st.builds(Fraction, st.integers(-5, 5).filter(bool), st.integers(1, 3))
seeds = st.integers(0, 2**32)
generators = st.builds(
    lambda mode, creator: Grassmann([((1 << mode, 0) if creator else (0, 1 << mode), 1)]),
    st.integers(0, MODES - 1),
    st.booleans(),
)


def _dense(seed, keep):
    """Many terms, since most products of a few random monomials vanish."""
    rng = np.random.default_rng(seed)
    drawn = (rng.random((14, 2, MODES)) < 0.3) @ (1 << np.arange(MODES))
    values = rng.integers(-4, 5, len(drawn)).tolist()
    terms = zip(map(tuple, drawn.tolist()), map(Fraction, values), strict=True)
    return Grassmann(term for term in terms if keep(sum(map(int.bit_count, term[0]))))


elements = seeds.map(lambda seed: _dense(seed, lambda degree: True))
even_elements = seeds.map(lambda seed: _dense(seed, lambda degree: degree and degree % 2 == 0))


def creators(mask):
    """C†_I as a Jordan-Wigner matrix."""
    matrix = np.eye(2**MODES)
    for mode in range(MODES):
        matrix = matrix @ LOWER[mode].T if mask >> mode & 1 else matrix
    return matrix


def as_matrix(operator):
    terms = (float(value) * creators(i) @ creators(j).T for (i, j), value in operator)
    return sum(terms, np.zeros((2**MODES,) * 2))


def gaussian_state(seed):
    """A many-body density operator without interactions, and its contractions."""
    rng = np.random.default_rng(seed)
    seed_matrix = rng.normal(size=(MODES, MODES)) + 1j * rng.normal(size=(MODES, MODES))
    hamiltonian = sum(
        value * LOWER[a].T @ LOWER[b] for (a, b), value in np.ndenumerate(seed_matrix)
    )
    energies, vectors = np.linalg.eigh(hamiltonian + hamiltonian.conj().T)
    state = vectors * np.exp(-0.3 * energies) @ vectors.conj().T
    state /= np.trace(state)
    pairs = np.ndindex(MODES, MODES)
    return state, {(a, b): complex(np.trace(state @ LOWER[a].T @ LOWER[b])) for a, b in pairs}


@quick
@given(generators, generators)
def generators_anticommute(first, second):
    assert first * second == -(second * first)
    assert bool((first * second).terms) == (first != second)


@quick
@given(monomials.filter(any), elements)
def monomials_and_odd_elements_are_nilpotent(monomial, element):
    single = Grassmann([(monomial, 1)])
    odd = Grassmann(term for term in element if sum(map(int.bit_count, term[0])) % 2)
    assert single * single == odd * odd == Grassmann()


@quick
@given(elements, elements, elements)
def products_associate(first, second, third):
    assert (first * second) * third == first * (second * third)


@quick
@given(masks, masks)
def sigma_signs_obey_their_identities(whole, part):
    rest = whole & ~part
    assert (
        sigma("right+", whole, part)
        == sigma("left-", part, whole)
        == sigma("merge+", rest, part)
        == sigma("merge-", part, rest)
    )
    assert sigma("left+", part, whole) == sigma("right-", whole, part)
    swapped = (-1) ** (rest.bit_count() * part.bit_count())
    assert sigma("merge+", rest, part) == swapped * sigma("merge+", part, rest)


@quick
@given(masks, masks)
def sigma_signs_match_jordan_wigner(first, second):
    union, one, two = creators(first | second), creators(first), creators(second)
    only_one, only_two = creators(first & ~second), creators(second & ~first)
    for kind, product, merged in [
        ("right+", only_one @ two, union),
        ("right-", only_one.T @ two.T, union.T),
        ("left+", one @ only_two, union),
        ("left-", one.T @ only_two.T, union.T),
        ("merge+", one @ two, union),
        ("merge-", one.T @ two.T, union.T),
    ]:
        assert np.array_equal(product, int(sigma(kind, first, second)) * merged), kind


@quick
@given(elements)
def normal_order_keeps_the_matrix(element):
    matrix = np.zeros((2**MODES,) * 2)
    for index, value in element:
        matrix[index] = value
    assert np.allclose(as_matrix(normal_order(element, MODES)), matrix)


@quick
@given(seeds, monomials, monomials)
def hf_operators_have_no_self_contraction(seed, monomial, probe):
    """So the mean vanishes next to any shorter operator, which cannot take up all the lines."""
    state, density = gaussian_state(seed)
    operator = from_hf(Grassmann([(monomial, 1)]), contractions(density))
    matrix = sum(value * creators(i) @ creators(j).T for (i, j), value in operator)
    for other in (EMPTY, probe, (monomial[1] & probe[0], monomial[0] & probe[1])):
        if sum(map(int.bit_count, other)) < sum(map(int.bit_count, monomial)):
            assert abs(np.trace(state @ matrix @ as_matrix([(other, 1)]))) < 1e-12


@quick
@given(elements, st.lists(numbers, min_size=MODES**2, max_size=MODES**2))
def hf_map_inverts(element, entries):
    contracted = contractions(dict(zip(np.ndindex(MODES, MODES), entries, strict=True)))
    assert from_hf(to_hf(element, contracted), contracted) == element
    assert to_hf(from_hf(element, contracted), contracted) == element


@quick
@given(even_elements)
def exponential_undoes_the_logarithm(excess):
    assert exponential(log_one_plus(excess)) == ONE + excess


@quick
@given(elements, even_elements)
def external_weight_restores_the_operator(operator, excess):
    exponent = log_one_plus(excess)
    assert (operator * exponential(-exponent)) * exponential(exponent) == operator


LAWS = [
    generators_anticommute,
    monomials_and_odd_elements_are_nilpotent,
    products_associate,
    sigma_signs_obey_their_identities,
    sigma_signs_match_jordan_wigner,
    normal_order_keeps_the_matrix,
    hf_operators_have_no_self_contraction,
    hf_map_inverts,
    exponential_undoes_the_logarithm,
    external_weight_restores_the_operator,
]
