"""All keys of a model, and their values as text on a command line."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from gwgen.errors import InputError
from gwgen.model.bonds import PLACE_KEYS
from gwgen.model.cell import MAX_SHELLS, read_ligands
from gwgen.model.schema import Key, as_given, by_name, spelt
from gwgen.model.settings import SOLVER_KEYS
from gwgen.model.shell import INHERITED_KEYS, read_name
from gwgen.model.terms import TERM_KEYS
from gwgen.values import choice, find, flag, integer, number

_FileKey = partial(Key, settable=False)
MODEL_KEYS = by_name(
    Key("electrons", number, None, "Electrons per cell, both spins", unset="required"),
    *(key for key in TERM_KEYS if key.table != "shell"),
    Key(
        "sites",
        partial(integer, low=1, high=MAX_SHELLS),
        1,
        "Without shells: the number of equal sites in a cell",
    ),
    _FileKey("shell", as_given, None, "One [[model.shell]] for each correlated site"),
    _FileKey("ligands", read_ligands, None, "The other orbitals, by atom", unset="each alone"),
    _FileKey("bond", as_given, None, "One [[model.bond]] for each bond with its own amplitudes"),
    _FileKey("vectors", as_given, None, "Lattice vectors, one Cartesian row each"),
    _FileKey("spinors", flag, False, "Whether the hoppings hold both spins"),
    _FileKey(
        "spin_order",
        partial(choice, known=("interleaved", "blocks")),
        "interleaved",
        'Of spinors: up and down in turn, or "blocks" with all up first',
    ),
    *INHERITED_KEYS.values(),
)
BOND_KEYS = by_name(*PLACE_KEYS, *(key for key in TERM_KEYS if key.table == "bond"))
ALL_KEYS = by_name(*MODEL_KEYS.values(), *SOLVER_KEYS.values())
KEYS = tuple(name for name, key in ALL_KEYS.items() if key.settable)


def key_name(word: object, known: Collection[str] = KEYS) -> str:
    """The proper spelling of a bare key, or of a shell's key such as Cu.U."""
    shell, dot, name = str(word).strip().rpartition(".")
    if not find(name, known) and (fixed := find(name, ALL_KEYS)):
        raise InputError(f"{fixed} cannot be changed this way; set it in the model file")
    (name,) = spelt({name: None}, known)
    if not dot:
        return name
    if find(shell, ("model", "solver")):
        raise InputError(f"write {name} without the name of its table")
    if name not in INHERITED_KEYS:
        raise InputError(f"{name} is not a key of a shell; write it without a name before it")
    return f"{read_name('name', shell)}.{name}"


def named(table: Mapping[Any, Any], known: Collection[str] = KEYS) -> dict[str, Any]:
    """A table of changes, by the proper spellings of its keys."""
    result: dict[str, Any] = {}
    for word, value in table.items():
        if find(name := key_name(word, known), result):
            raise InputError(f"{name} is given twice; remove one")
        result[name] = value
    return result


def bare(key: str) -> str:
    """U for Cu.U."""
    return key.rpartition(".")[2]


def parse_value(key: str, text: str) -> Any:
    """The value that `--set key=text` stands for."""
    key = key_name(key)
    return ALL_KEYS[bare(key)].read(key, text.strip().replace('"', "").replace("'", ""))
