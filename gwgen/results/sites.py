"""What a result says about each site, and how that follows from the site's local state."""

from dataclasses import dataclass

import numpy as np

from gwgen.arrays import Array, Index, Real, Sparse
from gwgen.site.fock import block_counts
from gwgen.site.harmonics import spin_matrices
from gwgen.site.sectors import lowering, sectors

Multiplet = dict[str, float]  # electrons, spin, energy, degeneracy, probability

_LEADING_MULTIPLETS = 6
_DEGENERATE = 1e-9  # levels of the interaction that lie closer are one


@dataclass(frozen=True, eq=False, kw_only=True)
class Site:
    """A shell or an uncorrelated atom of n orbitals, in the cell of the phase."""

    name: str
    orbitals: tuple[int, ...]  # the model's, counted from 1
    copy: int  # which copy of the model's cell holds it, counted from 0
    offset: tuple[int, ...]  # the model's cell in which it lies
    position: tuple[float, ...]  # in the model's lattice vectors, with the offset

    occupations: Real  # (2, n)
    quasiparticle_weights: Real  # (2, n): the diagonal of R R†
    levels: Real  # (2, n): the diagonal of t_eff, measured from the Fermi level
    double_occupancies: Real  # (n,)
    spin: Real  # (3,): ⟨S⟩
    angular_momentum: Real | None = None  # (3,): ⟨L⟩, if the shell has a basis
    local_moment: float | None = None  # ⟨S²⟩ of a shell
    multiplets: tuple[Multiplet, ...] = ()  # the likeliest first

    @property
    def electrons(self) -> float:
        return float(self.occupations.sum())

    def indices(self, model_orbitals: int) -> list[int]:
        """Where its orbitals are in the arrays over the cell, such as t_eff."""
        return [self.copy * model_orbitals + orbital - 1 for orbital in self.orbitals]

    def __repr__(self) -> str:
        return f"<Site {self.name!r} at {self.position}: {self.electrons:.4f} electrons>"


def _modes(state: Array) -> int:
    return len(state).bit_length() - 1


def density_matrix(state: Array) -> Array:
    """⟨c†(a) c(b)⟩ over the 2n modes, for a 4ⁿ × 4ⁿ local state."""
    by_number = sectors(_modes(state), 1)
    return by_number.density(by_number.flat(state))


def double_occupancies(state: Array) -> Real:
    """⟨n↑ n↓⟩ of each orbital."""
    up, down = np.hsplit(block_counts(_modes(state), _modes(state)), 2)
    values: Real = state.diagonal().real @ (up * down)
    return values


def spin_of(density: Array) -> Real:
    """⟨S⟩ = ½ Σ σ[s, s'] ⟨c†(a, s) c(a, s')⟩."""
    spin: Real = (spin_matrices(len(density) // 2) * density).sum(axis=(1, 2)).real
    return spin


def angular_momentum_of(density: Array, matrices: Array) -> Real:
    """⟨L⟩ = Σ L[a, b] ⟨c†(a, s) c(b, s)⟩, for the three matrices L of the orbitals."""
    n = len(density) // 2
    momentum: Real = (matrices * (density[:n, :n] + density[n:, n:])).sum(axis=(1, 2)).real
    return momentum


def _spin_squared(orbitals: int) -> Sparse:
    """S² = S⁻S⁺ + Sz² + Sz."""
    lower = lowering(2 * orbitals)
    spins = list(zip(lower[:orbitals], lower[orbitals:], strict=True))
    raising: Sparse = sum(up.T @ down for up, down in spins)
    along_z: Sparse = sum(up.T @ up - down.T @ down for up, down in spins) / 2
    return (raising.T @ raising + along_z @ along_z + along_z).tocsr()


@dataclass(frozen=True, eq=False)
class SectorLevels:
    """The eigenstates of an interaction, and of S², that have one number of electrons."""

    states: Index
    vectors: Array  # as columns, multiplet after multiplet
    multiplets: list[Multiplet]  # without their probabilities


def levels_of(interaction: Array) -> list[SectorLevels]:
    modes = _modes(interaction)
    total_spin, found = _spin_squared(modes // 2), []
    for electrons, own in enumerate(sectors(modes, 1).states):
        levels, vectors = np.linalg.eigh(interaction[np.ix_(own, own)])
        spin_in_sector, rows = total_spin[own][:, own], []
        starts = 1 + np.flatnonzero(np.diff(levels) > _DEGENERATE)
        for level, span in zip(np.split(levels, starts), np.hsplit(vectors, starts), strict=True):
            squares, rotation = np.linalg.eigh(span.conj().T @ (spin_in_sector @ span))
            span[:] = span @ rotation
            spins = np.round(np.sqrt(squares + 0.25) - 0.5, 6) + 0.0
            for spin, count in zip(*np.unique(spins, return_counts=True), strict=True):
                row = {"electrons": electrons, "spin": float(spin), "energy": float(level[0])}
                rows.append(row | {"degeneracy": int(count)})
        found.append(SectorLevels(own, vectors, rows))
    return found


def multiplets_of(levels: list[SectorLevels], state: Array) -> tuple[Multiplet, ...]:
    """The levels by electrons, energy and spin, with their probabilities in a local state."""
    rows = []
    for sector in levels:
        images = state[np.ix_(sector.states, sector.states)] @ sector.vectors
        by_state = (sector.vectors.conj() * images).sum(axis=0).real
        ends = np.cumsum([row["degeneracy"] for row in sector.multiplets])
        for row, own in zip(sector.multiplets, np.split(by_state, ends[:-1]), strict=True):
            rows.append(row | {"probability": float(own.sum())})
    return tuple(rows)


def local_moment_of(multiplets: tuple[Multiplet, ...]) -> float:
    return sum(row["spin"] * (row["spin"] + 1) * row["probability"] for row in multiplets)


def leading(multiplets: tuple[Multiplet, ...]) -> tuple[Multiplet, ...]:
    ranked = sorted(multiplets, key=lambda row: -round(row["probability"], 9))
    return tuple(row for row in ranked[:_LEADING_MULTIPLETS] if row["probability"] > 1e-9)
