"""Programs for named polynomials, such as the node weights that SymPy derived."""

from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from gwgen.expression.program import ZERO, Builder, Program

Polynomial = Sequence[tuple[Fraction | int, tuple[Hashable, ...]]]
_Term = tuple[float, Hashable, Hashable]
_ONE = ("one",)
_PRODUCT = "product"


def polynomial_program(
    inputs: Sequence[Hashable],
    definitions: Sequence[tuple[Hashable, Polynomial]],
    outputs: Sequence[Hashable],
    label: Callable[[Any], str],
) -> Program:
    """Each definition uses inputs and earlier definitions. Any other name is zero."""

    def spelt(name: Any) -> str:
        is_product = isinstance(name, tuple) and name[0] == _PRODUCT
        return " ".join(map(label, name[1])) if is_product else label(name)

    builder = Builder(len(inputs))
    builder.name(np.arange(len(inputs)), inputs, spelt)
    slot = {name: index for index, name in enumerate(inputs)} | {_ONE: builder.constant(1)}
    for level in _levels(definitions):
        terms = [
            (row, factor, slot.get(left, ZERO), slot.get(right, ZERO))
            for row, products in enumerate(level.values())
            for factor, left, right in products
        ]
        table = np.array(terms, dtype=float).reshape(-1, 4).T
        row, _, left, right = table.astype(np.int64)
        slots = builder.sums(len(level), row, table[1], left, right)
        builder.name(slots, list(level), spelt)
        slot.update(zip(level, slots.tolist(), strict=True))
    return builder.finish(np.array([slot.get(name, ZERO) for name in outputs]))


def _levels(
    definitions: Sequence[tuple[Hashable, Polynomial]],
) -> list[dict[Hashable, list[_Term]]]:
    """Group sums by their depth. Products of three or more factors share their tails."""
    levels: dict[int, dict[Hashable, list[_Term]]] = {}
    depth: dict[Hashable, int] = {}

    def define(name: Hashable, terms: list[_Term]) -> None:
        depth[name] = 1 + max(
            (depth.get(part, 0) for term in terms for part in term[1:]), default=0
        )
        levels.setdefault(depth[name], {})[name] = terms

    def split(factors: tuple[Hashable, ...]) -> tuple[Hashable, Hashable]:
        if len(factors) <= 2:
            padded = (*factors, _ONE, _ONE)
            return padded[0], padded[1]
        tail = (_PRODUCT, factors[1:])
        if tail not in depth:
            define(tail, [(1.0, *split(factors[1:]))])
        return factors[0], tail

    for name, polynomial in definitions:
        define(name, [(float(factor), *split(factors)) for factor, factors in polynomial])
    return [levels[level] for level in sorted(levels)]
