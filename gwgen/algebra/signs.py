"""The fermion signs of weights and diagrams. All follow from one rule, `merge_sign`.

The matrices of `gwgen.site` have their own Jordan-Wigner strings, which tests hold to this rule.

A set of modes is a bit mask. The monomial (I, J) is C†_I C_J, whose creators ascend and whose
annihilators descend, so that C_J is the adjoint of C†_J.
"""

from typing import Any, overload

import numpy as np

from gwgen.arrays import Index

Monomial = tuple[int, int]


@overload
def merge_sign(left: int, right: int) -> int: ...
@overload
def merge_sign(left: Index, right: Index | int) -> Index: ...
@overload
def merge_sign(left: int, right: Index) -> Index: ...
def merge_sign(left: Any, right: Any) -> Any:
    """The sign of sorting the product of two disjoint ascending strings of Grassmann variables.

    It is -1 to the number of pairs that are out of order. Masks are integers of any size, or
    NumPy arrays of up to 64 bits, which broadcast and give int64 signs.
    """
    plain = isinstance(left, int) and isinstance(right, int)
    if not plain:
        left, right = (
            np.asarray(left).astype(np.uint64),
            np.asarray(right).astype(np.uint64),
        )
    shifts = [1 << step for step in range(left.bit_length().bit_length() if plain else 6)]
    # A bit of `odd_below` is set where an odd number of the right string's variables lie below.
    odd_below = right << 1
    for shift in shifts:
        odd_below = odd_below ^ (odd_below << shift)
    swaps = left & odd_below
    for shift in shifts:
        swaps = swaps ^ (swaps >> shift)
    return 1 - 2 * (swaps & 1 if plain else (swaps & 1).astype(np.int64))


def merge_descending_sign(left: int, right: int) -> int:
    """The sign in C_left C_right = ± C_union, the adjoint of C†_right C†_left = ± C†_union."""
    return merge_sign(right, left)


def crossing_sign(annihilators: int, creators: int) -> int:
    """The sign of moving a string of creators to the left of a string of annihilators."""
    return merge_sign(annihilators << creators.bit_length(), creators)


def product_sign(left: Monomial, right: Monomial) -> int:
    """The sign that puts a product of two monomials into normal order; 0 if a variable repeats."""
    if left[0] & right[0] or left[1] & right[1]:
        return 0
    return (
        crossing_sign(left[1], right[0])
        * merge_sign(left[0], right[0])
        * merge_descending_sign(left[1], right[1])
    )


def members(mask: int) -> list[int]:
    """The modes of a set, ascending."""
    return [mode for mode in range(mask.bit_length()) if mask >> mode & 1]
