"""A shell: the orbitals of one correlated site, and what acts on them."""

import math
import re
from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gwgen.arrays import Array, Complex, Index
from gwgen.errors import InputError
from gwgen.model.interaction import (
    MAX_ORBITALS,
    check_tensor,
    foreign_couplings,
    without_rounding,
)
from gwgen.model.schema import Key, by_name, optional, other_than, plain, read_table, with_defaults
from gwgen.model.terms import TERM_KEYS
from gwgen.site import harmonics
from gwgen.site.interactions import density_tensor, kanamori_tensor, slater_tensor
from gwgen.values import choice, folded, integer, sequence, shown

# Names go into file names and column headings, and stand before the dot of Cu.U.
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,23}")
_SPELLINGS = {"3z2_r2": "z2", "3z2": "z2", "z2_r2": "z2", "x2y2": "x2-y2", "x2": "x2-y2"}
_SPELLINGS |= {"zx": "xz", "zy": "yz", "yx": "xy"}
_ISOTROPIC = 1e-14  # of U and J: the rounding of U - U′ - J - pair hopping


def read_name(key: str, value: Any) -> str:
    if not isinstance(value, str) or not NAME.fullmatch(value):
        raise InputError(
            f"a shell's name is a letter and then up to 23 letters, digits, _ or -, such as "
            f'"Cu" or "Fe_2", not {shown(value)}'
        )
    return value


def read_orbitals(key: str, value: Any) -> tuple[int, ...]:
    what = f"each entry of {key} (they count from 1)"
    orbitals = tuple(integer(what, entry, 1) for entry in sequence(key, value))
    if not orbitals or len(set(orbitals)) < len(orbitals):
        raise InputError(f"{key} must list each orbital once, as in [1, 2, 3], not {shown(value)}")
    return orbitals


def _basis(key: str, value: Any) -> tuple[str, ...]:
    words = [re.sub(r"^[pd]_?(?=.)|\^", "", folded(word)) for word in sequence(key, value)]
    what = f"orbital of the {key}"
    basis = tuple(choice(what, _SPELLINGS.get(word, word), harmonics.ORBITALS) for word in words)
    if len(set(basis)) < len(basis) or len(set(map(harmonics.degree, basis))) != 1:
        raise InputError(
            f'{key} must list different orbitals, all p or all d, such as ["yz", "xz", "xy"], '
            f"not {shown(value)}"
        )
    return basis


