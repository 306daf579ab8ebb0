"""From matrix elements to normal order, and from there to operators without self-contraction.

A normal-ordered operator and a sum of HF operators are both held as the Grassmann element with the
same coefficients, since the factors of either anticommute.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from gwgen.algebra.grassmann import Grassmann, exponential
from gwgen.algebra.signs import Monomial, product_sign


def normal_order(elements: Grassmann, modes: int) -> Grassmann:
    """The normal-ordered form of Σ elements[I, J] |I⟩⟨J|.

    |I⟩⟨J| is C†_I Π(1 - c†c) C_J, and the projector on the vacuum in its middle is even.
    """
    vacuum = Grassmann([((0, 0), 1)])
    for mode in range(modes):
        vacuum *= Grassmann([((0, 0), 1), ((1 << mode, 1 << mode), -1)])
    return elements * vacuum


def contractions(density: Mapping[tuple[int, int], Any], one: Any = Fraction(1)) -> Grassmann:
    """Every ⟨C†_I C_J⟩ as the coefficient of (I, J), from density[a, b] = ⟨c†_a c_b⟩.

    Wick's theorem sums the pairings of a monomial with the sign that brings each pair together,
    and so does the exponential of the pairs.
    """
    pairs = Grassmann(((1 << a, 1 << b), value) for (a, b), value in density.items())
    return exponential(pairs, one)


def to_hf(operator: Grassmann, contracted: Grassmann) -> Grassmann:
    """The coefficients of a normal-ordered operator on HF operators."""
    return _contract(operator, contracted)


def from_hf(operator: Grassmann, contracted: Grassmann) -> Grassmann:
    """The normal-ordered form of a sum of HF operators: each contracted pair counts -1."""
    return _contract(
        operator,
        [(part, value * (-1) ** part[0].bit_count()) for part, value in contracted],
    )


def _contract(operator: Grassmann, contracted: Iterable[tuple[Monomial, Any]]) -> Grassmann:
    """Split each monomial in every way into a part that stays and a part that is contracted."""
    terms = []
    for part, contraction in contracted:
        for (creators, annihilators), value in operator:
            if creators & part[0] == part[0] and annihilators & part[1] == part[1]:
                rest = (creators ^ part[0], annihilators ^ part[1])
                terms.append((rest, value * contraction * product_sign(rest, part)))
    return Grassmann(terms)
