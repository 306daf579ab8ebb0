"""The gauge Z₁,₁ = 0, in the variables φ = P √ρ₀.

ρ₀ is the uncorrelated density matrix of the site, a function of C[a, b] = ⟨c†_a c_b⟩₀. The gauge
then says that φ†φ has trace 1 and the one-body density matrix C. Any φ gets there on multiplying
it from the right by a one-body factor, which leaves its correlations as they are.
"""

import numpy as np

from gwgen.fock import Array, bilinears, block_counts, block_diagonal, exterior_power

MARGIN = 1e-9  # occupations stay this far from 0 and 1, where φ no longer determines P
_TOLERANCE = 1e-13
_MOST_STEPS = 200


class Uncorrelated:
    """One site of the uncorrelated state, given its density matrix [block, a, b]."""

    def __init__(self, density: Array) -> None:
        self.blocks = len(density)
        occupations, vectors = np.linalg.eigh(density.swapaxes(1, 2))
        self.occupations = np.clip(occupations.ravel(), MARGIN, 1 - MARGIN)
        self.orbitals = block_diagonal(vectors)  # the natural orbitals, as columns
        self.modes = len(self.occupations)
        self.states = exterior_power(self.orbitals)
        self._filled = block_counts(self.modes, self.modes)
        chances = np.where(self._filled, self.occupations, 1 - self.occupations)
        self.probabilities = chances.prod(axis=1)

    def function(self, values: Array) -> Array:
        """The one-body matrix with these values on the natural orbitals; C is the transpose."""
        matrix: Array = (self.orbitals * values) @ self.orbitals.conj().T
        return matrix

    def power(self, exponent: float) -> Array:
        """A power of ρ₀."""
        matrix: Array = (self.states * self.probabilities**exponent) @ self.states.conj().T
        return matrix

    def through_function(self, values: Array, slopes: Array, by_matrix: Array) -> Array:
        """Turns a derivative by `function(values)` into one by C, with divided differences."""
        gaps = self.occupations[:, None] - self.occupations
        scale = np.minimum(self.occupations, 1 - self.occupations)
        close = abs(gaps) < 1e-6 * scale
        ratios = (values[:, None] - values) / np.where(close, 1, gaps)
        ratios = np.where(close, (slopes[:, None] + slopes) / 2, ratios)
        natural = self.orbitals.conj().T @ by_matrix.T @ self.orbitals
        by_density: Array = self.orbitals @ (natural * ratios) @ self.orbitals.conj().T
        return by_density

    def through_correlator(self, correlator: Array, by_correlator: Array) -> Array:
        """The derivative by C of a function of P = φ / √ρ₀ at fixed φ, if P's norm is immaterial.

        Up to a factor, 1 / √ρ₀ is the exterior power of T = √((1 - C) / C), so it changes by the
        one-body operator of dT / T.
        """
        n = self.occupations
        ratio = np.sqrt((1 - n) / n)
        by_generator = np.tensordot(bilinears(self.modes), correlator.T @ by_correlator, 2)
        by_ratio = self.function(1 / ratio).T @ by_generator
        return self.through_function(ratio, -0.5 / (ratio * n**2), by_ratio)

    def into_gauge(self, phi: Array) -> Array | None:
        """φ times the one-body factor that puts it into the gauge; None if there is none.

        This is Newton's method for the convex function log trace(φ†φ exp(c†Ac)) - trace(A C).
        """
        n, operators = self.occupations, bilinears(self.modes).reshape(self.modes**2, -1)
        block = np.arange(self.modes) * self.blocks // self.modes
        kept = (block[:, None] == block).ravel()
        spread = np.sqrt(np.outer(n, 1 - n) + np.outer(1 - n, n)).ravel()[kept]
        operators, target = operators[kept], np.diag(n).ravel()[kept]
        matrices = operators.reshape(-1, *phi.shape)
        phi = phi @ self.states
        for _ in range(_MOST_STEPS):
            phi = phi / np.linalg.norm(phi)
            flat = phi.ravel()
            moves = ((phi @ matrices).reshape(len(target), -1) - target[:, None] * flat) / spread[:, None]
            excess = moves.conj() @ flat
            if abs(excess).max() < _TOLERANCE:
                gauged: Array = phi @ self.states.conj().T
                return gauged
            overlap = moves.conj() @ moves.T - np.outer(excess, excess.conj())
            mirror = np.arange(self.modes**2).reshape(self.modes, -1).T.ravel()[kept]
            mirror = np.searchsorted(np.flatnonzero(kept), mirror)
            curvature = overlap + overlap[np.ix_(mirror, mirror)].conj() + 1e-14 * np.eye(len(target))
            generator = np.zeros(self.modes**2, phi.dtype)
            generator[kept] = -np.linalg.solve(curvature, excess) / spread
            levels, vectors = np.linalg.eigh(generator.reshape(self.modes, -1))
            levels /= max(1, abs(levels).max())
            phi = phi @ exterior_power((vectors * np.exp(levels)) @ vectors.conj().T)
        return None
