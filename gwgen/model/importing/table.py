"""From an imported tight-binding model to the keys of [model]: spinors, shells and ligands."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwgen.arrays import Index
from gwgen.errors import InputError
from gwgen.lattice.hoppings import moved, picked, stacked
from gwgen.model.cell import MAX_SHELLS, check_orbitals_exist, check_sites
from gwgen.model.importing.grouping import Reading, are_equal, atom_at, cells_of, question, readings
from gwgen.model.importing.positions import Groups
from gwgen.model.importing.spins import may_be_magnetic_spinors, spin_pairing
from gwgen.model.importing.tightbinding import TightBinding
from gwgen.model.keys import MODEL_KEYS
from gwgen.model.shell import check_shell_size, read_orbitals
from gwgen.values import flag, integer, located, sequence

REORDERED = "Site by site, the orbitals are now ordered"
# The elements with an open d or f shell.
_METALS = re.compile(
    "(sc|ti|v|cr|mn|fe|co|ni|cu|zr|nb|mo|tc|ru|rh|pd|ag|hf|ta|w|re|os|ir|pt|au"
    "|ce|pr|nd|pm|sm|eu|gd|tb|dy|ho|er|tm|yb|u|np|pu)(?![a-z])"
)


@dataclass(frozen=True)
class Imported:
    table: dict[str, Any]  # the keys of [model]
    notes: list[str]
    shells: Groups  # the model's orbitals in each shell
    listing: Groups  # the same, as [[model.shell]] would count them: before any reordering
    source_size: int  # the number of functions of the source
    functions: Index  # [spin, orbital]: the function of the source that each mode is
    cells: Index  # [spin, orbital, d]: the cell of the source in which that function lay


def imported(tb: TightBinding, table: dict[str, Any]) -> Imported:
    """The user's keys, completed by the hoppings and by what the source says."""
    table = {key: value for key, value in table.items() if value is not None}
    chosen = _chosen(table.pop("orbitals", range(1, tb.size + 1)), tb.size)
    spinors = flag("spinors", table.pop("spinors")) if "spinors" in table else None
    order = table.pop("spin_order", None)
    order = order and MODEL_KEYS["spin_order"].read("spin_order", order)
    tb, functions, notes = spin_pairing(tb, spinors, order, chosen)
    if len(chosen) < tb.size:
        notes.append(_picking_note(tb, chosen))
    source_size, (spins, size) = tb.size, functions.shape
    tb = tb.keeping(functions.ravel())
    if spins == 2:
        table |= {"spinors": True, "spin_order": "blocks"}

    found, listed = readings(tb, size), "shell" in table
    if listed:
        shells = _listed_shells(table["shell"], size, spinors=spins == 2)
        reading = _reading_for_shells(found, shells, notes)
    else:
        reading, shells = _reading_and_shells(tb, found, table.pop("sites", None), size, notes)
    could_pair = spins == 1 and spinors is None and all(len(g) % 2 == 0 for g in reading.groups)
    if could_pair and len(chosen) == source_size and may_be_magnetic_spinors(tb):
        notes.append("The hoppings are complex. If they hold both spins, set spinors = true.")
    # A site that the user has made of several atoms stays as the source lists it.
    overruled = reading.positions is None and found[0].positions is not None
    atoms = found[0] if overruled and tb.cell is not None else reading
    cells, remarks = cells_of(tb, atoms.groups, size, insist=not listed)
    notes += remarks
    if shifted := functions.ravel()[cells.any(axis=1)].tolist():
        notes.append(
            f"The functions {[index + 1 for index in shifted]} lay in other cells than the rest of "
            "their sites, and were moved."
        )
    bases = _bases(tb, reading, shells, table, notes)
    ligands = [[i for i in group if not any(i in s for s in shells)] for group in reading.groups]

    orbitals, listing = list(range(size)), shells
    if not listed and not any(ligands) and are_equal(shells) and len(set(bases)) == 1:
        orbitals = [orbital for shell in shells for orbital in shell]
        if orbitals != sorted(orbitals):
            notes.append(f"{REORDERED} {_from_one(orbitals)}.")
        shells = np.arange(size).reshape(len(shells), -1).tolist()
        table = {"basis": bases[0], "sites": len(shells)} | table
    else:
        own = table["shell"] if listed else _shell_tables(tb, reading, shells)
        if "basis" not in table:
            own = [{"basis": basis} | shell for basis, shell in zip(bases, own, strict=True)]
        table = {"ligands": [_from_one(atom) for atom in ligands if atom]} | table | {"shell": own}
    modes = np.arange(tb.size).reshape(spins, size)[:, orbitals]
    table["hoppings"] = picked(moved(tb.hoppings, cells), modes.ravel())
    return Imported(
        table, notes, shells, listing, source_size, functions[:, orbitals], cells[modes]
    )


