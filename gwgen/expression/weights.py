"""Programs for the node weights, from the polynomials of `gwgen.algebra.weights`."""

from dataclasses import dataclass

from gwgen.algebra.monomials import Charge, monomials
from gwgen.algebra.weights import Name, density_entries, derive_stages
from gwgen.expression.layout import Layout
from gwgen.expression.polynomials import polynomial_program
from gwgen.expression.program import Program

_LETTERS = {0: "0", 1: "p", -1: "m", 2: "pp", -2: "mm"}  # a charge in the name of a kernel


@dataclass(frozen=True)
class WeightKernel:
    name: str
    formula: str
    inputs: list[Name]
    outputs: list[Name]
    program: Program


def label(name: Name) -> str:
    return "{}[{},{}]".format(*name)


def weight_kernels(layout: Layout, charges: list[Charge]) -> list[WeightKernel]:
    """X from (K, C), Z from X, and then for each of the charges M from (K, C, X)."""

    def names(letter: str, charge: Charge) -> list[Name]:
        return [(letter, *monomial) for monomial in monomials(layout.modes, charge)]

    def kernel(
        name: str, formula: str, charge: Charge, inputs: list[Name], letter: str
    ) -> WeightKernel:
        outputs = names(letter, charge)
        program = polynomial_program(inputs, stages[charge], outputs, label)
        return WeightKernel(name, formula, inputs, outputs, program)

    even = layout.charge()
    stages = {each: derive_stages(layout.modes, each) for each in {even, *charges}}
    density = [("C", a, b) for a, b in density_entries(layout.modes, layout.blocks)]
    x = names("X", even)
    kernels = [
        kernel("x", "X: K = P†P in HF operators", even, names("K", even) + density, "Q"),
        kernel("z", "Z: G = log(1 + A), in the gauge", even, x, "Z"),
    ]
    for charge in charges:
        suffix = "".join(_LETTERS[added] for added in charge)
        formula = f"M = Q exp(-G) for K = P†OP, where O adds {charge} particles to the blocks"
        kernels.append(kernel(f"m{suffix}", formula, charge, names("K", charge) + density + x, "M"))
    return kernels
