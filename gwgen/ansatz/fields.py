"""Coordinates for the lines and for H_eff: one-body arrays on bonds, with the ansatz's symmetry.

Such an array is a *table* [r, i, j] over lattice vectors and the modes of the cell. The lines are
⟨c†(0, i) c(r, j)⟩₀, with the local density matrix C among them. A *field* is a table of amplitudes
of the same operators. The two have conjugate bases, so Σ field * lines is the dot product of their
coordinates.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gwgen.ansatz.invariants import range_of
from gwgen.ansatz.modes import Action, Modes
from gwgen.arrays import Array, Index, Mask, Real, Sparse
from gwgen.evaluator.geometry import Geometry
from gwgen.lattice.bonds import site_rows
from gwgen.lattice.rows import RowIndex, between, ends

_ZERO = 1e-14


class FieldSpace:
    """`vectors` ascend and hold both directions, so reversing them negates them."""

    def __init__(self, modes: Modes, bonds: Index) -> None:
        self.modes, dimension = modes, modes.ansatz.lattice.dimension
        bonds = np.vstack([site_rows(modes.sites, dimension), bonds])
        images = np.vstack(_images(modes.moving, bonds, with_reverses=True))
        _, distinct = np.unique(Geometry(modes.sites, images).number(images), return_index=True)
        self.bonds: Index = images[distinct]
        self.vectors: Index = np.unique(self.bonds[:, 2:], axis=0)
        self.origin = len(self.vectors) // 2
        self._row = RowIndex(self.vectors)
        self.shape = (len(self.vectors), modes.count, modes.count)
        rows = self._row(self.bonds[:, 2:])
        self.basis = symmetric_basis(modes, self.bonds, rows, len(self.vectors), hermitian=True)
        self.size: int = self.basis.shape[0]
        self._conjugate, self._transpose = self.basis.conj(), self.basis.T.tocsr()
        self.within_shell = np.flatnonzero(self.touching(self.at_origin(modes.within_shell)))
        self.on_site = self.touching(self.at_origin(modes.same_site))
        is_pair = modes.has_holes & (modes.spin[:, None] != modes.spin)
        self.anomalous = self.touching(np.broadcast_to(is_pair, self.shape))

    def touching(self, entries: Mask) -> Mask:
        """Which coordinates have a part in these entries of a table."""
        touched: Mask = abs(self.basis) @ entries.ravel() > 0
        return touched

    def row(self, vectors: Index) -> Index:
        """Where each vector is in a table; the table's length if it is absent."""
        return self._row(vectors)

    def at_origin(self, matrix: Array) -> Array:
        table = np.zeros(self.shape, matrix.dtype)
        table[self.origin] = matrix
        return table

    def table(self, matrices: Mapping[tuple[int, ...], Array]) -> Array:
        """Those of the matrices whose vectors the space holds."""
        table = np.zeros(
            (self.shape[0] + 1, *self.shape[1:]),
            np.result_type(0.0, *{each.dtype for each in matrices.values()}),
        )
        if matrices:
            table[self._row(np.array(list(matrices)))] = list(matrices.values())
        return table[:-1]

    def entries_on(self, bonds: Index) -> Mask:
        """Which entries of a table belong to these bonds."""
        modes = self.modes
        chosen = np.zeros((self.shape[0] + 1, modes.sites, modes.sites), dtype=bool)
        chosen[self._row(bonds[:, 2:]), bonds[:, 0], bonds[:, 1]] = True
        return chosen[:-1, modes.site[:, None], modes.site]

    def on_bond(self, table: Array, bond: Index) -> Array:
        """The block between the modes of a bond's two sites."""
        first, second = (self.modes.of_site[site] for site in bond[:2])
        block: Array = table[self._row(bond[2:])][first[:, None], second]
        return block

    def lines(self, coordinates: Real) -> Array:
        table: Array = (self._transpose @ coordinates).reshape(self.shape)
        table[self.origin] += self.offset
        return table

    @cached_property
    def offset(self) -> Real:
        """Lines count from half filling where a symmetry may exchange particles and holes."""
        return np.eye(self.modes.count) * (0.5 if self.modes.has_holes else 0.0)

    def line_coordinates(self, lines: Array) -> Real:
        return self.change_of_lines(lines - self.at_origin(self.offset))

    def change_of_lines(self, table: Array) -> Real:
        """The coordinates of a difference between lines."""
        coordinates: Real = (self._conjugate @ table.ravel()).real
        return coordinates

    def field(self, coordinates: Real) -> Array:
        table: Array = (self._transpose @ coordinates).conj().reshape(self.shape)
        return table

    def field_coordinates(self, field: Array) -> Real:
        """Also the derivative by the lines' coordinates, given that by their entries."""
        coordinates: Real = (self.basis @ field.ravel()).real
        return coordinates


