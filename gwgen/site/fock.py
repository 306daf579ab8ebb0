"""Operators of one site as matrices.

A state's index is its occupation bit mask, and it applies its creators in ascending order.
With n orbitals, mode = spin * n + orbital.
"""

from functools import cache

import numpy as np

from gwgen.arrays import Array


@cache
def annihilators(modes: int) -> Array:
    """The Jordan-Wigner matrices c[mode]; their transposes are the creators."""
    size = 1 << modes
    matrices = np.zeros((modes, size, size))
    for mode in range(modes):
        for state in range(size):
            if state >> mode & 1:
                passed = (state & ((1 << mode) - 1)).bit_count()
                matrices[mode, state ^ (1 << mode), state] = (-1) ** passed
    matrices.flags.writeable = False
    return matrices


@cache
def bilinears(modes: int) -> Array:
    """The matrices of c†(a) c(b), indexed [a, b]."""
    lower = annihilators(modes)
    matrices: Array = lower.transpose(0, 2, 1)[:, None] @ lower[None, :]
    matrices.flags.writeable = False
    return matrices


def one_body(amplitudes: Array) -> Array:
    """The operator Σ amplitudes[a, b] c†(a) c(b)."""
    return np.tensordot(amplitudes, bilinears(len(amplitudes)), 2)


@cache
def block_counts(modes: int, blocks: int) -> Array:
    """Particles of each state in each of the equal, consecutive blocks of modes."""
    bits = np.arange(1 << modes)[:, None] >> np.arange(modes) & 1
    counts: Array = bits.reshape(1 << modes, blocks, -1).sum(axis=2)
    return counts


def conserving(modes: int, blocks: int = 2) -> Array:
    """Mask of the matrix elements that keep the particle number of every block."""
    counts = block_counts(modes, blocks)
    mask: Array = (counts[:, None] == counts[None, :]).all(axis=2)
    return mask


def block_diagonal(blocks: Array) -> Array:
    """[..., block, a, b] as matrices over all the modes."""
    *lead, count, width, _ = blocks.shape
    full = np.einsum("...sab,st->...satb", blocks, np.eye(count))
    return np.reshape(full, (*lead, count * width, count * width))