def _from_one(orbitals: list[int]) -> list[int]:
    return [orbital + 1 for orbital in orbitals]


def _chosen(value: Any, size: int) -> list[int]:
    name = "each entry of orbitals (they count from 1, as in the file)"
    chosen = [integer(name, entry, 1, size) - 1 for entry in sequence("orbitals", value)]
    if not isinstance(value, list | range) or not chosen or len(set(chosen)) < len(chosen):
        raise InputError("orbitals must list the functions to keep, each once, such as [1, 2, 3]")
    return chosen


def _picking_note(tb: TightBinding, chosen: list[int]) -> str:
    coupling = abs(np.delete(stacked(tb.hoppings)[1][:, chosen], chosen, axis=2)).max()
    return (
        f"Only the Wannier functions {_from_one(chosen)} were kept. Their hops to "
        f"the others, up to {coupling:.3g}, were dropped."
    )


def _listed_shells(tables: list[dict[str, Any]], size: int, spinors: bool) -> Groups:
    shells: Groups = []
    for count, table in enumerate(tables, 1):
        with located(f"shell {count}"):
            orbitals = read_orbitals("orbitals", table.get("orbitals", ()))
        check_orbitals_exist(f"shell {count}", orbitals, size, spinors)
        shells.append([orbital - 1 for orbital in orbitals])
    return shells


def _reading_for_shells(found: list[Reading], shells: Groups, notes: list[str]) -> Reading:
    """Listed shells always hold. A reading that keeps each on one atom adds ligands and basis."""
    located_ones = [reading for reading in found if reading.positions is not None]
    for reading in located_ones:
        if all(any(set(shell) <= set(group) for group in reading.groups) for shell in shells):
            return reading
    if located_ones:
        atoms = [_from_one(group) for group in located_ones[0].groups]
        notes.append(
            f"A shell joins orbitals of different atoms: by {located_ones[0].reason}, the atoms "
            f"have the orbitals {atoms}."
        )
    return Reading(shells, "the shells")


def _reading_and_shells(
    tb: TightBinding, found: list[Reading], sites: Any, size: int, notes: list[str]
) -> tuple[Reading, Groups]:
    """The atoms, and the correlated orbitals of each that has some."""
    if sites is None:
        if len(found) > 1:
            raise question(f"it is not clear which of the {size} orbitals share a site", found)
        reading, shells = found[0], _open_shells(tb, found[0])
        if not shells and not are_equal(reading.groups):
            raise question("the sites differ, and it is not clear which are correlated", found)
        shells = shells or reading.groups
    else:
        reading, shells = _reading_of_sites(tb, found, sites, size, notes)
    if len(shells) > MAX_SHELLS:
        raise InputError(f"by {reading.reason} there are {len(shells)} sites, above {MAX_SHELLS}")
    check_shell_size(max(map(len, shells)))
    if sum(map(len, shells)) < size:
        notes.append(
            f"By {reading.reason}, the d or f shells have the orbitals "
            f"{[_from_one(shell) for shell in shells]}. The other orbitals are left uncorrelated, "
            "so consider double_counting; [[model.shell]] tables choose otherwise."
        )
    elif size > 1 and reading.reason != "sites":
        sizes = " or ".join(map(str, sorted(set(map(len, shells)))))
        notes.append(
            f"By {reading.reason}, the {size} orbitals were taken as {len(shells)} site(s) of "
            f"{sizes} orbital(s); [[model.shell]] tables choose otherwise."
        )
    return reading, shells


