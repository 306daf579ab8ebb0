"""The signs, the HF map and the weights of the nodes as SymPy expressions.

A set of modes is a bit mask, and the pair (I, J) stands for C†_I C_J, with creators ascending and
annihilators descending. The variables are indexed, so that `sympy.lambdify` takes arrays for them:
C[a, b] = ⟨c†_a c_b⟩, lambdabar[I, J] = ⟨I|P†P|J⟩, K[I, J] = ⟨I|P†OP|J⟩, X[I, J] and Q[I, J].
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy

from gwgen.algebra.grassmann import Grassmann
from gwgen.algebra.hartree_fock import contractions, from_hf, to_hf
from gwgen.algebra.signs import Monomial, members, product_sign
from gwgen.algebra.weights import Name, derive_stages
from gwgen.errors import InputError

__all__ = ["hf_operator", "in_hf_operators", "sigma", "weights"]

# For each Σ sign, the two strings whose product it reorders.
_SIGMA_FACTORS: dict[str, Callable[[int, int], tuple[Monomial, Monomial]]] = {
    "right+": lambda whole, part: ((whole & ~part, 0), (part, 0)),
    "right-": lambda whole, part: ((0, whole & ~part), (0, part)),
    "left+": lambda part, whole: ((part, 0), (whole & ~part, 0)),
    "left-": lambda part, whole: ((0, part), (0, whole & ~part)),
    "merge+": lambda left, right: ((left, 0), (right, 0)),
    "merge-": lambda left, right: ((0, left), (0, right)),
}
# For each weight, its stage and the earlier stages that are written out in it.
_STAGES = {"X": ("Q", "ND"), "Q": ("Q", "ND"), "Z": ("Z", ""), "M": ("M", "E")}


def sigma(kind: str, first: int, second: int) -> sympy.Expr:
    """One of the six Σ signs, with "+" for creators and "-" for annihilators.

    "right+" and "right-" split the second set off to the right of the union. "left+" and "left-"
    split the first set off to its left. "merge+" and "merge-" merge the product of the first and
    the second, and are zero if the sets overlap.
    """
    if kind not in _SIGMA_FACTORS:
        raise InputError(f"There is no Σ sign {kind!r}. Choose from {', '.join(_SIGMA_FACTORS)}.")
    _check_masks(first, second)
    return sympy.Integer(product_sign(*_SIGMA_FACTORS[kind](int(first), int(second))))


def hf_operator(creators: int, annihilators: int) -> sympy.Expr:
    """(C†_I C_J)^HF as a sum of the normal-ordered monomials CC[I, J], for a general C."""
    return _mapped(from_hf, creators, annihilators, "CC")


def in_hf_operators(creators: int, annihilators: int) -> sympy.Expr:
    """C†_I C_J as a sum of the HF operators HF[I, J], for a general C."""
    return _mapped(to_hf, creators, annihilators, "HF")


def weights(
    orbitals: int,
    which: str,
    *,
    gauge: bool = True,
    blocks: int = 2,
    charge: tuple[int, ...] | None = None,
) -> dict[Monomial, sympy.Expr]:
    """Every weight "X", "Q", "Z" or "M" that does not vanish identically, by its (I, J).

    X is given in lambdabar and C, Q in K and C, Z in X, and M in Q and X. Z and M take X[0, 0] = 1
    and, in the gauge, X = 0 for |I| = |J| = 1. X itself is listed in full, since those entries are
    the gauge conditions. `blocks` is 2 if the spins are conserved and 1 if only their sum is.
    `charge` is what the operator of Q or M adds to each block, such as (1, 0) for c†↑.
    """
    if which not in _STAGES:
        raise InputError(f"There is no weight {which!r}. Choose from {', '.join(_STAGES)}.")
    if not isinstance(orbitals, int) or orbitals < 1:
        raise InputError(f"The number of orbitals must be a positive integer, not {orbitals!r}.")
    if blocks not in (1, 2):
        raise InputError(f"blocks must be 2 (conserved spins) or 1, not {blocks!r}.")
    charge = (0,) * blocks if charge is None else tuple(charge)
    if any(charge) and which in "XZ":
        raise InputError(f"{which} conserves the particle numbers. Only Q and M take a charge.")
    if len(charge) != blocks:
        raise InputError(f"The charge {charge} needs one entry for each of the {blocks} blocks.")
    wanted, written_out = _STAGES[which]
    known: dict[Name, sympy.Expr] = {}

    def value(name: Name) -> Any:
        if name[0] in written_out:
            return known[name]
        return _variable("lambdabar" if (which, name[0]) == ("X", "K") else name[0], *name[1:])

    for name, polynomial in derive_stages(2 * orbitals, charge, gauge):
        if name[0] in wanted + written_out:
            known[name] = sympy.Add(
                *(sympy.Mul(number, *map(value, factors)) for number, factors in polynomial)
            )
    return {name[1:]: expression for name, expression in known.items() if name[0] == wanted}


@cache
def _variable(letter: str, first: int, second: int) -> Any:
    return sympy.IndexedBase(letter)[first, second]


def _check_masks(*masks: int) -> None:
    for mask in masks:
        if not hasattr(mask, "__index__") or mask < 0:
            raise InputError(f"A set of modes is a bit mask, such as 0b101 for 0 and 2: {mask!r}.")


def _mapped(
    mapping: Callable[[Grassmann, Grassmann], Grassmann],
    creators: int,
    annihilators: int,
    to: str,
) -> sympy.Expr:
    _check_masks(creators, annihilators)
    monomial = (int(creators), int(annihilators))
    pairs = [(a, b) for a in members(monomial[0]) for b in members(monomial[1])]
    ring, *entries = sympy.ring([_variable("C", *pair) for pair in pairs], sympy.QQ)
    contracted = contractions(dict(zip(pairs, entries, strict=True)), ring.one)
    image = mapping(Grassmann([(monomial, ring.one)]), contracted)
    return sympy.Add(*(factor.as_expr() * _variable(to, *index) for index, factor in image))


def format_weights(
    orbitals: int,
    which: str,
    latex: bool = False,
    *,
    gauge: bool = True,
    blocks: int = 2,
    charge: tuple[int, ...] | None = None,
) -> str:
    """The equations of `weights`, one to a line, as text or as a LaTeX align* environment."""
    most = 3 if which == "Z" and gauge and blocks == 2 else 2
    if isinstance(orbitals, int) and orbitals > most and which in _STAGES:
        raise InputError(
            f"{which} for {orbitals} orbitals is too long to print. Ask for at most {most} "
            "orbitals, or take single entries from weights() in Python."
        )

    def label(modes: list[int]) -> str:
        arrows = (r"\uparrow ", r"\downarrow ") if latex else "↑↓"
        names = [
            f"{mode % orbitals + 1 if orbitals > 1 else ''}{arrows[mode // orbitals]}"
            for mode in modes
        ]
        return "".join(names).strip() or (r"\emptyset" if latex else "∅")

    @cache
    def symbol(variable: Any) -> Any:
        letter = str(variable.base).replace("lambdabar", r"\bar{\lambda}" if latex else "λ̄")
        indices = ",".join(
            label([int(index)] if letter == "C" else members(int(index)))
            for index in variable.indices
        )
        return sympy.Symbol(f"{letter}_{{{indices}}}" if latex else f"{letter}[{indices}]")

    def show(expression: Any) -> str:
        names = {variable: symbol(variable) for variable in expression.atoms(sympy.Indexed)}
        return str((sympy.latex if latex else sympy.sstr)(expression.xreplace(names)))

    found = weights(orbitals, which, gauge=gauge, blocks=blocks, charge=charge)
    if not found:
        raise InputError(f"No operator on {orbitals} orbitals has the charge {charge}.")
    equations = [
        f"{show(_variable(which, *index))} {'&=' if latex else '='} {show(found[index])}"
        for index in sorted(found, key=lambda index: (index[0].bit_count(), index))
    ]
    if latex:
        return "\n".join([r"\begin{align*}", " \\\\\n".join(equations), r"\end{align*}"])
    return "\n".join(equations)
