"""Quasi-particle bands, Fermi contours and the gap of a result.

Every k here is in reciprocal coordinates of the model as given, whatever the phase, so that the
pictures of different phases share their axes. Energies are measured from the Fermi level.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from gwgen.arrays import Array, Real
from gwgen.errors import InputError
from gwgen.lattice.operation import adjoint
from gwgen.results import bloch
from gwgen.results.record import Result

_FLAT = 1e-9
_COARSE_GRID = {1: 500, 2: 24, 3: 8}
_AT_FERMI_LEVEL = 1e-6  # a flat band there is neither empty nor full
_INACTIVE = 1e-6  # an orbital with a smaller n (1 - n) is empty or full


@dataclass(frozen=True, eq=False)
class Contour:
    """A connected piece of the Fermi surface within -1/2 <= k <= 1/2."""

    spin: int  # 0 if the spins mix
    band: int
    k: Array  # (points, dimension)


def bands(result: Result, k: ArrayLike, *, free: bool = False) -> Array:
    """The eigenvalues of t_eff, or of H₀ in the same cell, as (spin, *k.shape[:-1], band).

    If the spins mix, the first axis has one entry, with twice as many bands.
    """
    points = checked_momenta(result, k)
    if not free:
        return bloch.levels_at(bloch.effective_hoppings(result), points @ result.cell.T)
    hops = bloch.free_hoppings(result)
    folded = [bloch.levels_at(hops, points + shift) for shift in bloch.folding_vectors(result.cell)]
    return np.sort(np.concatenate(folded, axis=-1), axis=-1)


def orbital_shares(result: Result, k: Real) -> Real:
    """[spin, k, band, orbital]: how much of each state of `bands` lies on the model's orbitals."""
    matrices = bloch.matrices_at(bloch.effective_hoppings(result), k @ result.cell.T)
    shares = np.abs(np.linalg.eigh(matrices)[1].transpose(1, 0, 3, 2)) ** 2
    summed: Real = shares.reshape(*shares.shape[:3], -1, result.model.size).sum(axis=3)
    return summed


def indicative_bands(result: Result, k: Real) -> Real:
    """[k, band] of both spins: the levels that lie mostly on empty or full orbitals, else NaN.

    Those are natural orbitals of Ψ₀. The local state does not show them, since P may fill them.
    """
    hops, dimension = bloch.in_one_block(bloch.effective_hoppings(result)), result.model.dimension
    zone = bloch.grid(_COARSE_GRID[dimension], dimension).reshape(-1, dimension)
    levels, states = np.linalg.eigh(bloch.matrices_at(hops, zone)[:, 0])
    filling = np.where(np.abs(levels) < _AT_FERMI_LEVEL, 0.5, levels < 0)
    density = (states * filling[:, None] @ adjoint(states)).mean(axis=0)

    levels, states = np.linalg.eigh(bloch.matrices_at(hops, k @ result.cell.T)[:, 0])
    shares = np.zeros(levels.shape)
    for shell in result.shells:
        up = np.array(shell.indices(result.model.size))
        own = np.append(up, up + len(density) // 2)
        occupations, natural = np.linalg.eigh(density[np.ix_(own, own)])
        inactive = natural[:, occupations * (1 - occupations) < _INACTIVE]
        shares += (np.abs(adjoint(inactive) @ states[:, own]) ** 2).sum(axis=1)
    return np.where(shares > 0.5, levels, np.nan)


def fermi_contours(
    result: Result, *, free: bool = False, plane: float = 0.0, resolution: int = 201
) -> list[Contour]:
    """The Fermi lines of a two-dimensional model, or of a three-dimensional one at k₃ = plane."""
    if result.model.dimension == 1:
        raise InputError("a one-dimensional model has no Fermi contours; look at its bands instead")
    try:
        from contourpy import contour_generator
    except ImportError:
        raise InputError("Fermi contours need matplotlib: pip install matplotlib") from None

    def embedded(in_plane: Array) -> Array:
        height = np.full((*in_plane.shape[:-1], result.model.dimension - 2), plane)
        return np.concatenate([in_plane, height], axis=-1)

    axis = np.linspace(-0.5, 0.5, resolution)
    mesh = embedded(np.stack(np.meshgrid(axis, axis), axis=-1))
    # Not folded: sorted bands that only touch at the Fermi level would show no contour.
    if free:
        energies = bloch.levels_at(bloch.free_hoppings(result), mesh)
    else:
        energies = bloch.levels_at(bloch.mobile_hoppings(result), mesh @ result.cell.T)
    return [
        Contour(spin, band, embedded(np.asarray(line)))
        for spin, band in product(range(len(energies)), range(energies.shape[-1]))
        if np.ptp(sheet := energies[spin, ..., band]) > _FLAT
        for line in contour_generator(axis, axis, sheet).lines(0.0)
    ]


def gap(result: Result, contour: Contour) -> Array:
    """The pairing field between a state on the contour and its time-reversed partner."""
    if result.pairing_field is None:
        raise InputError('this result has no pairing field; solve with phase = "superconductor"')
    k = contour.k @ result.cell.T
    normal, pairing = bloch.matrices_at(result.t_eff, k), bloch.matrices_at(result.pairing_field, k)
    states = np.linalg.eigh(normal[:, contour.spin]).eigenvectors[..., contour.band]
    projected = np.einsum("ka,kab,kb->k", states.conj(), pairing, states)
    return np.real_if_close(projected, tol=1e6)


def checked_momenta(result: Result, k: ArrayLike) -> Array:
    points = np.asarray(k, dtype=float)
    if points.shape[-1:] != (result.model.dimension,) or not np.isfinite(points).all():
        raise InputError(f"each k needs {result.model.dimension} finite reciprocal coordinates")
    return points
