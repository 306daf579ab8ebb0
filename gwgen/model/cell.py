"""How the orbitals of a cell divide into shells and ligands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gwgen.errors import InputError
from gwgen.model.interaction import check_tensor, foreign_couplings
from gwgen.model.schema import spelt
from gwgen.model.shell import SHELL_KEYS, Shell, check_shell_size, read_orbitals
from gwgen.values import folded, located, sequence, tables

MAX_SHELLS = 16
RIVALS = {"J": "J_over_U", "J_over_U": "J"}  # setting one unsets the other


def check_sites(size: int, sites: int) -> None:
    if size % sites:
        raise InputError(
            f"sites = {sites} does not divide the cell's {size} orbital(s). For sites that differ, "
            "give each correlated one a [[model.shell]]"
        )
    check_shell_size(size // sites)


def equal_shells(size: int, sites: int, keys: Mapping[str, Any], spinors: bool) -> list[Shell]:
    """The shells of a model that lists none."""
    check_sites(size, sites)
    orbitals = np.arange(1, size + 1).reshape(sites, -1)
    return [_complete({"orbitals": own, **keys}, i, spinors) for i, own in enumerate(orbitals)]


def listed_shells(value: Any) -> tuple[Shell, ...]:
    """Shells, or their tables, as the user gave them."""
    entries = [value] if isinstance(value, Shell) else tables("shell", value)
    if not 1 <= len(entries) <= MAX_SHELLS:
        raise InputError(f"a model has from 1 to {MAX_SHELLS} shells, not {len(entries)}")
    shells = []
    for count, entry in enumerate(entries, 1):
        with located(f"shell {count}"):
            table = entry.given if isinstance(entry, Shell) else spelt(entry, SHELL_KEYS)
            shells.append(Shell(**{"orbitals": None, **table}))
    return tuple(shells)


def inheriting_shells(
    listed: Sequence[Shell], defaults: Mapping[str, Any], spinors: bool
) -> list[Shell]:
    """Each shell with those of the model's keys that it leaves open, and can use."""
    shells = []
    for index, shell in enumerate(listed):
        interaction = {**defaults, **shell.given}.get("interaction", shell.interaction)
        rivals = [RIVALS[name] for name in shell.given if name in RIVALS]
        unusable = (*foreign_couplings(interaction), *rivals)
        inherited = {name: value for name, value in defaults.items() if name not in unusable}
        with located(f"shell {shell.name or index + 1}"):
            shells.append(_complete({**inherited, **shell.given}, index, spinors))
    names = [folded(shell.name) for shell in shells]
    for shell in shells:
        if names.count(folded(shell.name)) > 1:
            raise InputError(
                f"two shells are named {shell.name}; number them, as in {shell.name}1 and "
                f"{shell.name}2. A key in [model] sets all shells at once"
            )
    return shells


def _complete(keys: Mapping[str, Any], index: int, spinors: bool) -> Shell:
    shell = Shell(**{"name": f"shell{index + 1}", **keys})
    if not isinstance(shell.interaction, str):
        check_tensor(shell.interaction, shell.size, spinors)
    elif "U" not in shell.given:
        raise InputError("the model needs U, the Hubbard interaction (0 for free electrons)")
    return shell


def read_ligands(key: str, value: Any) -> tuple[tuple[int, ...], ...]:
    return tuple(read_orbitals(key, atom) for atom in sequence(key, value))


def check_orbitals_exist(owner: str, orbitals: Sequence[int], size: int, spinors: bool) -> None:
    if max(orbitals) > size:
        pairs = ", each a pair of spinors" if spinors else ""
        raise InputError(
            f"{owner} names orbital {max(orbitals)}, but the model has only the orbitals 1 to "
            f"{size}{pairs}"
        )


def all_ligands(
    size: int, shells: Sequence[Shell], atoms: Sequence[tuple[int, ...]], spinors: bool
) -> tuple[tuple[int, ...], ...]:
    """The orbitals in no shell, by atom. No orbital may be absent, or in two places."""
    groups = [(f"the shell {shell.name}", shell.orbitals) for shell in shells]
    groups += [(f"the ligand {list(atom)}", atom) for atom in atoms]
    owners: dict[int, str] = {}
    for owner, orbitals in groups:
        check_orbitals_exist(owner, orbitals, size, spinors)
        for orbital in orbitals:
            if orbital in owners:
                raise InputError(
                    f"{owner} overlaps {owners[orbital]}: orbital {orbital} is in both. "
                    "Remove it from one"
                )
            owners[orbital] = owner
    alone = [(orbital,) for orbital in range(1, size + 1) if orbital not in owners]
    return tuple(sorted([*atoms, *alone]))
