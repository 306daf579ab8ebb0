"""The interaction of a shell, as users give it: by name and couplings, or as a tensor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gwgen.arrays import Array, Mask
from gwgen.errors import InputError
from gwgen.site.interactions import dense_two_body, kanamori_tensor, two_electron_matrix
from gwgen.values import array, choice, integer, keyed, number

MAX_ORBITALS = 5
NAMED_INTERACTIONS = ("kanamori", "density", "slater")
COUPLINGS = ("U", "J", "J_over_U", "U_prime", "pair_hopping", "F4_over_F2")
TENSOR_ROUNDING = 1e-9  # of the largest element


def kanamori(
    orbitals: int,
    U: float,
    J: float = 0.0,
    *,
    U_prime: float | None = None,
    pair_hopping: float | None = None,
) -> Array:
    """The Kanamori interaction as a 4ⁿ x 4ⁿ matrix, for up to five orbitals.

    U_prime defaults to U - 2J and pair_hopping to J, which makes it rotationally invariant.
    """
    orbitals = integer("orbitals", orbitals, 1, MAX_ORBITALS)
    U, J = number("U", U), number("J", J)
    between = U - 2 * J if U_prime is None else number("U_prime", U_prime)
    pair = J if pair_hopping is None else number("pair_hopping", pair_hopping)
    return dense_two_body(kanamori_tensor(orbitals, U, J, between, pair))


def read_interaction(name: str, value: Any) -> str | Array:
    if isinstance(value, str):
        return choice(name, value, NAMED_INTERACTIONS)
    if isinstance(value, Mapping):
        parts = keyed(value, ("real", "imag"))
        real, imaginary = array(name, parts.get("real")), array(name, parts.get("imag"))
        if real.shape != imaginary.shape:
            raise InputError("the real and imag parts of the interaction differ in shape")
        value = real + 1j * imaginary
    return array(name, value)


def foreign_couplings(interaction: str | Array) -> tuple[str, ...]:
    """The couplings that an interaction does not have."""
    if not isinstance(interaction, str):
        return COUPLINGS
    return {
        "kanamori": ("F4_over_F2",),
        "density": ("F4_over_F2", "pair_hopping"),
        "slater": ("U_prime", "pair_hopping"),
    }[interaction]


def check_tensor(tensor: Array, orbitals: int, spinors: bool) -> None:
    """Its operator must be Hermitian, and without spinors it must conserve both spins' numbers."""
    shape = (2 * orbitals,) * 4
    if tensor.shape != shape:
        raise InputError(
            f"with {orbitals} orbital(s) per site the U tensor needs the shape {shape}, not "
            f"{tensor.shape}: each index is spin * {orbitals} + orbital"
        )
    matrix = two_electron_matrix(tensor)
    if term := _first_term(matrix - matrix.transpose(2, 3, 0, 1).conj(), tensor):
        raise InputError(
            f"the U tensor is not Hermitian: see the term {term}, and add or correct its "
            "conjugate term"
        )
    if not spinors and (term := _first_term(matrix * flips_spin(orbitals), tensor)):
        raise InputError(
            f"the U tensor does not conserve the numbers of up and down electrons: see the term "
            f"{term}, and remove it, or check that each index is spin * {orbitals} + orbital, "
            "counted from 0. Only a model with spinors may have such terms"
        )


def without_rounding(tensor: Array) -> Array:
    """A checked tensor, made exactly Hermitian, and exactly conserving if it nearly is."""
    flips = flips_spin(len(tensor) // 2)
    if not _first_term(two_electron_matrix(tensor) * flips, tensor):
        tensor = np.where(flips, 0, tensor)
    hermitian: Array = (tensor + tensor.T.conj()) / 2
    return hermitian


def flips_spin(orbitals: int) -> Mask:
    """The elements of a U tensor that change Sz."""
    spin = np.arange(2 * orbitals) // orbitals
    of_pair = np.add.outer(spin, spin)
    return np.not_equal.outer(of_pair, of_pair)


def _first_term(residue: Array, tensor: Array) -> list[int]:
    """The indices of an element that is more than rounding; empty if there is none."""
    found = np.argwhere(abs(residue) > TENSOR_ROUNDING * abs(tensor).max())
    return [int(index) for index in found[:1].ravel()]