# These may stand in [model] too.
INHERITED_KEYS = by_name(
    *(key for key in TERM_KEYS if key.table == "shell"),
    Key(
        "basis",
        optional(_basis),
        None,
        "The real orbitals in order, from z2, xz, yz, x2-y2, xy or from z, x, y",
        "shell",
        unset="for five, the order here",
    ),
)
_OwnKey = partial(Key, default=None, table="shell", settable=False)
SHELL_KEYS = by_name(
    _OwnKey("orbitals", read_orbitals, meaning="One to five, counted from 1", unset="required"),
    _OwnKey("name", read_name, meaning="As in --set Cu.U=8", unset="shell1, shell2, ..."),
    *INHERITED_KEYS.values(),
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Shell:
    """The correlated orbitals of one site, counted from 1 among those of the model.

    It takes the keys of [[model.shell]], and has each as an attribute. A Model fills in those that
    are left out from its own.
    """

    orbitals: tuple[int, ...]
    name: str
    U: float
    J: float
    J_over_U: float | None
    U_prime: float | None
    pair_hopping: float | None
    F4_over_F2: float
    interaction: str | Array
    basis: tuple[str, ...] | None

    if TYPE_CHECKING:  # an attribute, but no field
        given: Mapping[str, Any]  # the keys that were set
    else:
        _origin: InitVar[Any] = property(lambda self: self)  # as in Model

    def __init__(self, orbitals: Any, U: float | str | None = None, **keys: Any) -> None:
        origin = keys.pop("_origin", None)
        table = {"orbitals": orbitals, "U": U, **keys}
        if origin is not None:
            table = origin.given | other_than(origin, table)
        given = read_table(table, SHELL_KEYS)
        if "orbitals" not in given:
            raise InputError("a shell needs its orbitals, such as orbitals = [1, 2, 3]")
        state = vars(self)
        state.update(with_defaults(given, SHELL_KEYS.values()), given=given)
        state.update(name=given.get("name", ""), U=given.get("U", 0.0))
        check_shell_size(self.size)
        if self.basis is None and self.size == len(harmonics.D_SHELL):
            state["basis"] = harmonics.D_SHELL
        self._check()
        if self.J_over_U is not None:
            state["J"] = self.J_over_U * self.U
            if given.pop("J", self.J) != self.J:
                raise InputError("J and J_over_U are both set; keep one")

    @property
    def size(self) -> int:
        return len(self.orbitals)

    @property
    def most_electrons(self) -> int | None:
        """An infinite U is not in the tensor: it forbids the doubly occupied state."""
        return 1 if math.isinf(self.U) else None

    def modes(self, cell_size: int) -> Index:
        """Where its modes are among those of a cell, spin * cell_size + orbital."""
        up = np.array(self.orbitals) - 1
        return np.concatenate([up, up + cell_size])

    def tensor(self) -> Array:
        """The interaction Σ U[1, 2, 3, 4] c†₁ c†₂ c₃ c₄, with mode = spin * size + orbital."""
        if math.isinf(self.U):
            return np.zeros((2, 2, 2, 2))
        return self._tensor(self.U, self.J, *self._between_orbitals())

    def typical_tensor(self) -> Array:
        """An interaction with the same symmetry, which stays the same in a scan of U or J."""
        if self.size == 1:
            return self._tensor(1.0, 0.0, 0.0, 0.0)
        U_prime, pair = self._between_orbitals()
        isotropic = abs(self.U - U_prime - self.J - pair) <= _ISOTROPIC * math.hypot(self.U, self.J)
        # Any numbers will do that have no special ratio.
        J, pair = 0.13 if self.J else 0.0, 0.07 if pair else 0.0
        return self._tensor(1.0, J, 1 - J - pair if isotropic else 0.5, pair)

    def angular_momentum(self) -> Complex | None:
        """Lx, Ly and Lz between its orbitals, if their basis is known."""
        return None if self.basis is None else harmonics.angular_momentum(self.basis)

    def basis_for(self, purpose: str) -> tuple[str, ...]:
        if self.basis is None:
            raise InputError(
                f"{purpose} needs to know the {self.size} orbitals of {self.name or 'the shell'}; "
                'name them in order, as in basis = ["yz", "xz", "xy"]'
            )
        return self.basis

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shell) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash((self.orbitals, self.name, self.U, self.J))

    def __repr__(self) -> str:
        keys = (
            f"{name}={'<tensor>' if isinstance(value, np.ndarray) else repr(plain(value))}"
            for name, value in self.given.items()
        )
        return f"Shell({', '.join(keys)})"

    def _values(self) -> list[Any]:
        return [plain(key.of(self)) for key in SHELL_KEYS.values()]

    def _between_orbitals(self) -> tuple[float, float]:
        """U′ and the pair hopping."""
        U_prime = self.U - 2 * self.J if self.U_prime is None else self.U_prime
        if self.pair_hopping is None or "pair_hopping" in foreign_couplings(self.interaction):
            return U_prime, self.J
        return U_prime, self.pair_hopping

    def _tensor(self, U: float, J: float, U_prime: float, pair_hopping: float) -> Array:
        if not isinstance(self.interaction, str):
            return without_rounding(self.interaction)
        if self.interaction == "kanamori":
            return kanamori_tensor(self.size, U, J, U_prime, pair_hopping)
        if self.interaction == "density" or (self.size == 1 and self.basis is None):
            return density_tensor(self.size, U, J, U_prime)
        basis = self.basis_for('interaction = "slater"')
        if harmonics.degree(basis[0]) == 1:  # J = F² / 5
            return slater_tensor(basis, (U, 5 * J, 0.0))
        F2 = 14 * J / (1 + self.F4_over_F2)  # J = (F² + F⁴) / 14
        return slater_tensor(basis, (U, F2, F2 * self.F4_over_F2))

    def _check(self) -> None:
        if self.basis is not None and len(self.basis) != self.size:
            raise InputError(
                f"basis names {len(self.basis)} orbital(s), but the shell has {self.size}"
            )
        if not isinstance(self.interaction, str):
            check_tensor(self.interaction, self.size, spinors=True)
        for name in foreign_couplings(self.interaction):
            if not self.given.get(name):
                continue
            if not isinstance(self.interaction, str):
                raise InputError(f"{name} has no effect beside a U tensor; remove it")
            raise InputError(
                f'interaction = "{self.interaction}" has no {name}; remove one of the two'
            )
        if math.isinf(self.U) and self.size > 1:
            raise InputError(f'U = "inf" is for one orbital, not {self.size}; give a large number')
        if math.isinf(self.U) and self.J_over_U is not None:
            raise InputError('J_over_U has no meaning at U = "inf"; remove it')


def check_shell_size(size: int) -> None:
    if size > MAX_ORBITALS:
        raise InputError(
            f"{size} orbitals on a site cannot be solved: the limit is five, a d shell. For an f "
            "shell, put the five or fewer orbitals nearest the Fermi level in a [[model.shell]], "
            "which leaves the rest uncorrelated. If the orbitals belong to several atoms, set "
            "sites, or give each atom a shell; if they hold both spins, set spinors = true"
        )
