"""What a trial state may be, and the Hamiltonian on its cell.

A cell has N orbitals, ordered site by site with the shells first. Its modes are spin * N + orbital,
and those of a site of n orbitals are spin * n + orbital. All of it is in the electrons' own
operators, whatever modes the solver works in.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.lattice.hoppings import Hoppings
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.rows import Motion
from gwgen.model.terms import TwoSite


class Conserved(Enum):
    """The charges that the correlator and Ψ₀ keep."""

    BOTH_SPINS = "N↑ and N↓"
    NUMBER = "N"  # spinors, and non-collinear order
    SPIN = "N↑ - N↓"  # pairing; the solver's modes are then c↑ and c†↓


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The creator of mode j on site a goes to Σ unitaries[a][i, j] c†(motion(a), i).

    An antiunitary one also conjugates every number, so a block t of hops from a to b becomes
    unitaries[a] @ conj(t) @ unitaries[b]†. Unless only N is conserved, a symmetry either keeps both
    spins on every site, or exchanges them on every site.
    """

    motion: Motion
    unitaries: tuple[Array, ...]  # for each site, (2n, 2n)
    antiunitary: bool = False


@dataclass(frozen=True, eq=False)
class OneBodyOperator:
    """Σ hops[r][i, j] c†(0, i) c(r, j) + Σ (pairs[r][a, b] c†(0, a, ↑) c†(r, b, ↓) + h.c.)."""

    hops: Hoppings  # r -> (2N, 2N), with both directions; may be empty
    pairs: Hoppings  # r -> (N, N); may be empty


@dataclass(frozen=True, eq=False)
class Order:
    """An order that is sought. Its parameter is |⟨pattern⟩| over |⟨reference⟩|, or over 1."""

    name: str
    pattern: OneBodyOperator
    seed: OneBodyOperator  # starts the order off, in units of the energy that `strong` chooses
    strong: bool = False  # that unit is the interaction if it is large, and not the largest hop
    reference: OneBodyOperator | None = None
    in_uncorrelated_state: bool = False  # whether both are measured in Ψ₀
    reported_as: str | None = None  # another field of the result that holds the parameter
    gain_reported_as: str | None = None


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A supercell, the symmetries that are kept in it, and the orders that break the rest.

    Equal requests get the same object, at any U and filling, since much is cached by it.
    """

    lattice: Lattice  # of the supercell
    cell: Index  # (d, d): its lattice vectors, as rows in the model's
    conserved: Conserved
    symmetries: tuple[Symmetry, ...]  # the group, up to cell translations; the identity first
    generators: tuple[Symmetry, ...]  # a few that generate it
    spin_rotation: bool  # whether every correlator commutes with S⁺
    is_complex: bool
    free_moment: bool  # whether both spins share a Fermi level, so that N↑ - N↓ follows from it
    orders: tuple[Order, ...] = ()

    @property
    def cells(self) -> int:
        """How many of the model's cells it holds."""
        return round(abs(float(np.linalg.det(self.cell))))


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """The sum of a model's terms, on the cell of an ansatz. Tuples run over its shells."""

    one_body: Hoppings  # r -> (2N, 2N), with both directions and r = 0
    interactions: tuple[Array, ...]  # Σ U[1, 2, 3, 4] c†₁ c†₂ c₃ c₄
    mean_field: Real  # [shell, 3]: adds c₀ + c₁ ⟨N⟩ + c₂ ⟨N⟩², with N the shell's electrons
    two_site: tuple[TwoSite, ...] = ()
