"""What an order is made of, and what it is made from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwgen.ansatz.orders.wave_vectors import Wave
from gwgen.arrays import Array, Real
from gwgen.lattice.bonds import Bonds, site_rows
from gwgen.lattice.cells import Supercell
from gwgen.lattice.lattice import Lattice

DIGITS = 14  # rounding to these turns sin(π) into zero


@dataclass(frozen=True)
class Choices:
    """The settings that shape an order."""

    ordering_vector: tuple[float, ...] | None
    pairing: str | None


@dataclass(frozen=True, eq=False)
class Pattern:
    """An `Order` as bonds of the supercell. The kept symmetries keep `measured` and `seed`.

    The blocks are hops with both spins, or with `is_pairing` the amplitudes of c†(a, ↑) c†(b, ↓).
    """

    measured: Bonds
    seed: Bonds
    reference: Bonds | None = None
    is_pairing: bool = False
    trace: Bonds | None = None  # joins the seed, as far as the kept symmetries allow
    spin_angles: Real | None = None  # of moments in the xz plane, from the z axis
    frees_moment: bool = False
    strong: bool = False  # this and the rest are as in an Order
    in_uncorrelated_state: bool = False
    reported_as: str | None = None
    gain_reported_as: str | None = None


@dataclass(frozen=True)
class Preset:
    """`wave` acts on the model's lattice, and decides the cell. Without it any cell will do."""

    pattern: Callable[[Supercell, Real, Choices], Pattern]  # given the wave's phase on each shell
    wave: Callable[[Lattice, Choices], Wave] | None = None


def on_shells(lattice: Lattice, blocks: Array) -> Bonds:
    """An on-site operator with both spins, from a block for each shell or one for all."""
    modes = lattice.bonds.with_spin().modes
    rows = site_rows(lattice.shells, lattice.dimension)
    return Bonds(rows, np.round(blocks * modes.present[: lattice.shells], DIGITS), modes)


def spin_blocks(lattice: Lattice, spin: Array) -> Array:
    """Matrices [..., 2, 2] of the spin, as they act on every orbital."""
    return np.kron(spin, np.eye(lattice.orbitals))
