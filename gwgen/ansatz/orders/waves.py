"""Orders of spin, charge and orbitals on the sites. θ = 2π q·R + φ is the phase of a shell.

Each reports the amplitude of its wave: A, if the shells have the values A cos θ.
"""

from dataclasses import replace

import numpy as np

from gwgen.ansatz.orders.pattern import DIGITS, Choices, Pattern, Preset, on_shells, spin_blocks
from gwgen.ansatz.orders.wave_vectors import Wave, classical_wave, staggered_wave
from gwgen.arrays import Array, Real
from gwgen.errors import InputError
from gwgen.lattice.cells import Supercell, is_whole
from gwgen.lattice.lattice import Lattice

SIGMA_X, SIGMA_Z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
STRIPE_PERIOD = 16  # of the spin; that of the charge is half, as it is at doping 1/8
WALL_SHARPNESS = 2.0  # makes a stripe's domain walls about two sites wide
NET_MOMENT = 0.25  # the uniform part of a ferrimagnet's seed, which tells its sublattices apart
MIXED = 0.1  # an element of a unitary by which a symmetry relates two orbitals


def _staggered(lattice: Lattice, choices: Choices) -> Wave:
    return staggered_wave(lattice, choices.ordering_vector)


def _classical(lattice: Lattice, choices: Choices) -> Wave:
    """At a vector of zeros all shells are alike, as in a ferromagnet."""
    vector = choices.ordering_vector
    if vector is not None and is_whole(np.array(vector)):
        return Wave(np.array(vector), np.zeros(lattice.shells))
    return classical_wave(lattice, vector)


def _opposed(lattice: Lattice, choices: Choices) -> Wave:
    """At a vector of zeros the shells of one cell must differ."""
    vector = choices.ordering_vector
    if vector is not None and is_whole(np.array(vector)) and lattice.shells == 1:
        raise InputError(
            "with one site per cell, this order needs an ordering_vector that is not zero, such "
            f"as {[0.5] * lattice.dimension}"
        )
    return classical_wave(lattice, vector)


def _striped(lattice: Lattice, choices: Choices) -> Wave:
    """The Néel order, with domain walls across the first lattice vector."""
    if choices.ordering_vector is not None:
        return _opposed(lattice, choices)
    vector = staggered_wave(lattice, None).vector
    return classical_wave(lattice, [vector[0] - 1 / STRIPE_PERIOD, *vector[1:]])


def _density_wave(lattice: Lattice, profile: Real, block: Array) -> Pattern:
    """The seed must be strong enough to keep a large U from localising the start."""
    wave = on_shells(lattice, profile[:, None, None] * block)
    seed = wave.scaled(-1 / abs(profile).max())
    return Pattern(wave.scaled(1 / (profile @ profile)), seed, strong=True)


def _magnetic(pattern: Pattern) -> Pattern:
    return replace(pattern, frees_moment=True, reported_as="staggered_magnetization")


def spin_density_wave(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    """Of N↑ - N↓, with most shells up."""
    profile = np.cos(phases)
    if np.sign(profile.round(DIGITS)).sum() < 0:
        profile = -profile
    wave = _density_wave(cell.lattice, profile, spin_blocks(cell.lattice, SIGMA_Z))
    return _magnetic(wave)


def ferrimagnet(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    """The same, but no symmetry exchanges the spins."""
    wave = spin_density_wave(cell, phases, choices)
    uniform = on_shells(cell.lattice, -NET_MOMENT * spin_blocks(cell.lattice, SIGMA_Z))
    return replace(wave, seed=wave.seed + uniform)


def stripe(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    """A spin density wave with narrow walls. The charge gathers on them by itself."""
    walls = np.tanh(WALL_SHARPNESS * np.cos(phases))
    sharp = _density_wave(cell.lattice, walls, spin_blocks(cell.lattice, SIGMA_Z))
    return replace(spin_density_wave(cell, phases, choices), seed=sharp.seed)


def spiral(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    """The moment 2⟨S⟩ points along (sin θ, 0, cos θ), which keeps a real H real."""
    spin = np.multiply.outer(np.cos(phases), SIGMA_Z) + np.multiply.outer(np.sin(phases), SIGMA_X)
    moments = on_shells(cell.lattice, spin_blocks(cell.lattice, spin))
    measured, seed = moments.scaled(1 / len(phases)), moments.scaled(-1)
    return _magnetic(Pattern(measured, seed, spin_angles=phases, strong=True))


def charge_density_wave(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    """Of the electrons on a shell, less their mean."""
    profile = np.cos(phases) - np.cos(phases).mean()
    if np.allclose(profile, 0):
        raise InputError("this ordering_vector gives every shell the same charge; choose another")
    return _density_wave(cell.lattice, profile, spin_blocks(cell.lattice, np.eye(2)))


def orbital_order(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    """Of the difference in the electrons of two orbitals: the first two that a symmetry relates."""
    lattice = cell.lattice
    n = max(lattice.sizes[: lattice.shells])
    if n == 1:
        raise InputError(
            'phase = "orbital-order" needs a shell of two or more orbitals. For sites that differ '
            'in their electrons, choose phase = "charge-density-wave"'
        )
    site = lattice.sizes.index(n)
    turns = [op.unitaries[site] for op in lattice.operations if op.permutation[site] == site]
    mixing = abs(np.array([*turns, *lattice.internal[:, site]])).max(axis=0)
    related = np.argwhere(np.triu(mixing[:n, :n], 1) > MIXED)
    polarisation = np.zeros(lattice.orbitals)
    polarisation[related[0] if len(related) else [0, 1]] = 1, -1
    profile = np.cos(phases) * np.equal(lattice.sizes[: lattice.shells], n)
    return _density_wave(lattice, profile, np.kron(np.eye(2), np.diag(polarisation)))


WAVES = {
    "antiferromagnet": Preset(spin_density_wave, _staggered),
    "ferrimagnet": Preset(ferrimagnet, _opposed),
    "spiral": Preset(spiral, _classical),
    "spin-density-wave": Preset(spin_density_wave, _classical),
    "stripe": Preset(stripe, _striped),
    "charge-density-wave": Preset(charge_density_wave, _opposed),
    "orbital-order": Preset(orbital_order, _classical),
}
