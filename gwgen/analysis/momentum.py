"""The momentum distribution n(k), and the spin and charge structure factors S(q).

Momenta are in reciprocal coordinates of the model as given, whatever the phase.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gwgen.analysis.correlations import OPERATORS, local_covariances, one_body_values
from gwgen.analysis.restored import Restored, as_hops, located, with_long_range
from gwgen.analysis.screening import KnownCorrelations, screened
from gwgen.arrays import Complex, Real
from gwgen.energy.rings_sums import RingSums
from gwgen.errors import InputError
from gwgen.lattice.operation import adjoint
from gwgen.results import Result, bloch
from gwgen.results.spectrum import checked_momenta
from gwgen.site.fock import block_diagonal

_SIDE = {1: 2400, 2: 144, 3: 30}  # of the grid of S(q), for one cell of the model
_MOST_ENTRIES = 4_000_000  # of all the matrices of a grid that are held at once
_SYMMETRY_POINTS = 6  # a side that is a multiple has q = 1/2 and 1/3 on the grid


@dataclass(frozen=True, eq=False)
class StructureFactors:
    """Σ exp(i q·(x′ - x)) [⟨O O′⟩ - ⟨O⟩⟨O′⟩] over pairs of sites, per cell of the model."""

    spin: Real  # for O = Sz
    charge: Real  # for O = N


def momentum_distribution(result: Result, k: ArrayLike) -> Real:
    """⟨c†(k, a, spin) c(k, a, spin)⟩ for the model's orbitals, as (spin, *k.shape[:-1], orbital).

    Its mean over the zone is the orbital's occupation. A supercell is unfolded.
    """
    points = checked_momenta(result, k)
    flat, size = points.reshape(-1, points.shape[-1]), result.model.size
    occupations = np.zeros((2, size))
    for site in (*result.shells, *result.ligands):
        occupations[:, np.array(site.orbitals) - 1] += site.occupations / result.cells
    values = np.repeat(occupations[:, None], len(flat), axis=1)
    if not result.mott_insulator:
        found = with_long_range(result)
        modes = found.problem.space.modes
        for chunk in np.array_split(
            np.arange(len(flat)), 1 + len(flat) * modes.count**2 // _MOST_ENTRIES
        ):
            change = _beyond_the_mean(found, flat[chunk])
            if modes.has_holes:  # an electron at k is a missing d at -k
                change[1] = -_beyond_the_mean(found, -flat[chunk])[1]
            values[:, chunk] += change
    return values.reshape(2, *points.shape[:-1], size)


def _beyond_the_mean(found: Restored, k: Real) -> Real:
    """[spin, k, orbital]: n(k) = R ρ R† + I in the solver's modes, less its mean over the zone."""
    space = found.problem.space
    modes, lattice, own_k = space.modes, space.ansatz.lattice, k @ space.ansatz.cell.T
    dressing, incoherent = (
        bloch.matrices_at(as_hops(space, table), -own_k)
        for table in found.expansion.momentum_kernels
    )
    blocks = dressing @ found.projectors(own_k) @ adjoint(dressing) + incoherent
    matrices = block_diagonal(blocks) - found.expansion.local_states.density(modes)
    # waves[k, mode, spin and orbital] is the plane wave over the copies of one model orbital.
    size = found.problem.model.size
    belongs = np.eye(2 * size)[np.tile(lattice.orbital_of, 2) + size * modes.spin]
    waves = np.exp(2j * np.pi * k @ lattice.offsets[modes.site].T)[:, :, None] * belongs
    unfolded = (waves * (matrices @ waves.conj())).sum(axis=1).real / space.ansatz.cells
    by_spin: Real = unfolded.reshape(len(k), 2, size).swapaxes(0, 1)
    return by_spin