def _reading_of_sites(
    tb: TightBinding, found: list[Reading], value: Any, size: int, notes: list[str]
) -> tuple[Reading, Groups]:
    """The evidence that has that many sites, or else equal blocks of orbitals."""
    sites = integer("sites", value, 1, MAX_SHELLS)
    found = [reading for reading in found if reading.positions is not None]
    for reading in found:
        if len(shells := _open_shells(tb, reading)) == sites:
            return reading, shells
        if len(reading.groups) == sites:
            return reading, reading.groups
    blocks = [block.tolist() for block in np.array_split(np.arange(size), sites) if len(block)]
    own = Reading(blocks, "sites")
    if found and found[0].projected:
        problem = f"sites = {sites} contradicts the projections of the .win file; remove it"
        raise question(problem, [*found, own] if size % sites == 0 else found, short=False)
    check_sites(size, sites)
    if found:
        notes.append(
            f"sites = {sites} was used, but by {found[0].reason} there are {len(found[0].groups)}."
        )
    return own, blocks


def _open_shells(tb: TightBinding, reading: Reading) -> Groups:
    """The d and f orbitals of each atom that has some, by the projections or by the element."""
    shells = []
    for group in reading.groups:
        if reading.projected:
            open_ = [index for index in group if tb.projections[index].orbital[0] in "df"]
            if open_:  # a small site stays whole: its s orbital was put there to be correlated
                shells.append(open_ if len(group) > 3 else group)
        elif _METALS.match(_label(tb, reading, group)):
            shells.append(group)
    return shells


def _label(tb: TightBinding, reading: Reading, group: list[int]) -> str:
    atom = None if reading.positions is None else atom_at(tb, reading.positions[group[0]])
    return atom.label if atom else ""


def _shell_tables(tb: TightBinding, reading: Reading, shells: Groups) -> list[dict[str, Any]]:
    """Shells are named after their atoms, and numbered if there are several of an element."""
    elements = [re.match("[a-z]{1,2}|", _label(tb, reading, shell)) for shell in shells]
    names = [element[0].capitalize() if element and element[0] else "shell" for element in elements]
    seen: Counter[str] = Counter()
    tables = []
    for name, shell in zip(names, shells, strict=True):
        seen[name] += 1
        number = seen[name] if names.count(name) > 1 or name == "shell" else ""
        tables.append({"name": f"{name}{number}", "orbitals": _from_one(shell)})
    return tables


def _bases(
    tb: TightBinding, reading: Reading, shells: Groups, table: dict[str, Any], notes: list[str]
) -> list[tuple[str, ...] | None]:
    """The real orbitals of each shell, where its projections are all p or all d in one frame."""
    bases: list[tuple[str, ...] | None] = []
    frames = set()
    for shell in shells:
        own = [tb.projections[index] for index in shell] if reading.projected else []
        names = tuple(projection.orbital for projection in own)
        pure = {name[0] for name in names} in ({"p"}, {"d"}) and len(set(names)) == len(names)
        axes = {projection.axes for projection in own}
        bases.append(tuple(name[1:] for name in names) if pure and len(axes) == 1 else None)
        frames |= axes
    keys = [table, *table.get("shell", ())]
    if any(each.get("spin_orbit") for each in keys) and len(frames) > 1:
        raise InputError(
            "spin_orbit needs the same axes for all orbitals, but the projections have their own. "
            "Use a run with spinors, or one without x= and z="
        )
    if any(projection.spin_axis[:2] != (0, 0) for projection in tb.projections):
        notes.append("Spins are measured along the axes of the projections, which are not z.")
    unknown = any(len(s) == 5 and basis is None for s, basis in zip(shells, bases, strict=True))
    if unknown and not any("basis" in each for each in keys):
        notes.append(
            "No projections name the d orbitals, so their order was taken to be z2, xz, yz, x2-y2, "
            "xy. If it is another, set basis: Slater's interaction and L depend on it."
        )
    return bases
