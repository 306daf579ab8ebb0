"""Writes the C of the dressed rings: node weights, bundle, chain and ring, with derivatives.

The kernels serve shells of every size. Which entries the conserved charges allow is in the tables
that they are called with.
"""

from pathlib import Path
from typing import Any

import sympy

from gwgen.algebra import ring_formulas
from gwgen.algebra.ring_formulas import Formula
from gwgen.algebra.ring_legs import CUMULANT_LEGS, QUOTIENT_LEGS
from gwgen.codegen.render import write_c

# Rows and columns of a product that are summed at once: 24 of the 32 vector registers.
_TILE = (2, 3)


def write_rings(folder: Path) -> None:
    weights = [ring_formulas.cumulant(*legs) for legs in CUMULANT_LEGS]
    weights += [ring_formulas.quotient(*legs) for legs in QUOTIENT_LEGS]
    files = {
        "weights": ("number", [*weights, ring_formulas.product()]),
        "bundle": ("lanes", [ring_formulas.bundle(exchange) for exchange in (False, True)]),
        "ring": ("lanes", [ring_formulas.ring()]),
    }
    for name, (c_type, formulas) in files.items():
        kernels = [_kernel(formula) for formula in formulas]
        write_c("rings/formulas", folder / f"{name}.c", type=c_type, kernels=kernels)
    write_c("rings/chain", folder / "chain.c", tiles=[_TILE, (1, 1)])
    names = [formula.name for _, formulas in files.values() for formula in formulas]
    write_c("rings/library", folder / "library.c", names=[*names, "field_product", "field_inverse"])


def _kernel(formula: Formula) -> dict[str, Any]:
    inputs = [
        {"name": str(symbol), "array": array, "derivative": _terms(formula.value.diff(symbol))}
        for array, symbols in (("first", formula.first), ("second", formula.second))
        for symbol in symbols
    ]
    return {"formula": formula, "inputs": inputs, "terms": _terms(formula.value)}


def _terms(polynomial: Any) -> list[tuple[int, str]]:
    """The whole coefficient of each term, and its product in C; that of a constant is empty."""
    terms = []
    for term in sympy.expand(polynomial).as_ordered_terms():
        coefficient, factors = term.as_coeff_mul()
        names = sorted(map(str, factors))
        code = names[0] if names else ""
        for name in names[1:]:
            code = f"mul({code}, {name})"
        terms.append((int(coefficient), code))
    return terms
