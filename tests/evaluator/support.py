"""Runs the kernels on the explicit states of tests.exact, with any layout and sublattices."""

from dataclasses import dataclass

import numpy as np

from gwgen.evaluator.cost import Workload
from gwgen.evaluator.geometry import Geometry
from gwgen.evaluator.lattice_sum import LatticeSum, State
from gwgen.evaluator.records import Sources
from gwgen.expression.layout import Layout
from gwgen.site.fock import block_diagonal
from tests.exact import states
from tests.exact.local_algebra import lowering_operators
from tests.exact.many_body import rows_of


@dataclass
class Ring:
    """`cells` cells of `sublattices` sites. Site a of cell c is number c * sublattices + a.

    With `orbitals`, the sites differ in size, and those after the first `correlated` have P = 1.
    `density` and `correlators` are then those of the true sites, and `state` is padded.
    """

    layout: Layout
    cells: int
    sublattices: int = 1
    is_complex: bool = False
    kinds: object = None
    density: np.ndarray = None
    orbitals: tuple = None
    correlated: int = None

    def __post_init__(self):
        self.random = np.random.default_rng(7)
        count, blocks = self.sublattices, self.layout.blocks
        self.orbitals = self.orbitals or (self.layout.orbitals,) * count
        self.widths = [2 * n // blocks for n in self.orbitals] * self.cells
        if self.density is None:
            width, fillings = sum(self.widths[:count]), (0.6, 0.4)[:blocks]
            self.density = states.random_state(
                self.random, (self.cells,), width, fillings, self.is_complex
            )
        self.correlators = states.random_correlators(
            self.random, self.density, [*range(count)] * self.cells, widths=self.widths
        )
        for site, correlator in enumerate(self.correlators):
            if site % count >= (self.correlated or count):
                self.correlators[site] = np.eye(len(correlator))
        bonds = [(a, b, r) for a, b, r in np.ndindex(count, count, self.cells) if a != b or r]
        self.geometry = Geometry(count, np.array(bonds), (self.cells,), correlated=self.correlated)
        self.state = State(
            np.array([self._line(a, r * count + b) for a, b, r in bonds]),
            np.array([self._line(a, a) for a in range(count)]),
            np.array([self.padded(each) for each in self.correlators[:count]]),
        )

    def modes_of(self, site):
        """Where the modes of a site lie among those of the layout."""
        return _true_modes(self.orbitals[site % self.sublattices], self.layout.orbitals)

    def padded(self, operator):
        """An even operator of a smaller site, which leaves the other modes alone."""
        orbitals = len(operator).bit_length() // 2
        own = _true_modes(orbitals, self.layout.orbitals).tolist()
        lower = lowering_operators(self.layout.modes)
        columns = np.eye(self.layout.states)[:, :1]
        for mode in reversed([*own, *(m for m in range(self.layout.modes) if m not in own)]):
            columns = np.stack([columns, lower[mode].T @ columns], axis=2).reshape(len(columns), -1)
        return columns @ np.kron(np.eye(len(columns) // len(operator)), operator) @ columns.T

    def _line(self, first, second):
        width, blocks = self.layout.width, self.layout.blocks
        line = np.zeros((blocks, width, width), self.density.dtype)
        line += np.eye(width) / 2 * (first == second)
        a, b = (self.modes_of(site)[: self.widths[site]] for site in (first, second))
        rows, columns = (rows_of(self.widths, site) for site in (first, second))
        line[:, a[:, None], b] = self.density[:, rows[:, None], columns]
        return line

    def operator(self):
        matrix = states.random_operator(
            self.random, self.layout.modes, self.layout.blocks, self.is_complex
        )
        return self.everywhere(matrix)

    def everywhere(self, operator):
        """The operator of a site of any size, as an expansion takes it."""
        matrix = self.padded(operator)
        return np.broadcast_to(matrix, (self.sublattices, 1, *matrix.shape))

    def flip(self, site, sign):
        """A random operator of a site, with the charges of S⁺ for sign = 1 and of S⁻ for -1."""
        modes = self.widths[site] * self.layout.blocks
        bits = np.arange(2**modes)[:, None] >> np.arange(modes) & 1
        counts = bits.reshape(2**modes, self.layout.blocks, -1).sum(axis=2)
        charge = sign * np.array([1, -1] if self.layout.blocks == 2 else [2])
        real, imaginary = self.random.normal(size=(2, 2**modes, 2**modes))
        matrix = real + 1j * imaginary if self.is_complex else real
        return matrix * (counts[:, None] - counts == charge).all(axis=2)

    def expansion(self, kind, site, other, order, amplitudes=None, short=None, sample=None):
        """Without amplitudes, a hop has an output for each [block, a, b]."""
        if amplitudes is None:
            shape = self.state.lines.shape[1:]
            each = block_diagonal(np.eye(np.prod(shape)).reshape(-1, *shape))
            amplitudes = each if kind == "hop" else np.ones((1, 1, 1))
        bond = np.array([(site, other % self.sublattices, other // self.sublattices)])
        workload = Workload(
            self.layout, 1, len(self.geometry.bonds), self.is_complex, line_kinds=self.kinds
        )
        sources = Sources(kind, bond, amplitudes[None])
        return LatticeSum(workload, self.geometry, sources, np.array([order]), sample, short)


def _true_modes(orbitals, padded):
    return np.concatenate([np.arange(orbitals), padded + np.arange(orbitals)])


def singlet_density(cells):
    """A BCS state of one orbital on a ring, in the modes (c↑, c†↓)."""
    normal = states.hopping_matrix({(0,): 0.4, (1,): -1.0, (2,): 0.2}, (cells,))
    pairing = states.hopping_matrix({(0,): 0.3, (1,): 0.5}, (cells,))
    hamiltonian = np.kron(normal, np.diag([1, -1])) + np.kron(pairing, 1 - np.eye(2))
    return states.density_of(states.fermi_sea(hamiltonian, cells))
