"""A structure factor from that of Ψ₀ and a few known correlations.

The correlator acts on single sites, so it screens the fluctuations of Ψ₀ as a short-ranged
interaction Λ would in the random-phase approximation:

    S(q) = [S₀(q)⁻¹ - Λ(q)]⁻¹.

Λ has one entry for each known correlation, and is chosen so that S has those. This is the Gaussian
of greatest entropy relative to Ψ₀, and the idea of the two-particle self-consistent theory. S stays
positive, keeps the singularities of the Fermi surface, and vanishes where a conservation law makes
S₀ vanish.
"""

from dataclasses import dataclass

import numpy as np

from gwgen.arrays import Complex, Index, Real
from gwgen.lattice.operation import adjoint

_SETTLED = 1e-7  # a step that changes no correlation by more is the last
_MATCHED = 1e-3  # a grid that misses a tiny pocket of Ψ₀ cannot come closer to the known values
_MOST_STEPS = 60  # a variance of zero needs Λ → -∞, which Newton's steps reach geometrically
_MOST_HALVINGS = 30


@dataclass(frozen=True)
class KnownCorrelations:
    """values[p] = ⟨O(0, first[p]) O(vectors[p], second[p])⟩, without the product of the means."""

    first: Index
    second: Index
    vectors: Index
    values: Real


def screened(free: Complex, q: Real, known: KnownCorrelations) -> Complex | None:
    """S [q, operator, operator] on an even grid q; None if no positive S has those correlations.

    The entries λ of Λ minimise the convex function -mean ln det(1 - Λ S₀) - 2 λ·values.
    """
    phases = np.exp(2j * np.pi * q @ known.vectors.T)
    eigenvalues, modes = np.linalg.eigh(free)
    root = modes * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]  # S₀ = root root†

    def at(couplings: Real) -> tuple[float, Complex] | None:
        half = np.zeros(free.shape, complex)
        np.add.at(half.T, (known.second, known.first), (phases * couplings).T)
        kernel = np.eye(free.shape[1]) - adjoint(root) @ (half + adjoint(half)) @ root
        try:
            factor = np.linalg.cholesky(kernel)
        except np.linalg.LinAlgError:
            return None
        log_det = 2 * np.log(factor.diagonal(axis1=1, axis2=2).real).sum() / len(q)
        return -log_det - 2 * couplings @ known.values, root @ np.linalg.solve(
            kernel, adjoint(root)
        )

    couplings, value, factors = np.zeros(len(known.values)), 0.0, free
    for _ in range(_MOST_STEPS):
        mismatch = (factors[:, known.second, known.first] * phases).mean(axis=0).real - known.values
        hessian = _hessian(factors, phases, known)
        step = -np.linalg.lstsq(hessian, 2 * mismatch, rcond=1e-13)[0]
        if np.abs(hessian @ step).max() < _SETTLED:
            break
        for _ in range(_MOST_HALVINGS):
            trial = at(couplings + step)
            if trial is not None and trial[0] <= value + 1e-13:
                break
            step /= 2
        else:
            break
        couplings, (value, factors) = couplings + step, trial
    return factors if np.abs(mismatch).max() < _MATCHED else None


def _hessian(factors: Complex, phases: Complex, known: KnownCorrelations) -> Real:
    """The mean of tr(S E S E′), where E = exp(2πi q·r) |first⟩⟨second| + h.c."""
    rows = []
    for i, j, phase in zip(known.first, known.second, phases.T, strict=True):
        along = factors[:, known.second, i] * factors[:, j, known.first] * phases
        against = factors[:, known.first, i] * factors[:, j, known.second] * phases.conj()
        rows.append(2 * (phase @ (along + against)).real / len(phases))
    return np.array(rows)
