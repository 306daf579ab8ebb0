"""The Grassmann algebra of one site, with coefficients in a commutative ring."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from math import factorial
from typing import Any

from gwgen.algebra.signs import Monomial, product_sign

EMPTY: Monomial = (0, 0)


class Grassmann:
    """A sum of coefficient × C†_I C_J. Coefficients are exact numbers or SymPy ring elements."""

    def __init__(self, terms: Iterable[tuple[Monomial, Any]] = ()) -> None:
        sums: dict[Monomial, Any] = {}
        for monomial, value in terms:
            sums[monomial] = sums[monomial] + value if monomial in sums else value
        self.terms = {monomial: sums[monomial] for monomial in sorted(sums) if sums[monomial]}

    def __iter__(self) -> Iterator[tuple[Monomial, Any]]:
        return iter(self.terms.items())

    def __getitem__(self, monomial: Monomial) -> Any:
        return self.terms.get(monomial, 0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grassmann) and not (self - other).terms

    def __repr__(self) -> str:
        return f"Grassmann({list(self)})"

    def __add__(self, other: "Grassmann") -> "Grassmann":
        return Grassmann([*self, *other])

    def __neg__(self) -> "Grassmann":
        return Grassmann((monomial, -value) for monomial, value in self)

    def __sub__(self, other: "Grassmann") -> "Grassmann":
        return self + -other

    def __mul__(self, other: "Grassmann") -> "Grassmann":
        return Grassmann(
            ((left[0] | right[0], left[1] | right[1]), first * second * sign)
            for left, first in self
            for right, second in other
            if (sign := product_sign(left, right))
        )


def exponential(element: Grassmann, one: Any = Fraction(1)) -> Grassmann:
    """exp(element); `one` is the unit of the coefficients."""
    return _power_series(element, one, lambda power: Fraction(1, factorial(power)))


def log_one_plus(element: Grassmann, one: Any = Fraction(1)) -> Grassmann:
    """log(1 + element); `one` is the unit of the coefficients."""
    return _power_series(
        element,
        one,
        lambda power: -Fraction((-1) ** power, power) if power else Fraction(0),
    )


def _power_series(element: Grassmann, one: Any, factor: Callable[[int], Fraction]) -> Grassmann:
    if element[EMPTY]:
        raise ValueError("The series ends only for an element without a constant term.")
    terms = []
    power, exponent = Grassmann([(EMPTY, one)]), 0
    while power.terms:
        scale = one * factor(exponent).numerator / factor(exponent).denominator
        terms += [(monomial, value * scale) for monomial, value in power]
        power, exponent = power * element, exponent + 1
    return Grassmann(terms)
