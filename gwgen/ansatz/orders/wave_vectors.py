"""The waves that set neighbouring shells against each other as far as a lattice allows.

Shell a in the cell R has the phase 2π q·R + phases[a].
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gwgen.arrays import Real
from gwgen.errors import InputError
from gwgen.lattice.cells import is_whole
from gwgen.lattice.lattice import Lattice

DIGITS = 9  # scores that agree to these are equal
SWEEPS = 200
SETTLED = 1e-14
SIMPLE_PHASE = 2 * np.pi / 48
NEAR = 1e-3  # the distance within which a phase is simple, and a coupling is none
# The entries of the vectors that are tried for a spiral, the smallest cells first.
ENTRIES = ((0.0,), (1 / 2, 0.0), (1 / 3, 2 / 3, 0.0))


class Wave(NamedTuple):
    vector: Real  # q, in units of the reciprocal vectors
    phases: Real  # for each shell of the model's cell


def _weights(lattice: Lattice) -> Real:
    """Each step counts about once. Between equal counts, the stronger hops decide."""
    strength = (abs(lattice.bonds.at(lattice.shell_steps)) ** 2).sum(axis=(1, 2))
    weights: Real = 1 + strength / (2 * strength.sum() or 1)
    return weights


def staggered_wave(lattice: Lattice, vector: Sequence[float] | None) -> Wave:
    """Phases of 0 and π that make the most steps antiparallel."""
    steps, weights = lattice.shell_steps, _weights(lattice)
    a, b, r = steps[:, 0], steps[:, 1], steps[:, 2:]
    patterns = np.array([(0, *rest) for rest in product((0, 1), repeat=lattice.shells - 1)])

    def best(parity: Sequence[int]) -> tuple[float, Wave]:
        antiparallel = (patterns[:, a] + patterns[:, b] + r @ parity) % 2
        scores = np.round(antiparallel @ weights, DIGITS)
        return scores.max(), Wave(np.array(parity) / 2, np.pi * patterns[scores.argmax()])

    if vector is not None:
        if not is_whole(2 * np.array(vector)):
            raise InputError(
                "an antiferromagnet needs an ordering_vector whose entries are 0 or 0.5. For other "
                'vectors choose phase = "spiral" or "spin-density-wave"'
            )
        if lattice.shells == 1 and is_whole(np.array(vector)):
            raise InputError(
                "with one site per cell, an ordering_vector of zeros is a ferromagnet; use an "
                'entry of 0.5, or phase = "uniform" with a magnetization'
            )
        return best([round(2 * entry) % 2 for entry in vector])[1]
    *doubled, (_, same_cell) = map(best, product((1, 0), repeat=lattice.dimension))
    if (same_cell.phases[a] != same_cell.phases[b]).all():
        return same_cell
    return max(doubled, key=lambda option: option[0])[1]


def classical_wave(lattice: Lattice, vector: Sequence[float] | None) -> Wave:
    """The best spiral of classical spins with an antiferromagnetic coupling on every step."""
    if vector is not None:
        return _best_phases(lattice, np.array(vector, float))[1]
    vectors = (q for entries in ENTRIES for q in product(entries, repeat=lattice.dimension))
    options = [_best_phases(lattice, np.array(q)) for q in vectors]
    return min(options, key=lambda option: option[0])[1]


def _best_phases(lattice: Lattice, vector: Real) -> tuple[float, Wave]:
    """Each spin in turn is set against its neighbours, until none moves."""
    steps = lattice.shell_steps
    coupling = np.zeros((lattice.shells,) * 2, complex)
    terms = _weights(lattice) * np.exp(2j * np.pi * steps[:, 2:] @ vector)
    np.add.at(coupling, (steps[:, 0], steps[:, 1]), terms)
    between = coupling - np.diag(np.diag(coupling))
    spins = np.exp(2j * np.pi * np.random.default_rng(0).random(lattice.shells))
    for _ in range(SWEEPS):
        before = spins.copy()
        for a, row in enumerate(between):
            if abs(field := row @ spins) > NEAR:
                spins[a] = -field / abs(field)
        if abs(spins - before).max() < SETTLED:
            break
    phases = np.angle(spins / spins[0])
    simple = np.rint(phases / SIMPLE_PHASE) * SIMPLE_PHASE
    phases = np.where(abs(phases - simple) < NEAR, simple, phases)
    phases[abs(between).max(axis=1) < NEAR] = 0  # a shell that is coupled to no other
    spins = np.exp(1j * phases)
    return round(np.vdot(spins, coupling @ spins).real, DIGITS), Wave(vector, phases)
