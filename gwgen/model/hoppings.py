"""Hoppings as users give them: checked, completed by their reverses, and listed again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.lattice.hoppings import (
    MAX_ELEMENTS,
    Hoppings,
    Vector,
    check_element_count,
    opposite,
    picked,
)
from gwgen.values import array, frozen, integer, keyed, located, sequence, shown

MAX_RANGE = 50  # cells along each lattice vector
ROUNDING = 1e-9


def _vector(value: Any) -> Vector:
    r = tuple(integer("each entry of r", x, -MAX_RANGE, MAX_RANGE) for x in sequence("r", value))
    if not 1 <= len(r) <= 3:
        raise InputError(f"r needs one, two or three entries, not {shown(value)}")
    return r


def _matrix(value: Any) -> Array:
    t = array("t", value)
    if t.size == 1:
        return t.reshape(1, 1)
    if t.ndim != 2 or t.shape[0] != t.shape[1] or not t.size:
        raise InputError(
            f"t must be a number or a square matrix such as [[-1, 0], [0, -1]], not {shown(value)}"
        )
    return t


def hermitian(given: Hoppings, tolerance: float) -> Hoppings:
    """Both directions of every hop, and r = 0. Directions that are both given must agree."""
    first = next(iter(given))
    result = {(0,) * len(first): np.zeros(given[first].shape)}
    for r, t in given.items():
        back = given[opposite(r)].conj().T if opposite(r) in given else t
        if abs(t - back).max() > tolerance:
            a, b = np.unravel_index(abs(t - back).argmax(), t.shape)
            remedy = "list one direction only" if any(r) else "write both elements, conjugate"
            raise InputError(
                f"the hoppings are not Hermitian: at r = {list(r)}, row {a + 1}, column {b + 1} is "
                f"{t[a, b]:.9g}, but at r = {list(opposite(r))}, row {b + 1}, column {a + 1} is "
                f"{np.conj(back[a, b]):.9g}. Correct the value, or {remedy}"
            )
        result[r] = (t + back) / 2
        result[opposite(r)] = result[r].conj().T
    real = not any(t.imag.any() for t in result.values())
    return {r: frozen(result[r].real if real else result[r] + 0j) for r in sorted(result)}


def checked_hoppings(table: Any) -> Hoppings:
    """The complete table from a mapping r -> t, or from a file's list of {r, t} entries."""
    if not isinstance(table, Mapping | list | tuple) or not table:
        raise InputError(
            "hoppings must list at least one hop, such as [{ r = [1, 0], t = -1.0 }] in a file "
            f"or {{(1, 0): -1.0}} in Python, not {shown(table)}"
        )
    given: Hoppings = {}
    for count, entry in enumerate(table, 1):
        with located(f"hoppings, entry {count}"):
            if isinstance(table, Mapping):
                r, t = _vector(entry), _matrix(table[entry])
            else:
                r, t = _listed(entry)
            check_element_count(len(table), len(t), MAX_ELEMENTS)
            _check_against(given, r, t)
        given[r] = t
    return hermitian(given, ROUNDING * max(abs(t).max() for t in given.values()))


def _listed(entry: Any) -> tuple[Vector, Array]:
    keys = keyed(entry, ("r", "t", "t_imag"))
    if "r" not in keys or "t" not in keys:
        raise InputError("a hop needs both r and t, as in { r = [1, 0], t = -1.0 }")
    t = _matrix(keys["t"])
    if "t_imag" in keys:
        imaginary = _matrix(keys["t_imag"])
        if imaginary.shape != t.shape or np.iscomplexobj(t) or np.iscomplexobj(imaginary):
            raise InputError("t and t_imag must be real and of the same size")
        t = t + 1j * imaginary
    return _vector(keys["r"]), t


def _check_against(earlier: Hoppings, r: Vector, t: Array) -> None:
    first_r, first_t = next(iter(earlier.items()), (r, t))
    if r in earlier:
        raise InputError(f"r = {list(r)} is listed twice; merge the two entries")
    if len(r) != len(first_r):
        raise InputError(f"r = {list(r)} needs {len(first_r)} entries, like the first hop's r")
    if t.shape != first_t.shape:
        size = len(first_t)
        raise InputError(f"t at r = {list(r)} must be {size} x {size}, like the first hop's t")


def listed_hoppings(hoppings: Hoppings) -> list[dict[str, Any]]:
    """One direction of each hop, as a file lists it."""
    return [
        {"r": list(r), "t": t.real.tolist()} | ({"t_imag": t.imag.tolist()} if t.imag.any() else {})
        for r, t in hoppings.items()
        if r >= opposite(r)
    ]


def in_spin_blocks(hoppings: Hoppings, spin_order: str) -> Hoppings:
    """Hoppings of spinors, with mode = spin * N + orbital."""
    modes = len(next(iter(hoppings.values())))
    if modes % 2:
        raise InputError(
            f"with spinors = true the hoppings hold both spins, so their size is even, not {modes}"
        )
    if spin_order == "blocks":
        return hoppings
    order = np.concatenate([np.arange(0, modes, 2), np.arange(1, modes, 2)])
    return {r: frozen(t) for r, t in picked(hoppings, order).items()}
