"""A Hubbard model with its solver settings: the whole input of a solve."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.lattice.hoppings import Hoppings
from gwgen.model import cell
from gwgen.model.bonds import Bond, checked_bonds
from gwgen.model.changes import carried_over, changed_table
from gwgen.model.hoppings import checked_hoppings, in_spin_blocks, listed_hoppings
from gwgen.model.keys import ALL_KEYS, BOND_KEYS, MODEL_KEYS, named
from gwgen.model.schema import plain, read_table, spelt, with_defaults
from gwgen.model.settings import SOLVER_KEYS, Settings, Unchosen
from gwgen.model.shell import INHERITED_KEYS, Shell
from gwgen.model.terms import one_body, terms_of
from gwgen.site.interactions import dense_two_body
from gwgen.values import array, html_table, keyed, number, sequence, shown

_PLURALS = {"shells": "shell", "bonds": "bond"}  # Python's arguments, and the file's tables
# For a model of equal sites, to_dict has these even at their defaults.
_ALWAYS_STORED = (
    "U",
    "J",
    "J_over_U",
    "U_prime",
    "pair_hopping",
    "interaction",
    "sites",
    "vectors",
)
_ROUNDING = 1e-12  # of a number of electrons


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model:
    """H = Σ hoppings[r][a, b] c†(i, a, σ) c(i + r, b, σ), an interaction on each shell, and more.

    The hop along -r is implied. Without `shells`, a cell has `sites` equal ones, in order. Every
    key of [model] is an argument and an attribute; docs/model-file.md describes them.
    """

    hoppings: Hoppings  # with spinors, mode = spin * size + orbital, however they were given
    electrons: float
    U: float  # unless a shell takes it from here, that of the first shell; so too for J
    J: float
    J_over_U: float | None
    U_prime: float | None
    pair_hopping: float | None
    interaction: str | Array
    sites: int  # the number of shells
    vectors: Array | None
    solver: Settings
    notes: tuple[str, ...]

    if TYPE_CHECKING:  # attributes, but no fields
        shells: tuple[Shell, ...]  # with the defaults filled in
        listed_shells: tuple[Shell, ...]  # as they were given; none for equal sites
        ligands: tuple[tuple[int, ...], ...]  # the orbitals in no shell, by atom, counted from 1
        bonds: tuple[Bond, ...]
        spinors: bool
        given: Mapping[str, Any]  # the keys of [model] that were set
    else:
        # dataclasses.replace passes this beside the fields, and so keeps all that they do not say.
        _origin: InitVar[Any] = property(lambda self: self)

    def __init__(
        self,
        hoppings: Mapping[Any, Any],
        electrons: float,
        U: float | str | None = None,
        *,
        J: float | None = None,
        J_over_U: float | None = None,
        U_prime: float | None = None,
        pair_hopping: float | None = None,
        interaction: Any = "kanamori",
        sites: int = 1,
        vectors: Any = None,
        solver: Settings | None = None,
        notes: tuple[str, ...] = (),
        shells: Sequence[Shell | Mapping[str, Any]] | None = None,
        bonds: Sequence[Mapping[str, Any]] | None = None,
        **keys: Any,
    ) -> None:
        if misplaced := SOLVER_KEYS.keys() & keys.keys():
            raise InputError(f"{min(misplaced)} belongs in solver=Settings(...)")
        if not isinstance(solver, Settings | None):
            raise InputError(f"solver must be a Settings(...), not {shown(solver)}")
        table = {"hoppings": hoppings, "electrons": electrons, "U": U, "J": J, "J_over_U": J_over_U}
        table |= {"U_prime": U_prime, "pair_hopping": pair_hopping, "interaction": interaction}
        table |= {"sites": sites, "vectors": vectors}
        for name, entries in (("shell", shells), ("bond", bonds)):
            if entries is not None:
                table[name] = entries
        origin = keys.pop("_origin", None)
        table = spelt(table | keys, MODEL_KEYS)
        if origin is not None:
            table = carried_over(origin, table)
        vars(self).update(solver=solver or Settings(), notes=tuple(map(str, notes)))
        self._read(table)
        terms_of(self)  # each term checks its own input
        self._check_state()

    @property
    def dimension(self) -> int:
        return len(next(iter(self.hoppings)))

    @property
    def size(self) -> int:
        """The number of orbitals in a cell, without spin."""
        modes = len(next(iter(self.hoppings.values())))
        return modes // 2 if self.spinors else modes

    @property
    def orbitals(self) -> int:
        """The number of orbitals on one site: on the largest shell, if they differ."""
        return max(shell.size for shell in self.shells)

    def local_interaction(self, shell: int = 0) -> Array:
        """The interaction on one site, as a 4ⁿ x 4ⁿ matrix."""
        return dense_two_body(self.shells[shell].tensor())

    def replace(self, **bare_keys: Any) -> "Model":
        """A copy with other values for any model or solver keys, or for a shell's, as "Cu.U"."""
        given = {_PLURALS.get(word, word): value for word, value in bare_keys.items()}
        changes = named(given, (*ALL_KEYS, "solver"))
        settings = {name: changes.pop(name) for name in SOLVER_KEYS if name in changes}
        solver = changes.pop("solver", self.solver)
        if isinstance(solver, Settings):
            solver = replace(solver, **settings)
        return Model(**_arguments(changed_table(self, changes)), solver=solver, notes=self.notes)

    def table(self) -> dict[str, Any]:
        """A new [model] table that gives this model, without the keys that have their defaults."""
        table = {"hoppings": self.hoppings, "electrons": self.electrons, **self.given}
        table |= {"vectors": self.vectors, "bond": [bond.table() for bond in self.bonds] or None}
        table["ligands"] = [atom for atom in self.ligands if len(atom) > 1] or None
        if self.listed_shells:
            table |= {"shell": [dict(shell.given) for shell in self.listed_shells], "sites": 1}
        else:
            table["U"] = self.U
        return {
            name: value
            for name, value in table.items()
            if isinstance(value, np.ndarray) or value != MODEL_KEYS[name].default
        }

    def to_dict(self) -> dict[str, Any]:
        """The tables of a self-contained model file, in types that JSON holds."""
        model = self.table() | {"hoppings": listed_hoppings(self.hoppings)}
        if not self.listed_shells:
            model |= {name: getattr(self, name) for name in _ALWAYS_STORED}
        solver = {name: key.of(self.solver) for name, key in SOLVER_KEYS.items()}
        unchosen = [name for name, value in solver.items() if isinstance(value, Unchosen)]
        tables = {"model": model, "solver": solver, "unchosen": unchosen, "notes": self.notes}
        return {name: plain(table) for name, table in tables.items()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Model":
        """The inverse of to_dict."""
        tables = keyed(data, ("model", "solver", "unchosen", "notes"), "table")
        model = spelt(tables.get("model", {}), MODEL_KEYS)
        if "hoppings" not in model:
            raise InputError('[model] needs hoppings = [...], or wannier90 = "name_hr.dat"')
        if "electrons" not in model:
            raise InputError("[model] needs electrons, the number of electrons per cell")
        if not isinstance(notes := tables.get("notes", ()), list | tuple):
            raise InputError(f"notes must be a list of texts, not {shown(notes)}")
        solver = spelt(tables.get("solver", {}), SOLVER_KEYS)
        unchosen = sequence("unchosen", tables.get("unchosen", ()))
        for name, key in SOLVER_KEYS.items():
            if name in unchosen and plain(solver.get(name)) == key.default:
                solver[name] = key.default
        return cls(**_arguments(model), solver=Settings(**solver), notes=tuple(notes))

    @classmethod
    def from_pythtb(cls, tb: Any, electrons: float, U: float | None = None, **more: Any) -> "Model":
        """A model with the hoppings, cell and sites of a PythTB model."""
        from gwgen.model.importing.adapters import pythtb_arguments

        return cls(electrons=electrons, U=U, **pythtb_arguments(tb, more))

    @classmethod
    def from_tbmodels(
        cls, tb: Any, electrons: float, U: float | None = None, **more: Any
    ) -> "Model":
        """A model with the hoppings, cell and sites of a TBmodels model."""
        from gwgen.model.importing.adapters import tbmodels_arguments

        return cls(electrons=electrons, U=U, **tbmodels_arguments(tb, more))

    def values(self) -> dict[str, Any]:
        """What decides a result, by the names that --set takes. Defaults count as given."""
        tables = self.to_dict()
        values: dict[str, Any] = tables["model"] | tables["solver"]
        for shell, own in zip(self.shells, values.pop("shell", ()), strict=False):
            values |= {f"{shell.name}.{name}": value for name, value in own.items()}
        if self.listed_shells:
            values["shell"] = [shell.name for shell in self.shells]
        if not self.solver.magnetization_chosen and self._has_free_moment():
            values["magnetization"] = None
        return values

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return False
        return self.notes == other.notes and self.values() == other.values()

    def __hash__(self) -> int:
        return hash((tuple(self.hoppings), self.electrons, self.U, self.J, self.solver))

    def __repr__(self) -> str:
        if not self.listed_shells:
            return (
                f"<Model: {self.dimension}D, {self.sites} site(s) of {self.orbitals} orbital(s), "
                f"electrons={self.electrons:g}, U={self.U:g}, J={self.J:g}>"
            )
        shells = ", ".join(f"{shell.name}.U={shell.U:g}" for shell in self.shells)
        return (
            f"<Model: {self.dimension}D, {self.size} orbital(s), electrons={self.electrons:g}, "
            f"{shells}>"
        )

    def _repr_html_(self) -> str:
        rows = [("model", repr(self).removeprefix("<Model: ").removesuffix(">"))]
        rows += [("hoppings", f"along {len(self.hoppings)} lattice vectors")]
        rows += [(shell.name, repr(shell)) for shell in self.listed_shells]
        given = self.table().items()
        rows += [(key, shown(value)) for key, value in given if key not in ("hoppings", "shell")]
        rows += [("method", self.solver.method), ("phase", self.solver.phase)]
        return html_table([*rows, *(("note", note) for note in self.notes)])

    def _read(self, table: dict[str, Any]) -> None:
        """Set the attributes from a [model] table."""
        hoppings, electrons = table.pop("hoppings"), table.pop("electrons")
        vectors, shells, bonds = (table.pop(name, None) for name in ("vectors", "shell", "bond"))
        given = read_table(table, MODEL_KEYS)
        state = vars(self)
        state.update(with_defaults(given, MODEL_KEYS.values()), given=given)
        del state["shell"], state["bond"]  # they are `shells` and `bonds` here
        state["electrons"] = number("electrons", electrons)
        state["hoppings"] = checked_hoppings(hoppings)
        if self.spinors:
            state["hoppings"] = in_spin_blocks(self.hoppings, state["spin_order"])
            state["spin_order"] = given["spin_order"] = "blocks"
        elif given.pop("spin_order", "interleaved") != "interleaved":
            raise InputError("spin_order is for spinors; set spinors = true, or remove it")
        state["vectors"] = None if vectors is None else _checked_vectors(vectors, self.dimension)
        state.update(self._divided_cell(shells))
        names = [shell.name for shell in self.shells]
        state["bonds"] = checked_bonds(bonds, names, self.dimension, BOND_KEYS)
        if self.J_over_U is not None:
            given.pop("J", None)

    def _divided_cell(self, shells: Any) -> dict[str, Any]:
        """The shells and ligands, and the attributes that follow from them."""
        defaults = {name: value for name, value in self.given.items() if name in INHERITED_KEYS}
        listed = () if shells is None else cell.listed_shells(shells)
        if not listed:
            resolved = cell.equal_shells(self.size, self.sites, defaults, self.spinors)
        elif self.sites in (1, len(listed)):
            resolved = cell.inheriting_shells(listed, defaults, self.spinors)
        else:
            raise InputError(f"sites = {self.sites} contradicts the list of shells; remove it")
        atoms = self.given.get("ligands", ())
        return {
            "shells": tuple(resolved),
            "listed_shells": listed,
            "sites": len(resolved),
            "ligands": cell.all_ligands(self.size, resolved, atoms, self.spinors),
            "U": _representative(defaults.get("U"), [shell.U for shell in resolved]),
            "J": _representative(defaults.get("J") or None, [shell.J for shell in resolved]),
            "interaction": resolved[0].interaction,
        }

    def _has_free_moment(self) -> bool:
        """Whether a magnetization that is left out differs from one that is fixed at zero."""
        n = self.size
        return "ferrimagnet" in self.solver.orders or any(
            t[:n, n:].any() or (t[:n, :n] != t[n:, n:]).any() for t in one_body(self).values()
        )

    def _check_state(self) -> None:
        size = self.size
        room = 2 * size - sum(
            2 * s.size - s.most_electrons for s in self.shells if s.most_electrons
        )
        if not 0 <= self.electrons <= room:
            infinite = ' and U = "inf"' if room < 2 * size else ""
            raise InputError(
                f"electrons = {self.electrons:g} is impossible: a cell with {size} orbital(s)"
                f"{infinite} holds from 0 to {room} electrons"
            )
        moment = self.solver.magnetization
        if moment != "optimize" and self.electrons * (1 + abs(moment)) > 2 * size + _ROUNDING:
            raise InputError(
                f"magnetization = {moment:g} is impossible with {self.electrons:g} electrons in "
                f"{size} orbital(s): its size is at most {2 * size / self.electrons - 1:.6g}"
            )
        ordering, supercell = self.solver.ordering_vector, self.solver.supercell
        if ordering is not None and len(ordering) != self.dimension:
            raise InputError(f"ordering_vector needs {self.dimension} entries, one per direction")
        if supercell is not None and len(supercell) != self.dimension:
            raise InputError(f"supercell needs {self.dimension} row(s), one per direction")


def _representative(default: float | None, of_shells: list[float]) -> float:
    """The model's own U or J if some shell has it, and otherwise that of the first shell."""
    return default if default is not None and default in of_shells else of_shells[0]


def _arguments(table: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the constructor, for a [model] table."""
    plurals = {singular: plural for plural, singular in _PLURALS.items()}
    return {plurals.get(name, name): value for name, value in table.items()}


def _checked_vectors(value: Any, dimension: int) -> Array:
    vectors = np.atleast_2d(array("vectors", value))
    shaped = vectors.ndim == 2 and dimension == len(vectors) <= vectors.shape[1] <= 3
    if not shaped or np.iscomplexobj(vectors):
        raise InputError(
            f"vectors needs {dimension} real row(s), one per entry of r, each with "
            f"{dimension} or up to 3 Cartesian components, not {shown(value)}"
        )
    lengths = np.linalg.svd(vectors, compute_uv=False)
    if lengths[-1] <= max(1e-4 * lengths[0], 1e-30):
        raise InputError("the rows of vectors are linearly dependent, or nearly so; correct them")
    return vectors
