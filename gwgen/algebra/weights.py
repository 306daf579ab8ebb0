"""The weights of the nodes, derived as exact polynomials in stages.

Each stage treats the results of earlier ones as new variables, which keeps it small:

    K  input: the matrix elements ⟨I|operator|J⟩
    C  input: the local density matrix, C[a, b] = ⟨c†_a c_b⟩, block-diagonal
    N  the operator's normal-ordered coefficients, linear in K
    D  the contractions ⟨C†_I C_J⟩, polynomials in C
    Q  the operator's HF coefficients, bilinear in N and D
    X  input: the Q of P†P = 1 + A
    Z  the coefficients of G = log(1 + A), polynomials in X
    E  the coefficients of exp(-G), polynomials in X
    M  the coefficients of Q exp(-G), bilinear in Q and E

A name is (letter, I, J) with bit masks I and J, or ("C", a, b) with modes a and b. A coefficient
that vanishes identically has no name. D[0, 0] and E[0, 0] are defined, as the constant 1.
"""

from fractions import Fraction
from functools import cache
from itertools import compress
from typing import Any

from sympy import QQ, Symbol
from sympy.polys.rings import PolyRing

from gwgen.algebra.grassmann import Grassmann, exponential, log_one_plus
from gwgen.algebra.hartree_fock import contractions, normal_order, to_hf
from gwgen.algebra.monomials import Charge, monomials
from gwgen.algebra.signs import Monomial

Name = tuple[str, int, int]
Polynomial = list[tuple[Fraction, tuple[Name, ...]]]
Definition = tuple[Name, Polynomial]


def derive_stages(modes: int, charge: Charge, gauge: bool = True) -> list[Definition]:
    """All stages for an operator with this charge. Each uses only inputs and earlier definitions.

    X[0, 0] is always 1. In the gauge, every X with one creator and one annihilator is zero too.
    """
    normal = _normal_stage(modes, charge)
    contracted = _contraction_stage(modes, len(charge))
    hf = _hf_stage(normal, contracted)
    logarithm, inverse = _exponent_stages(modes, len(charge), gauge)
    return [*normal, *contracted, *hf, *logarithm, *inverse, *_external_stage(hf, inverse)]


def density_entries(modes: int, blocks: int) -> list[tuple[int, int]]:
    """The (a, b) of the inputs C, block by block."""
    width = modes // blocks
    return [(a, b) for a in range(modes) for b in range(modes) if a // width == b // width]


class _Variables:
    """A sparse polynomial ring over the rationals, with a variable for each name."""

    def __init__(self, **indices: list[Monomial]) -> None:
        self.names = [(letter, *index) for letter in indices for index in indices[letter]]
        ring = PolyRing([Symbol("{}_{}_{}".format(*name)) for name in self.names], QQ)
        self.one = ring.one
        self.generators = dict(zip(self.names, ring.gens, strict=True))

    def element(self, letter: str) -> Grassmann:
        """The general element whose coefficients are the variables of one letter."""
        return Grassmann(
            (name[1:], value) for name, value in self.generators.items() if name[0] == letter
        )

    def define(self, letter: str, element: Grassmann) -> list[Definition]:
        return [((letter, *monomial), self._read(value)) for monomial, value in element]

    def _read(self, polynomial: Any) -> Polynomial:
        terms = []
        for exponents, value in polynomial.terms():
            used = compress(zip(self.names, exponents, strict=True), exponents)
            factors = tuple(name for name, exponent in used for _ in range(exponent))
            terms.append((Fraction(int(value.numerator), int(value.denominator)), factors))
        return terms


def _defined(definitions: list[Definition]) -> list[Monomial]:
    return [name[1:] for name, _ in definitions]


def _normal_stage(modes: int, charge: Charge) -> list[Definition]:
    ring = _Variables(K=monomials(modes, charge))
    return ring.define("N", normal_order(ring.element("K"), modes))


@cache
def _contraction_stage(modes: int, blocks: int) -> list[Definition]:
    ring = _Variables(C=density_entries(modes, blocks))
    density = {name[1:]: value for name, value in ring.generators.items()}
    return ring.define("D", contractions(density, ring.one))


def _hf_stage(normal: list[Definition], contracted: list[Definition]) -> list[Definition]:
    ring = _Variables(N=_defined(normal), D=_defined(contracted))
    return ring.define("Q", to_hf(ring.element("N"), ring.element("D")))


@cache
def _exponent_stages(
    modes: int, blocks: int, gauge: bool
) -> tuple[list[Definition], list[Definition]]:
    fewest = 2 if gauge else 1
    neutral = monomials(modes, (0,) * blocks)
    ring = _Variables(X=[monomial for monomial in neutral if monomial[0].bit_count() >= fewest])
    exponent = log_one_plus(ring.element("X"), ring.one)
    return ring.define("Z", exponent), ring.define("E", exponential(-exponent, ring.one))


def _external_stage(hf: list[Definition], inverse: list[Definition]) -> list[Definition]:
    ring = _Variables(Q=_defined(hf), E=_defined(inverse))
    return ring.define("M", ring.element("Q") * ring.element("E"))