def structure_factors(result: Result, q: ArrayLike) -> StructureFactors:
    """Each has the shape q.shape[:-1]. The Bragg peaks of an order are left out.

    They have the result's own fluctuations on each shell; analysis/screening.py says how.
    """
    points = checked_momenta(result, q)
    if result.mott_insulator:
        variances = sum(local_covariances(state).diagonal() for state in result.local_state)
        return StructureFactors(
            *np.multiply.outer(variances / result.cells, np.ones(points.shape[:-1]))
        )
    found = with_long_range(result)
    ansatz = found.problem.space.ansatz
    free = _in_uncorrelated_state(found)
    size, dimension = len(free), result.model.dimension
    grid = np.indices(free.shape[:dimension]).reshape(dimension, -1).T / size
    factors = screened(
        free.reshape(len(grid), *free.shape[dimension:]), grid, _known(result, found)
    )
    if factors is None:
        raise InputError(
            "No positive structure factor has this result's correlations, so they are not to be "
            'trusted at this U. Use method = "ga", or "rings" in place of the series.'
        )
    own_q = points @ ansatz.cell.T
    phases = np.exp(2j * np.pi * own_q @ ansatz.lattice.positions.T)
    by_site = factors.reshape(*free.shape[:dimension], 2, phases.shape[-1], 2, phases.shape[-1])
    sums = []
    for operator in range(len(OPERATORS)):
        matrices = _interpolated(by_site[..., operator, :, operator, :], own_q)
        total = phases.conj()[..., None, :] @ matrices @ phases[..., None]
        sums.append(total[..., 0, 0].real / ansatz.cells)
    return StructureFactors(*sums)


def _in_uncorrelated_state(found: Restored) -> Complex:
    """S₀ [*grid, operator and site, operator and site], by Wick's theorem on a torus."""
    space = found.problem.space
    modes, dimension = space.modes, space.ansatz.lattice.dimension
    points = min(_SIDE[dimension] ** dimension / space.ansatz.cells, _MOST_ENTRIES / modes.count**2)
    size = _SYMMETRY_POINTS * max(1, round(points ** (1 / dimension) / _SYMMETRY_POINTS))
    axes, k = tuple(range(dimension)), bloch.grid(size, dimension)
    # The shift of the grid only gives each line a phase.
    lines = np.fft.ifftn(np.array([found.projectors(slab) for slab in k]), axes=axes)
    between_modes = -block_diagonal(np.abs(lines) ** 2)
    origin = (0,) * dimension
    between_modes[origin] += np.diag(block_diagonal(lines[origin]).diagonal().real)
    on_site = np.equal.outer(np.arange(modes.sites), modes.site)
    values = one_body_values(modes)
    if localised := found.problem.localised:  # such orbitals keep their spin, but not their charge
        values[OPERATORS.index("N")] *= 1 - localised.projector.diagonal().real
    operators = (values[:, None] * on_site).reshape(-1, modes.count)
    return np.fft.ifftn(operators @ between_modes @ operators.T, axes=axes, norm="forward")


def _known(result: Result, found: Restored) -> KnownCorrelations:
    """The covariances on each shell, and with the rings those between neighbouring shells."""
    ansatz, origin = found.problem.space.ansatz, np.zeros(result.model.dimension, int)
    sites, rows = ansatz.lattice.sites, []
    for shell, state in zip(result.shells, result.local_state, strict=True):
        site, covariances = located(ansatz, shell, origin)[0], local_covariances(state)
        for i, j in ((0, 0), (0, 1), (1, 1)):
            rows.append((i * sites + site, j * sites + site, origin, covariances[i, j]))
    if isinstance(found.expansion, RingSums):
        steps = ansatz.lattice.shell_steps
        one_way = np.array([(a, *-np.array(r)) < (b, *r) for a, b, *r in steps.tolist()], bool)
        bonds = steps[one_way & (found.expansion.box.shares_of(steps) == 1)]
        for i, name in enumerate(OPERATORS):
            for (a, b, *r), value in zip(
                bonds, found.expansion.connected(name, bonds), strict=True
            ):
                rows.append((i * sites + a, i * sites + b, np.array(r), value))
    return KnownCorrelations(*map(np.array, zip(*rows, strict=True)))


def _interpolated(periodic: Complex, q: Real) -> Complex:
    """Linearly, which keeps matrices [*grid, a, b] positive and their mean the same."""
    size = len(periodic)
    below, beyond = np.divmod(q * size, 1)
    total = np.zeros((*q.shape[:-1], *periodic.shape[-2:]), complex)
    for corner in product((0, 1), repeat=q.shape[-1]):
        weights = np.where(corner, beyond, 1 - beyond).prod(axis=-1)
        indices = np.moveaxis((below + corner).astype(int) % size, -1, 0)
        total += weights[..., None, None] * periodic[tuple(indices)]
    return total
