"""Unexpanded expectation values, in the conventions of `many_body`.

The state is a matrix of amplitudes [configuration of block 0, configuration of block 1]. A local
operator that conserves both numbers acts on it without signs, since a site's modes are adjacent in
each block. Two orbitals on six sites take about a second. The correlators need no gauge or norm.
"""

from itertools import combinations, product

import numpy as np

from tests.exact.many_body import occupied_orbitals


class CorrelatedState:
    """The normalised state Π P |Ψ₀⟩."""

    def __init__(self, density, correlators):
        self.sites = len(correlators)
        self._blocks = [_Block(occupied_orbitals(block), self.sites) for block in density]
        self._count = len(density)
        if self._count == 1:
            self._blocks.append(_Block(np.zeros((0, 0)), self.sites))
        kind = np.result_type(density, *correlators)
        amplitudes = np.outer(*(block.amplitudes for block in self._blocks)).astype(kind)
        for site, correlator in enumerate(correlators):
            amplitudes = self._apply(correlator, site, amplitudes)
        self._amplitudes = amplitudes / np.linalg.norm(amplitudes)

    def local(self, operator, site=0):
        return np.vdot(self._amplitudes, self._apply(operator, site, self._amplitudes))

    def pair(self, first, second, other, site=0):
        """⟨first_site second_other⟩, where each operator conserves the number in each block."""
        ket = self._apply(first, site, self._apply(second, other, self._amplitudes))
        return np.vdot(self._amplitudes, ket)

    def density(self):
        """The correlated one-body density matrix, indexed as the uncorrelated one."""
        views = zip(self._blocks, (self._amplitudes, self._amplitudes.T), strict=True)
        return np.array([block.density(view) for block, view in list(views)[: self._count]])

    def _apply(self, operator, site, amplitudes):
        up, down = self._blocks
        if np.count_nonzero(operator) == np.count_nonzero(np.diag(operator)):
            factors = np.diag(operator).reshape(-1, 2**up.width).T
            return amplitudes * factors[up.local(site)][:, down.local(site)]
        result = np.zeros_like(amplitudes, np.result_type(amplitudes, operator))
        for (ups, rows), (downs, columns) in product(up.sectors(site), down.sectors(site)):
            states = (ups[:, None] + (downs << up.width)).ravel()
            index = rows[:, None, :, None], columns[None, :, None, :]
            part = amplitudes[index]
            changed = operator[np.ix_(states, states)] @ part.reshape(len(states), -1)
            result[index] = changed.reshape(part.shape)
        return result


def full_energy(density, correlators, hopping, interaction):
    """The kinetic and the interaction energy per site.

    `hopping` is the one-body matrix of the cluster (`states.hopping_matrix`), or one for each
    block. `interaction` is a local operator.
    """
    state = CorrelatedState(density, correlators)
    local = sum(state.local(interaction, site) for site in range(state.sites))
    return np.sum(hopping * state.density()).real / state.sites, local.real / state.sites


def chain_double_occupancy(g, electrons):
    """Metzner and Vollhardt's exact result for g^D on the Fermi sea of the infinite chain."""
    if electrons > 1:
        return chain_double_occupancy(g, 2 - electrons) + electrons - 1
    a = 1 - g**2
    if a == 0:
        return electrons**2 / 4
    return g**2 * (-np.log1p(-a * electrons) - a * electrons) / (2 * a**2)


class _Block:
    """The configurations of one block, as ascending bit masks, and their determinants."""

    def __init__(self, orbitals, sites):
        self.modes, particles = orbitals.shape
        self.width = self.modes // sites
        filled = np.array(list(combinations(range(self.modes), particles)), dtype=int)
        masks = (1 << filled).sum(axis=1)
        self.masks = np.sort(masks)
        self.amplitudes = np.linalg.det(orbitals[filled[np.argsort(masks)]])

    def local(self, site):
        return self.masks >> (site * self.width) & (2**self.width - 1)

    def sectors(self, site):
        """For each number on the site: its states, and the configurations [state, the rest]."""
        local = self.local(site)
        for number in range(self.width + 1):
            states = [state for state in np.unique(local) if int(state).bit_count() == number]
            if states:
                yield np.array(states), np.array([np.flatnonzero(local == s) for s in states])

    def density(self, amplitudes):
        """⟨c†_i c_j⟩ as the overlaps of the states c_j |Ψ⟩."""
        occupied = self.masks[:, None] >> np.arange(self.modes) & 1
        signs = (-1) ** (np.cumsum(occupied, axis=1) - occupied)
        rows, modes = occupied.nonzero()
        remainders, targets = np.unique(self.masks[rows] - (1 << modes), return_inverse=True)
        total = np.zeros((self.modes, self.modes), amplitudes.dtype)
        # A few columns at a time, to bound the memory.
        for part in np.array_split(amplitudes, 1 + amplitudes.shape[1] // 32, axis=1):
            lowered = np.zeros((self.modes, len(remainders), part.shape[1]), part.dtype)
            lowered[modes, targets] = signs[rows, modes, None] * part[rows]
            lowered = lowered.reshape(self.modes, len(remainders) * part.shape[1])
            total += lowered.conj() @ lowered.T
        return total
