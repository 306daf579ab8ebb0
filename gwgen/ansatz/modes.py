"""The modes that the solver works in.

They are the electrons' own, except that a paired state has d = c†↓ in place of c↓. Its Ψ₀ is then
a Slater determinant too, and no line is anomalous. Modes fall into one or two blocks, whose
particle numbers are conserved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwgen.ansatz.records import Ansatz, Conserved, Symmetry
from gwgen.arrays import Array, Index, Real, Sparse
from gwgen.lattice.rows import Motion
from gwgen.site.fock import block_counts, block_diagonal
from gwgen.site.sectors import Sectors, particle_hole_matrix, sectors


@dataclass(frozen=True, eq=False)
class Action:
    """What a symmetry does to a block of lines: ρ -> sign conj(u_a) ρ u_bᵀ, or with conj(ρ)."""

    motion: Motion
    unitaries: tuple[Array, ...]
    conjugates: bool
    sign: int  # -1 if it exchanges particles and holes; ρ is then measured from half filling
    exchanges_blocks: bool

    def __call__(self, blocks: Array, first: int, second: int) -> Array:
        """The images of blocks [..., a, b] between two sites, without the sign."""
        blocks = blocks.conj() if self.conjugates else blocks
        images: Array = self.unitaries[first].conj() @ blocks @ self.unitaries[second].T
        return images


class Modes:
    """Mode spin * N + orbital of the cell, as in the ansatz."""

    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz, lattice = ansatz, ansatz.lattice
        self.blocks = 2 if ansatz.conserved is Conserved.BOTH_SPINS else 1
        self.has_holes = ansatz.conserved is Conserved.SPIN
        self.sizes = [int(size) for size in lattice.sizes]
        self.sites, self.shells = len(self.sizes), int(lattice.shells)
        self.orbitals = sum(self.sizes)
        self.count = 2 * self.orbitals
        self.site: Index = np.tile(np.repeat(np.arange(self.sites), self.sizes), 2)
        self.spin: Index = np.repeat([0, 1], self.orbitals)
        self.block: Index = self.spin * (self.blocks - 1)
        self.of_site = [np.flatnonzero(self.site == site) for site in range(self.sites)]
        self.correlated = np.flatnonzero(self.site < self.shells)
        self.same_site = (self.site[:, None] == self.site) & (self.block[:, None] == self.block)
        self.within_shell = self.same_site & (self.site < self.shells)
        # The electrons that a particle in each mode adds.
        self.charge: Real = np.where(self.has_holes & (self.spin == 1), -1.0, 1.0)

    def sectors(self, site: int) -> Sectors:
        return sectors(2 * self.sizes[site], self.blocks)

    def on_site(self, site: int) -> tuple[Index, ...]:
        """Picks a site's block from a matrix of the cell."""
        return np.ix_(self.of_site[site], self.of_site[site])

    def electrons(self, site: int) -> Index:
        """The number of electrons in each local state."""
        size = self.sizes[site]
        up, second = block_counts(2 * size, 2).T
        numbers: Index = up + (size - second if self.has_holes else second)
        return numbers

    def hops_from_electrons(self, hops: Array) -> Array:
        """Hermitian hops [..., i, j] in these modes, up to the trace of the on-site ↓ block.

        The same map leads back.
        """
        if not self.has_holes:
            return hops
        turned, down = hops.copy(), slice(self.orbitals, None)
        turned[..., down, down] = -hops[..., down, down].conj()
        return turned

    def density_of_electrons(self, density: Array) -> Array:
        """⟨c†_i c_j⟩ within a site or cell, from the same matrix in these modes."""
        if not self.has_holes:
            return density
        half = len(density) // 2
        up, holes = density[:half, :half], density[half:, half:]
        return block_diagonal(np.array([up, np.eye(half) - holes.T]))

    def matrix_from_electrons(self, matrix: Sparse) -> Sparse:
        """A sparse operator on the states of one site, in these modes."""
        if not self.has_holes:
            return matrix
        unitary = particle_hole_matrix((matrix.shape[0].bit_length() - 1) // 2)
        return unitary @ matrix @ unitary.T

    def electron_sectors(self, site: int) -> Sectors:
        """Those in which `from_electrons` takes an operator."""
        return sectors(2 * self.sizes[site], 2 if self.has_holes else self.blocks)

    def from_electrons(self, site: int, operator: Array) -> Array:
        """A flat operator that conserves the electrons, in these modes."""
        if not self.has_holes:
            return operator
        matrix = self.electron_sectors(site).dense(operator)
        return self.sectors(site).flat(self.matrix_from_electrons(matrix))

    def dense_in_electrons(self, site: int, operator: Array) -> Array:
        """A flat operator of these modes as a matrix on the electrons' states."""
        matrix = self.sectors(site).dense(operator)
        if self.has_holes:
            unitary = particle_hole_matrix(self.sizes[site])
            matrix = unitary.T @ matrix @ unitary
        return matrix

    @cached_property
    def _by_motion(self) -> list[list[Symmetry]]:
        found: dict[bytes, list[Symmetry]] = {}
        for symmetry in self.ansatz.symmetries:
            motion = symmetry.motion
            parts = motion.rotation, motion.permutation, motion.shifts - motion.shifts[0]
            found.setdefault(b"".join(part.tobytes() for part in parts), []).append(symmetry)
        return list(found.values())

    @cached_property
    def internal(self) -> list[Action]:
        """The symmetries that move no site."""
        return [self._action(symmetry) for symmetry in self._by_motion[0]]

    @cached_property
    def moving(self) -> list[Action]:
        """One symmetry for each motion. Every other is one of these after an internal one."""
        return [self._action(symmetries[0]) for symmetries in self._by_motion]

    @cached_property
    def actions(self) -> list[Action]:
        """One for each motion and each way of conjugating and of exchanging the spins."""
        chosen = (
            {(each.antiunitary, self._flips(each)): each for each in symmetries[::-1]}
            for symmetries in self._by_motion
        )
        return [self._action(kinds[key]) for kinds in chosen for key in sorted(kinds)]

    def _flips(self, symmetry: Symmetry) -> bool:
        """Whether it exchanges the spins, if these are conserved."""
        if self.ansatz.conserved is Conserved.NUMBER:
            return False
        return bool(abs(symmetry.unitaries[0][: self.sizes[0], 0]).max() < 1e-9)

    def _action(self, symmetry: Symmetry) -> Action:
        motion, antiunitary, flips = symmetry.motion, symmetry.antiunitary, self._flips(symmetry)
        if not self.has_holes:
            return Action(motion, symmetry.unitaries, antiunitary, 1, flips)
        unitaries = []
        for unitary in symmetry.unitaries:
            is_down = np.arange(len(unitary)) >= len(unitary) // 2
            unitaries.append(np.where(is_down[:, None], unitary.conj(), unitary))
        # A spin flip takes c†↑ to d, which transposes a Hermitian matrix and changes its sign.
        return Action(motion, tuple(unitaries), antiunitary != flips, -1 if flips else 1, False)
