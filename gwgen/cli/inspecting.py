"""`gwgen inspect`: what was understood of a model or a Wannier file, without solving it."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gwgen.arrays import Real
from gwgen.cli.options import chosen_model
from gwgen.cli.terminal import show, show_table
from gwgen.errors import InputError
from gwgen.io.files import check_writable, write_atomically
from gwgen.io.starter import is_model_file, starting_model
from gwgen.model import Model, analyse
from gwgen.model.remarks import remarks
from gwgen.model.terms import one_body
from gwgen.results.bloch import matrices_at
from gwgen.results.description import system
from gwgen.search.reach import costs

_K_POINTS = 1700  # enough for two digits of a bandwidth or an occupation
_DEGENERATE = 1e-6  # of the bandwidth


def inspect(options: Namespace) -> None:
    paths = [Path(name) for name in (options.model, options.down) if name]
    if len(paths) == 1 and is_model_file(paths[0]):
        if options.out:
            raise InputError(f"{paths[0]} is a model file already; --out is for a Wannier file")
        show_table(_findings(chosen_model(options)))
        return
    out = Path(options.out or "model.toml")
    if options.out:
        if out.is_file():
            raise InputError(f"{out} exists; choose another name, or delete it")
        check_writable(out)
    model, text = starting_model(paths, options.set, out)
    show_table(_findings(model))
    if options.out:
        write_atomically(out, text.encode(errors="replace"))
        show(f"\nWrote {out}. Check its electrons, U and J, then: gwgen solve {out}")


def _findings(model: Model) -> Iterator[tuple[str, str]]:
    lattice = analyse(model)
    lowest, fermi_level, highest, occupations = _free_electrons(model)
    yield "model", system(model)
    if model.vectors is None:
        yield "cell", "not given, so inferred from the hoppings"
    for index, vector in enumerate(() if model.vectors is None else model.vectors):
        yield "" if index else "cell", " ".join(f"{x:z10.5f}" for x in vector)
    yield "spinors", "yes: each orbital is a pair of functions" if model.spinors else "no"
    sites = [(f"shell {shell.name}", shell.orbitals, shell.basis) for shell in model.shells]
    for name, orbitals, basis in sites + [("ligand", atom, None) for atom in model.ligands]:
        named = f", basis {' '.join(basis)}" if basis else ""
        electrons = occupations[np.array(orbitals) - 1].sum()
        yield name, f"orbitals {' '.join(map(str, orbitals))}{named}, {electrons:.2f} electrons"
    yield "point group", lattice.point_group
    yield "bandwidth", f"{highest - lowest:.3g}, from {lowest:z.4g} to {highest:z.4g}"
    filling = f"{model.electrons:g} electrons of {2 * model.size}"
    yield "filling", f"{filling}; without interaction, up to {fermi_level:z.4g}"
    for method, cost in costs(model).items():
        yield f"cost of {method}", cost
    for note in dict.fromkeys([*model.notes, *remarks(model), *lattice.notes]):
        yield "note", note


def _free_electrons(model: Model) -> tuple[float, float, float, Real]:
    """The lowest level, the Fermi level, the highest level, and the electrons in each orbital."""
    side = 2 * round(_K_POINTS ** (1 / model.dimension) / 2)
    k = np.array(list(np.ndindex((side,) * model.dimension))) / side
    levels, states = np.linalg.eigh(matrices_at(one_body(model), k))
    count = model.electrons * len(k)
    fermi_level = np.sort(levels, axis=None)[max(int(np.ceil(count)) - 1, 0)]
    at_the_edge = abs(levels - fermi_level) <= _DEGENERATE * np.ptp(levels)
    below = (levels < fermi_level) & ~at_the_edge
    filled = below + at_the_edge * (count - below.sum()) / at_the_edge.sum()
    by_mode = (abs(states) ** 2 * filled[:, None]).sum(axis=(0, 2)) / len(k)
    return levels.min(), fermi_level, levels.max(), by_mode.reshape(2, -1).sum(axis=0)
