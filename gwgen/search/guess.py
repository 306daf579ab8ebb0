"""Where a search starts: from another solution or a stored result, in whatever cell."""

from dataclasses import dataclass

import numpy as np

from gwgen.ansatz.records import Ansatz
from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Index, Real
from gwgen.energy.problem import Problem
from gwgen.energy.state import UncorrelatedState
from gwgen.lattice.hoppings import stacked
from gwgen.lattice.rows import RowIndex
from gwgen.optimiser.secant import Quadratic
from gwgen.results import Result


@dataclass(frozen=True)
class _Cell:
    """Where the orbitals of a cell are in the model's lattice."""

    vectors: Index  # rows, in the model's
    orbitals: Index  # the model's orbital
    offsets: Index  # and the model's cell, for each

    @classmethod
    def of(cls, ansatz: Ansatz) -> "_Cell":
        lattice = ansatz.lattice
        return cls(
            ansatz.cell, lattice.orbital_of, np.repeat(lattice.offsets, lattice.sizes, axis=0)
        )

    def sources(self, larger: "_Cell") -> tuple[Index, Index, Index] | None:
        """Its vectors in these, and for each of its orbitals the one here and that one's cell."""
        inverse = np.linalg.inv(self.vectors)
        vectors, cells = (
            larger.vectors @ inverse,
            (larger.offsets[:, None] - self.offsets) @ inverse,
        )
        matches = (abs(cells - np.rint(cells)) < 1e-9).all(axis=2)
        matches &= larger.orbitals[:, None] == self.orbitals
        if abs(vectors - np.rint(vectors)).max() > 1e-9 or not matches.any(axis=1).all():
            return None
        source = matches.argmax(axis=1)
        own = cells[np.arange(len(source)), source]
        return np.rint(vectors).astype(int), source, np.rint(own).astype(int)


def _carried(cell: _Cell, vectors: Index, table: Array, space: Space) -> tuple[Array, Index] | None:
    """A table of one cell in a space whose cell is a multiple, and the source of each orbital."""
    found = cell.sources(_Cell.of(space.ansatz))
    if found is None:
        return None
    multiples, source, cells = found
    mode, cells = np.append(source, source + len(cell.orbitals)), np.tile(cells, (2, 1))
    wanted = (space.fields.vectors @ multiples)[:, None, None] + cells - cells[:, None]
    padded = np.concatenate([table, 0 * table[:1]])
    return padded[RowIndex(vectors)(wanted), mode[:, None], mode], source


@dataclass(frozen=True)
class Guess:
    """The field has its Fermi level at zero. `energy_model` carries lattice sums over."""

    space: Space
    field: Real
    x: Real | None = None
    energy_model: Quadratic | None = None

    def moved_to(self, space: Space) -> "Guess | None":
        """The same state in another space, if that can hold it."""
        old = self.space
        if space is old:
            return self
        if old.modes.has_holes and not space.modes.has_holes:
            return None
        carried = _carried(
            _Cell.of(old.ansatz), old.fields.vectors, old.fields.field(self.field), space
        )
        if carried is None:
            return None
        table, source = carried
        if not old.modes.has_holes:
            table = space.modes.hops_from_electrons(table)
        x = None
        sites = [
            old.modes.site[source[own[0]]] for own in space.modes.of_site[: space.modes.shells]
        ]
        sizes = [old.modes.sizes[site] for site in sites if site < old.modes.shells]
        if self.x is not None and sizes == space.modes.sizes[: space.modes.shells]:
            phis = old.correlators.matrices(self.x)
            dense = (old.modes.dense_in_electrons(site, phis[site]) for site in sites)
            x = space.correlators.coordinates([_flat(space, *each) for each in enumerate(dense)])
        return Guess(space, space.fields.field_coordinates(table), x)


def _flat(space: Space, site: int, matrix: Array) -> Array:
    return space.modes.sectors(site).flat(space.modes.matrix_from_electrons(matrix))


def guess_from(result: Result, problem: Problem) -> Guess | None:
    """A stored state in a problem of its own model."""
    space, size = problem.space, result.model.size
    orbitals = np.arange(size * result.cells)
    offsets = np.zeros((len(orbitals), result.model.dimension), dtype=np.int64)
    shell_of = np.zeros(len(orbitals), dtype=np.int64)
    for number, stored in enumerate(result.shells + result.ligands):
        offsets[stored.indices(size)], shell_of[stored.indices(size)] = stored.offset, number
    cell = _Cell(result.cell, orbitals % size, offsets)
    carried = _carried(cell, *_stored_field(result, space), space)
    if carried is None:
        return None
    table, source = carried
    field = space.fields.field_coordinates(table) if problem.settings.relax else problem.free_field
    uncorrelated, phis = UncorrelatedState(space, problem.sea(field).lines), []
    for site in range(space.modes.shells):
        correlator = result.correlator[shell_of[source[space.modes.of_site[site][0]]]]
        root = uncorrelated.shell(site).flat_power(0.5)
        phis.append(space.modes.sectors(site).product(_flat(space, site, correlator), root))
    return Guess(space, field, space.correlators.coordinates(phis))


def _stored_field(result: Result, space: Space) -> tuple[Index, Array]:
    vectors, spins = stacked(result.t_eff)
    flips = result.t_eff_spin_flip or result.pairing_field or {}
    mixed = np.array([flips.get(r, 0 * spins[0, 0]) for r in result.t_eff])
    # Taking coordinates averages this with its Hermitian partner, which is left at zero.
    table = np.block([[spins[:, 0], 2 * mixed], [0 * mixed, spins[:, 1]]])
    if space.modes.has_holes:
        table[:, len(mixed[0]) :, len(mixed[0]) :] = -spins[:, 1].conj()
    return vectors, table
