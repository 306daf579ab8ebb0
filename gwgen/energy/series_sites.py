"""The sites of a space as the series' kernels want them: all alike, and with dense operators.

A smaller site is padded with modes that are half filled, have no lines, and that P leaves alone.
A ligand has P = 1. One that is larger than every shell is cut into several padded sites, which
changes no diagram. The shells keep their numbers.
"""

from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from gwgen.ansatz.modes import Modes
from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Index, Real
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.state import GutzwillerState
from gwgen.evaluator.lattice_sum import State
from gwgen.expression.layout import Layout
from gwgen.lattice.bonds import site_rows
from gwgen.site.fock import bilinears, block_diagonal, one_body
from gwgen.site.sectors import exterior_matrix


def layout_of(modes: Modes) -> Layout:
    return Layout(max(modes.sizes[: modes.shells]), modes.blocks)


def padded_sites(modes: Modes) -> list[Index]:
    """For each padded site, the cell's modes that it holds."""
    most = layout_of(modes).orbitals
    return [
        own.reshape(2, -1)[:, first : first + most].ravel()
        for own in modes.of_site
        for first in range(0, len(own) // 2, most)
    ]


class PaddedSites:
    """Sites and bonds here are padded ones, except in `bonds_for`."""

    def __init__(self, space: Space) -> None:
        self._space, self._modes = space, space.modes
        self._layout = layout = layout_of(space.modes)
        self._held = padded_sites(space.modes)
        self.count = len(self._held)
        self.owner: Index = space.modes.site[[own[0] for own in self._held]]  # the true site
        # The cell's mode at each padded one; the number of modes stands for none.
        self._mode = np.full((self.count, layout.modes), space.modes.count)
        self._reorder: list[Array | None] = []  # puts a site's own modes before the padding
        for site, own in enumerate(self._held):
            orbitals = np.arange(len(own) // 2)
            real = np.concatenate([orbitals, layout.orbitals + orbitals])
            self._mode[site, real] = own
            order = [*real, *(mode for mode in range(layout.modes) if mode not in real)]
            is_whole, permutation = len(own) == layout.modes, np.eye(len(order))[:, order]
            self._reorder.append(None if is_whole else exterior_matrix(permutation).toarray())
        self._points = site_rows(self.count, space.ansatz.lattice.dimension)

    def bonds_for(self, bonds: Index) -> tuple[Index, Index]:
        """Those along some true bonds and within each ligand; and the true one's row, or -1."""
        within = site_rows(self._modes.sites, bonds.shape[1] - 2)
        rows = np.append(np.arange(len(bonds)), [-1] * len(within))
        bonds, found = np.vstack([bonds, within]), []
        first = np.searchsorted(self.owner, bonds[:, :2])
        pieces = np.bincount(self.owner)[bonds[:, :2]]
        for steps in product(range(pieces.max()), repeat=2):
            exists = (steps < pieces).all(axis=1) & ((rows >= 0) | (steps[0] != steps[1]))
            found.append(np.column_stack([first + steps, bonds[:, 2:], rows])[exists])
        table = np.vstack(found)
        return table[:, :-1], table[:, -1]

    def _entries(self, bonds: Index) -> tuple[Index, Index, Index]:
        mode = self._mode.reshape(-1, self._layout.blocks, self._layout.width)
        rows = self._space.fields.row(bonds[:, 2:])[:, None, None, None]
        return rows, mode[bonds[:, 0], :, :, None], mode[bonds[:, 1], :, None, :]

    def _padded_table(self, dtype: DTypeLike) -> Array:
        """With one more mode, which stands for all padding."""
        rows, count, _ = self._space.fields.shape
        return np.zeros((rows, count + 1, count + 1), dtype)

    def on_bonds(self, table: Array, bonds: Index) -> Array:
        """[bond, block, a, b] from a table."""
        padded = self._padded_table(table.dtype)
        padded[:, :-1, :-1] = table
        blocks: Array = padded[self._entries(bonds)]
        return blocks

    def table(self, blocks: Array, bonds: Index) -> Array:
        table = self._padded_table(blocks.dtype)
        table[self._entries(bonds)] = blocks
        return table[:, :-1, :-1]

    def padded(self, site: int, operator: Array) -> Array:
        """An even matrix on a site's own states, times the identity on its other modes."""
        if (reorder := self._reorder[site]) is None:
            return operator
        padded: Array = (
            reorder @ np.kron(np.eye(len(reorder) // len(operator)), operator) @ reorder.T
        )
        return padded

    def traced(self, site: int, operator: Array) -> Array:
        """The trace over a site's other modes, which is the transpose of `padded`."""
        if (reorder := self._reorder[site]) is None:
            return operator
        states = 1 << len(self._held[site])
        split = (reorder.T @ operator @ reorder).reshape(-1, states, len(reorder) // states, states)
        traced: Array = np.trace(split, axis1=0, axis2=2)
        return traced

    def state(self, state: GutzwillerState, bonds: Index) -> State:
        modes, lines = self._modes, state.uncorrelated.lines
        density = self.on_bonds(lines, self._points)
        is_padding = (self._mode == modes.count).reshape(density.shape[:3])
        density = density + is_padding[..., None] * np.eye(self._layout.width) / 2
        correlators = [
            self.padded(site, modes.sectors(site).dense(state.correlator(site)))
            for site in range(modes.shells)
        ]
        correlators += [np.eye(self._layout.states)] * (self.count - modes.shells)
        return State(self.on_bonds(lines, bonds), density, np.array(correlators))

    def on_shells(self, operators: Array) -> Array:
        """[site, k, I, J]: operators [k] on every shell of their size, and zero elsewhere."""
        everywhere = np.zeros(
            (self.count, len(operators), *[self._layout.states] * 2), operators.dtype
        )
        for site in range(self._modes.shells):
            if 1 << len(self._held[site]) == operators.shape[-1]:
                everywhere[site] = [self.padded(site, each) for each in operators]
        return everywhere

    def local_operators(self, operator: Operator) -> Array:
        """[site, 1, I, J]. The levels of a ligand are among the operator's hops."""
        modes, on_site = self._modes, operator.hops[self._space.fields.origin]
        own = [modes.sectors(site).dense(each) for site, each in enumerate(operator.local)]
        own += [one_body(on_site[np.ix_(held, held)]) for held in self._held[modes.shells :]]
        return np.array([self.padded(site, each) for site, each in enumerate(own)])[:, None]

    def local_states(self, by_operator: Array, uncorrelated: Array) -> LocalStates:
        """From the derivative of a symmetric sum by its operators, which counts each orbit once.

        Between the pieces of a ligand, the density matrix is left at the `uncorrelated` one.
        """
        modes, fields, correlators = self._modes, self._space.fields, self._space.correlators
        own = [self.traced(site, each) for site, each in enumerate(by_operator)]
        shells = [modes.sectors(site).flat(own[site].T) for site in range(modes.shells)]
        ligands = (uncorrelated - fields.offset).astype(by_operator.dtype)
        for held, state in list(zip(self._held, own, strict=True))[modes.shells :]:
            block = np.ix_(held, held)
            density = np.tensordot(bilinears(len(held)), state, 2)
            ligands[block] = density - np.trace(state) * fields.offset[block]
        symmetric = fields.lines(fields.change_of_lines(fields.at_origin(ligands)))[fields.origin]
        return LocalStates(
            tuple(correlators.matrices(correlators.coordinates(shells))),
            symmetric * (modes.same_site & ~modes.within_shell),
        )

    def slope(self, state: GutzwillerState, gradients: list[State], bonds: Index) -> Real:
        """The derivative by z, from those by the lines and by P = φ / √ρ₀."""
        modes, origin = self._modes, self._space.fields.origin
        by_lines = self.table(np.sum([each.lines for each in gradients], axis=0), bonds)
        by_lines += self.table(np.sum([each.density for each in gradients], axis=0), self._points)
        by_correlators, by_phis = np.sum([each.correlators for each in gradients], axis=0), []
        for site in range(modes.shells):
            own, shell = modes.sectors(site), state.uncorrelated.shell(site)
            by_correlator, inverse_root = self.traced(site, by_correlators[site]), shell.power(-0.5)
            by_density = shell.through_correlator(
                own.dense(state.phis[site]) @ inverse_root, by_correlator
            )
            by_lines[origin][modes.on_site(site)] += block_diagonal(by_density)
            by_phis.append(own.flat(by_correlator @ inverse_root.T))
        return state.slope(by_lines, by_phis)