def _images(actions: Sequence[Action], bonds: Index, with_reverses: bool) -> list[Index]:
    """The bonds under each action, and then the same the other way round."""
    images = [between(*map(each.motion, ends(bonds))) for each in actions]
    return images + [between(*ends(image)[::-1]) for image in images if with_reverses]


def symmetric_basis(
    modes: Modes, bonds: Index, rows: Index, length: int, hermitian: bool
) -> Sparse:
    """Orthonormal tables of `length` rows that every symmetry keeps. The bonds are whole orbits.

    A block that the stabiliser of one bond keeps is carried to each other bond of the orbit.
    Tables that are not Hermitian transform as tr(φ† c†_a φ c_b) does, which has no sign.
    """
    geometry = Geometry(modes.sites, bonds)
    targets = np.array(
        [geometry.number(each) - 1 for each in _images(modes.moving, bonds, hermitian)]
    )
    # Orbits that the same elements generate differ only in their lattice vectors.
    alike: dict[tuple[int, int, tuple[int, ...], tuple[int, ...]], list[int]] = {}
    for bond in np.flatnonzero(targets.min(axis=0) == np.arange(len(bonds))).tolist():
        stabiliser = np.flatnonzero(targets[:, bond] == bond)
        carriers = np.sort(np.unique(targets[:, bond], return_index=True)[1])
        first, second = bonds[bond, :2].tolist()
        key = (first, second, tuple(stabiliser.tolist()), tuple(carriers.tolist()))
        alike.setdefault(key, []).append(bond)
    parts, area = [sparse.csr_matrix((0, length * modes.count**2))], modes.count**2
    for (first, second, keeping, carrying), own in alike.items():
        orbit = _Orbit(modes, first, second, hermitian)
        blocks = orbit.kept_by(keeping)
        numbers, columns, values = [], [], []
        for element in carrying:
            images = orbit.image(element, blocks) / np.sqrt(len(carrying))
            number, a, b = np.nonzero(abs(images) > _ZERO)
            reached = targets[element, own]
            i, j = (modes.of_site[site] for site in bonds[reached[0], :2])
            numbers.append(len(blocks) * np.arange(len(own))[:, None] + number)
            columns.append(rows[reached, None] * area + i[a] * modes.count + j[b])
            values.append(np.tile(images[number, a, b], (len(own), 1)))
        data, *entries = (np.hstack(part).ravel() for part in (values, numbers, columns))
        shape = (len(own) * len(blocks), length * area)
        parts.append(sparse.csr_matrix((data, tuple(entries)), shape))
    return sparse.vstack(parts, format="csr")


class _Orbit:
    """Blocks from one site to another under the group. Its second half also reverses the bond."""

    def __init__(self, modes: Modes, first: int, second: int, hermitian: bool) -> None:
        self._modes, self._ends, self._hermitian = modes, (first, second), hermitian
        self._is_complex = modes.ansatz.is_complex

    def image(self, element: int, blocks: Array) -> Array:
        reverses, number = divmod(element, len(self._modes.moving))
        images = self._under(self._modes.moving[number], blocks)
        return images.conj().swapaxes(1, 2) if reverses else images

    def _under(self, action: Action, blocks: Array) -> Array:
        images = action(blocks, *self._ends) * (action.sign if self._hermitian else 1)
        return images if self._is_complex else images.real

    def kept_by(self, stabiliser: Sequence[int]) -> Array:
        first, second = (self._modes.block[self._modes.of_site[end]] for end in self._ends)
        allowed = first[:, None] == second
        units = np.eye(allowed.size)[allowed.ravel()].reshape(-1, *allowed.shape)
        if self._is_complex:
            units = np.concatenate([units, 1j * units])
        mean = np.mean([self._under(action, units) for action in self._modes.internal], axis=0)
        mean = np.mean([self.image(element, mean) for element in stabiliser], axis=0)
        projector = np.tensordot(mean, units.conj(), ([1, 2], [1, 2])).real
        return np.tensordot(range_of(projector), units, 1)
