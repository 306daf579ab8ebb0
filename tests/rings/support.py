"""Small states of several shells, for the rings and for explicit wave functions."""

import itertools

import numpy as np
from scipy.linalg import expm

from gwgen.rings.diagrams import Diagrams
from gwgen.rings.fixed_point import FixedPoint
from gwgen.rings.torus import Torus
from tests.exact import states
from tests.exact.local_algebra import lowering_operators


class RandomState:
    """A Slater determinant, and on each shell exp(strength * a random two-body operator)."""

    def __init__(self, cell, sides, seed=1, is_complex=True):
        self.cell, self.sides, self.rng = cell, sides, np.random.default_rng(seed)
        self.width = cell.correlated + cell.uncorrelated
        fillings = (0.6, 0.4)[: cell.blocks]
        self.density = states.random_state(self.rng, sides, self.width, fillings, is_complex)
        self.lines = np.array(list(states.lines_of(self.density, sides).values()))
        self.tensors = []
        for width in cell.widths:
            block = np.arange(width * cell.blocks) // width
            charges = np.add.outer(block, block)
            tensor = self.random(charges.shape * 2, is_complex) / len(block)
            self.tensors.append(tensor * np.equal.outer(charges, charges))

    def random(self, shape, is_complex=True):
        real = self.rng.normal(size=shape)
        return real + 1j * self.rng.normal(size=shape) if is_complex else real

    def lowering(self, shell):
        """A shell's annihilators, as matrices on the states of the whole cell."""
        lower = np.array(lowering_operators(self.width * self.cell.blocks))
        by_block = lower.reshape(self.cell.blocks, self.width, *lower.shape[1:])
        return np.concatenate(by_block[:, self.cell.spans[shell]])

    def flat_two_body(self, shell):
        legs = self.cell.legs[shell]
        return legs.sectors.flat(two_body(self.tensors[shell], lowering_operators(legs.modes)))

    def correlators(self, strength):
        return [
            legs.sectors.flat(expm(strength * legs.sectors.dense(self.flat_two_body(shell))))
            for shell, legs in enumerate(self.cell.legs)
        ]

    def correlator_of_the_cell(self, strength):
        terms = [two_body(tensor, self.lowering(at)) for at, tensor in enumerate(self.tensors)]
        return expm(strength * sum(terms))

    def evaluation(self, **options):
        return FixedPoint(Diagrams(self.cell, Torus(self.sides), **options))


def two_body(tensor, lower):
    pairs = [a @ b for a, b in itertools.product(lower, repeat=2)]
    removed = np.tensordot(tensor.reshape(len(pairs), -1), pairs, 1)
    return sum(pair.T @ rest for pair, rest in zip(pairs, removed, strict=True))
