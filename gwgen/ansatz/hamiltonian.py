"""The sum of a model's terms, on the cell of an ansatz."""

from functools import lru_cache

import numpy as np

from gwgen.ansatz.orders.pattern import spin_blocks
from gwgen.ansatz.records import Ansatz, Hamiltonian
from gwgen.arrays import Array, Index
from gwgen.lattice.bonds import Bonds, one_direction, reversed_rows, site_rows
from gwgen.lattice.cells import Supercell
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import PaddedModes
from gwgen.model import Model, analyse
from gwgen.model.symmetry import mean_fields
from gwgen.model.terms import Interaction, TwoSite, terms_of
from gwgen.model.terms.field import FIELD
from gwgen.site.harmonics import SPIN


def hamiltonian_of(model: Model, ansatz: Ansatz) -> Hamiltonian:
    lattice, own = ansatz.lattice, analyse(model)
    one_body, spin = lattice.bonds.with_spin(), zeeman(model)
    if spin.any():
        one_body += on_every_site(lattice, spin)
    tensors = [np.zeros((2 * shell.size,) * 4) for shell in model.shells]
    for term in terms_of(model):
        if isinstance(term, Interaction):
            tensors[term.shell] = tensors[term.shell] + term.tensor
    cell = supercell(own, tuple(map(tuple, ansatz.cell.tolist())))
    copies = ansatz.cells
    return Hamiltonian(
        one_body=one_body.hoppings(),
        interactions=tuple(tensors[shell] for shell in lattice.shell_of),
        mean_field=mean_fields(model)[lattice.shell_of],
        two_site=tuple(
            TwoSite(cell.rows(t.bonds), np.tile(t.amplitudes, copies), t.left, t.right)
            for t in two_site_terms(model, own)
        ),
    )


@lru_cache(maxsize=16)
def supercell(lattice: Lattice, cell: tuple[tuple[int, ...], ...]) -> Supercell:
    return Supercell(lattice, np.array(cell))


def zeeman(model: Model) -> Array:
    """-field · S for one orbital, which the lattice leaves out."""
    field = FIELD.of(model)
    spin = -np.tensordot(field if isinstance(field, tuple) else (0, 0, field), SPIN, 1)
    return spin if spin.imag.any() else spin.real


def on_every_site(lattice: Lattice, spin: Array) -> Bonds:
    modes = PaddedModes(lattice.sizes, spins=2)
    rows: Index = site_rows(lattice.sites, lattice.dimension)
    return Bonds(rows, spin_blocks(lattice, spin) * modes.present, modes)


def two_site_terms(model: Model, lattice: Lattice) -> list[TwoSite]:
    terms = terms_of(model, one_direction(lattice.shell_steps))
    return [term for term in terms if isinstance(term, TwoSite) and term.amplitudes.any()]


def two_site_bonds(terms: list[TwoSite], lattice: Lattice) -> Bonds:
    """Their sum in both directions, with blocks [ij, kl] of c†(a, i) c(a, j) c†(b, k) c(b, l)."""
    modes, rows, blocks = PaddedModes(lattice.sizes, spins=2), [], []
    for term in terms:
        a, b = term.bonds[0, :2]
        left = np.array([modes.padded(a, each).ravel() for each in term.left])
        right = np.array([modes.padded(b, each).ravel() for each in term.right])
        forward = np.multiply.outer(term.amplitudes, left.T @ right)
        rows += [term.bonds, reversed_rows(term.bonds)]
        blocks += [forward, forward.swapaxes(1, 2)]
    return Bonds.summed(np.concatenate(rows), np.concatenate(blocks), modes)
