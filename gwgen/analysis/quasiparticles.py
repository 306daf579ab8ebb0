"""What kind of state the bands of t_eff make, with its gap or its Fermi velocity and mass."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.lattice.cells import is_whole
from gwgen.lattice.hoppings import Hoppings, stacked
from gwgen.results import bloch, record
from gwgen.results.record import Result
from gwgen.results.zone import lattice_vectors

_GRID = {1: 400, 2: 48, 3: 14}  # for one cell of the model; velocities are good to about 1%
_FEWEST_POINTS = 6  # along a direction, however large the cell
_MOST_CROSSINGS = 2400
_TOUCHING = 1e-5  # bands that are closer than this share of their width touch
_STARTS = 3  # an edge of a band is sought from this many of the best points of the grid


@dataclass(frozen=True, eq=False)
class FermiSurface:
    """The points at which the bands cross the Fermi level along the lines of a grid."""

    k: Real  # [point, direction], in the reciprocal coordinates of the hops' own cell
    block: Index
    states: Array  # [point, mode]
    speeds: Real  # |∇E|
    areas: Real  # the share of the surface that each point stands for

    def mean(self, values: Real) -> float:
        return float(self.areas @ values)


def with_quasiparticles(result: Result, dressing: Hoppings | None = None) -> Result:
    """The result with `state`, `gap`, `fermi_velocity`, `effective_mass` and `momentum_jump`.

    The jump needs `dressing`, which is R(r) in the blocks of H_eff.
    """
    if result.mott_insulator:
        return as_mott_insulator(result)
    if not all(np.isfinite(t).all() for t in result.t_eff.values()):
        return result
    hops = bloch.mobile_hoppings(result)
    levels = bloch.levels_on_grid(hops, _grid_size(result.model.dimension, result.cells))
    selective = bloch.is_orbital_selective(result)
    electrons = result.model.electrons * result.cells
    if selective and _mobile_bands_are_closed(hops, levels, electrons):
        return as_mott_insulator(result)
    gap = None if selective else _band_gap(hops, levels, electrons)
    if gap is not None and result.pairing_field is None:
        state = record.BAND_INSULATOR if gap else record.SEMIMETAL
        return replace(result, state=state, gap=gap if np.isfinite(gap) else None)
    surface = fermi_surface(hops, levels, result.cell @ lattice_vectors(result.model))
    if result.pairing_field is not None:
        gap = _smallest_excitation(bloch.bogoliubov_hoppings(result), levels, surface)
        result = replace(result, state=record.SUPERCONDUCTOR, gap=gap)
    else:
        result = replace(
            result, state=record.ORBITAL_SELECTIVE if selective else record.METAL, gap=0.0
        )
    if surface is None:
        return result
    velocity = surface.mean(surface.speeds)
    result = replace(result, fermi_velocity=velocity)
    if (free := _free_surface(result, levels)) is not None:
        result = replace(result, effective_mass=free.mean(free.speeds) / velocity)
    if dressing is not None and result.pairing_field is None:
        result = replace(result, momentum_jump=surface.mean(_residues(dressing, surface)))
    return result


def as_mott_insulator(result: Result) -> Result:
    """Its gap is not one of t_eff, so nothing places the chemical potential."""
    return replace(result, state=record.MOTT_INSULATOR, momentum_jump=0.0, chemical_potential=None)


def _mobile_bands_are_closed(hops: Hoppings, levels: Real, electrons: float) -> bool:
    """Whether those beside the localised orbitals are all full or empty."""
    filled = (levels < 0).mean() * len(levels) * levels.shape[-1]
    return is_whole(np.array(electrons)) and bool(_band_gap(hops, levels, filled))


def fermi_surface(hops: Hoppings, levels: Real, vectors: Real) -> FermiSurface | None:
    """`levels` are those of `bloch.levels_on_grid`, and `vectors` the Cartesian lattice vectors."""
    size, dimension = levels.shape[1], len(vectors)
    points = bloch.grid(size, dimension)
    dispersing = _widths(levels) > _TOUCHING * _widths(levels).max()
    found = []
    for axis, step in enumerate(np.eye(dimension) / size):
        following = np.roll(levels, -1, axis + 1)
        crossed = ((levels < 0) != (following < 0)) & dispersing
        block, *where, band = np.nonzero(crossed)
        fraction = levels[crossed] / (levels - following)[crossed]
        found.append((points[tuple(where)] + np.outer(fraction, step), block, band))
    k, block, band = (np.concatenate(parts) for parts in zip(*found, strict=True))
    if not len(k):
        return None
    # A seeded sample, since a regular one would follow the rows of the grid.
    kept = np.random.default_rng(0).permutation(len(k))[:_MOST_CROSSINGS]
    k, block, band, each = k[kept], block[kept], band[kept], np.arange(len(kept))
    states = np.linalg.eigh(bloch.matrices_at(hops, k)[each, block])[1][each, :, band]
    # Hellmann-Feynman: ∂E/∂k = ⟨∂H/∂k⟩, with k in reciprocal coordinates times 2π.
    slopes = np.empty(k.shape)
    for axis in range(dimension):
        derivative = bloch.matrices_at({r: 1j * r[axis] * t for r, t in hops.items()}, k)
        moved = (derivative[each, block] @ states[:, :, None])[:, :, 0]
        slopes[:, axis] = (states.conj() * moved).sum(axis=1).real
    speeds = np.linalg.norm(slopes @ vectors, axis=1)
    # A piece of surface with the unit normal n is met by lines in proportion to Σ |n·b|.
    areas = speeds / np.maximum(np.abs(slopes).sum(axis=1), 1e-300)
    return FermiSurface(k, block, states, speeds, areas / areas.sum()) if areas.any() else None


def _residues(dressing: Hoppings, surface: FermiSurface) -> Real:
    """How much of each quasi-particle is an electron: c† = R f† gives |R ψ*|²."""
    matrices = bloch.matrices_at(dressing, -surface.k)[np.arange(len(surface.k)), surface.block]
    residues: Real = (np.abs(matrices @ surface.states.conj()[:, :, None]) ** 2).sum(axis=(1, 2))
    return residues


def _widths(levels: Real) -> Real:
    """Of each band, in a shape that fits `levels`."""
    widths: Real = np.ptp(levels, axis=tuple(range(1, levels.ndim - 1)), keepdims=True)
    return widths


def _grid_size(dimension: int, cells: int) -> int:
    return max(_FEWEST_POINTS, round(_GRID[dimension] / cells ** (1 / dimension)))


def _free_surface(result: Result, effective_levels: Real) -> FermiSurface | None:
    """That of H₀, filled to the same place among the levels of the grid.

    The grid's error then cancels from the mass if the Fermi surface has not moved.
    """
    model, hops = result.model, bloch.bare_hoppings(result.model)
    size = _grid_size(model.dimension, cells=1)
    levels = bloch.levels_on_grid(hops, size)
    ranks = np.arange(levels.size)
    rank = model.electrons * size**model.dimension - 0.5
    if (
        result.cells == 1
        and result.pairing_field is None
        and not bloch.is_orbital_selective(result)
    ):
        rank = np.interp(0.0, np.sort(effective_levels, axis=None), ranks)
    fermi_level = float(np.interp(rank, ranks, np.sort(levels, axis=None)))
    return fermi_surface(hops, levels - fermi_level, lattice_vectors(model))


def _band_gap(hops: Hoppings, levels: Real, electrons: float) -> float | None:
    """Between the filled bands and the empty ones. None if they overlap or one is partly filled."""
    filled = round(electrons)
    merged = np.sort(np.concatenate(list(levels), axis=-1), axis=-1)
    if abs(electrons - filled) > 1e-9:
        return None
    if filled in (0, merged.shape[-1]):
        return np.inf
    tolerance = _TOUCHING * _widths(levels).max()
    if merged[..., filled].min() < merged[..., filled - 1].max() - tolerance:
        return None
    points = bloch.grid(levels.shape[1], levels.ndim - 2)
    bottom = _extreme(hops, filled, +1, _best(points, merged[..., filled]))
    top = _extreme(hops, filled - 1, -1, _best(points, -merged[..., filled - 1]))
    if abs(bottom - top) <= tolerance:
        return 0.0
    return bottom - top if bottom > top else None


def _smallest_excitation(paired: Hoppings, levels: Real, surface: FermiSurface | None) -> float:
    """The least Bogoliubov energy, which is 0 if the gap has nodes."""
    dimension = levels.ndim - 2
    points = bloch.grid(levels.shape[1], dimension) if surface is None else surface.k
    first_empty = levels.shape[-1]
    energies = bloch.levels_at(paired, points)[0, ..., first_empty]
    least = _extreme(paired, first_empty, +1, _best(points, energies))
    return least if least > _TOUCHING * _widths(levels).max() else 0.0


def _best(points: Real, values: Real) -> Real:
    return points.reshape(-1, points.shape[-1])[np.argsort(values, axis=None)[:_STARTS]]


def _extreme(hops: Hoppings, band: int, sign: int, starts: Real) -> float:
    """The minimum (sign +1) or maximum (-1) of a band, counted over all blocks."""
    from scipy.optimize import minimize

    vectors, blocks = stacked(hops)

    def signed_level(k: Real) -> float:
        matrices = np.tensordot(np.exp(2j * np.pi * vectors @ k), blocks, 1)
        return sign * float(np.sort(np.linalg.eigvalsh(matrices), axis=None)[band])

    # A simplex needs no gradient, which a band lacks where it touches another.
    corners = 0.01 * np.eye(starts.shape[1] + 1, starts.shape[1])
    stop = {"xatol": 1e-7, "fatol": np.inf}
    searches = (
        minimize(
            signed_level, k, method="Nelder-Mead", options=stop | {"initial_simplex": k + corners}
        )
        for k in starts
    )
    return sign * min(float(search.fun) for search in searches)
