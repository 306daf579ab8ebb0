"""A Wannier90 or RESPACK run, with the files beside it, as the keys of [model]."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gwgen.errors import InputError
from gwgen.io.wannier.centres import read_centres, read_geometry
from gwgen.io.wannier.hrfile import Elements, read_elements, with_shifts
from gwgen.io.wannier.winfile import Win, read_win
from gwgen.lattice.hoppings import Hoppings
from gwgen.model.importing.layers import flattened
from gwgen.model.importing.table import Imported, imported
from gwgen.model.importing.tightbinding import TightBinding
from gwgen.values import integer, located

SAME_CELL = 1e-4  # Ångström between the lattice vectors of two runs


def import_run(paths: Sequence[Path], table: dict[str, Any]) -> Imported:
    """The table with hoppings, shells and vectors in place of the Wannier keys.

    Two paths are the spin-up and spin-down runs of a magnet.
    """
    table = dict(table)
    notes: list[str] = []
    runs = [read_run(path, notes) for path in paths]
    dimension = table.pop("dimension", None)
    with located(paths[0]):
        run = runs[0] if len(runs) == 1 else _both_spins(runs[0], runs[1], table)
        if run.cell is not None and "vectors" not in table:
            table["vectors"] = run.cell
        found = flattened(imported(run, table), dimension)
    return replace(found, notes=list(dict.fromkeys(notes + found.notes)))


def read_run(path: Path, notes: list[str]) -> TightBinding:
    """What the file and its companions say. `notes` is told which were used."""
    elements = read_elements(path)
    with located(path):
        hoppings = elements.hoppings()
    if elements.omitted:
        notes.append(f"{path.name} leaves out {elements.omitted} elements; they count as zero.")
    win_path = companion(path, ".win")
    win = read_win(win_path, elements.size) if win_path else Win()
    notes += win.notes
    if wsvec := companion(path, "_wsvec.dat"):
        hoppings = _shifted(elements, wsvec, win, notes) or hoppings

    cell, cell_file = (win.cell, win_path) if elements.cell is None else (elements.cell, path)
    centres, centres_file, atoms = elements.centres, path, win.atoms
    tell_cells = not win.hoppings_translated
    if centres is None and (xyz := companion(path, "_centres.xyz")):
        centres, listed = read_centres(xyz, elements.size)
        centres_file, atoms = xyz, atoms if atoms and cell is not None else listed
        tell_cells = tell_cells and not win.centres_translated
    elif centres is None and (geometry := companion(path, "_geom.dat")):
        cell, centres = read_geometry(geometry, elements.size)
        cell_file = centres_file = geometry
    if cell is not None and cell_file:
        notes.append(f"The lattice vectors were read from {cell_file.name}.")
    return TightBinding(
        hoppings=hoppings,
        cell=cell,
        centres=centres,
        source=centres_file.name,
        centres_tell_cells=tell_cells,
        atoms=atoms,
        projections=win.projections,
        spinors=win.spinors if win.spinors or win.projections else None,
    )


def companion(path: Path, ending: str) -> Path | None:
    seed = re.sub(r"_(hr|tb|ur)\.dat$|\.[^.]*$", "", path.name, count=1, flags=re.IGNORECASE)
    found = path.parent / (seed + ending)
    return found if os.path.isfile(found) else None


def _shifted(elements: Elements, wsvec: Path, win: Win, notes: list[str]) -> Hoppings | None:
    if "cut" in win.hoppings_translated:
        notes.append(
            f"{wsvec.name} was not used: with bands_plot_mode = cut, its shifts do not belong to "
            "the hoppings. A run without that keyword interpolates better."
        )
        return None
    with located(wsvec):
        shifted = with_shifts(elements, wsvec)
        try:
            hoppings = shifted.hoppings()
        except InputError:
            raise InputError(
                "its shifts do not fit the hoppings. It is from another run, or from one with "
                "bands_plot_mode = cut; run Wannier90 again without that, or move this file away"
            ) from None
    notes.append(f"The Wigner-Seitz shifts of {wsvec.name} were applied.")
    return hoppings


def _both_spins(up: TightBinding, down: TightBinding, table: dict[str, Any]) -> TightBinding:
    """Spinors with no element between the spins. `orbitals` is made to pick from both runs."""
    size = up.size
    cells = [run.cell for run in (up, down) if run.cell is not None]
    if down.size != size or (cells and abs(cells[0] - cells[-1]).max() > SAME_CELL):
        raise InputError("the runs of the two spins differ in their cell or number of functions")
    if up.spinors or down.spinors or "spin_order" in table:
        raise InputError("in a pair of files each holds one spin; remove spin_order, or one file")
    if isinstance(chosen := table.get("orbitals"), list):
        first = [integer("each entry of orbitals", entry, 1, size) for entry in chosen]
        table["orbitals"] = first + [size + function for function in first]
    table["spinors"] = True
    zero = np.zeros((size, size))
    hoppings = {
        r: np.block([[up.hoppings.get(r, zero), zero], [zero, down.hoppings.get(r, zero)]])
        for r in sorted({*up.hoppings, *down.hoppings})
    }
    centres = [run.centres for run in (up, down) if run.centres is not None]
    names = [[each.orbital for each in run.projections] for run in (up, down)]
    if all(names) and names[0] != names[1]:
        raise InputError("the runs of the two spins have different projections")
    return replace(
        up,
        hoppings=hoppings,
        cell=cells[0] if cells else None,
        centres=np.concatenate([centres[0], centres[-1]]) if centres else None,
        centres_tell_cells=up.centres_tell_cells and down.centres_tell_cells and len(centres) != 1,
        projections=2 * (up.projections or down.projections),
        spinors=True,
        spin_order="blocks",
    )
