"""One-particle Hamiltonians in k space: a result's effective one, and its model's free one.

They are hops r -> [block, a, b]. There is a block for each spin, or a single one over the modes
spin * N + orbital if the spins mix.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.lattice.hoppings import Hoppings, opposite, stacked
from gwgen.lattice.operation import adjoint
from gwgen.model import Model
from gwgen.model.terms import one_body
from gwgen.results.record import Result
from gwgen.site.fock import block_diagonal

_MESH = {1: 20000, 2: 300, 3: 48}  # places the free Fermi level to the width of a drawn line
_ENTRIES_AT_ONCE = 1 << 21  # bounds the memory of the matrices of a large grid
_LOCALISED = 1e-4  # a quasi-particle weight below this share of the largest has vanished
_FLAT = 1e-2  # bounds the hops and the level of such an orbital, as a share of the largest hop
_OFF_SYMMETRY = (0.236, 0.382, 0.146)  # shifts of a grid that keep many levels from coinciding


def effective_hoppings(result: Result) -> Hoppings:
    """H_eff without any pairing field."""
    flips = result.t_eff_spin_flip
    return result.t_eff if flips is None else _coupled(result.t_eff, flips)


def bogoliubov_hoppings(result: Result) -> Hoppings:
    """H_eff of a paired state, as one block over the modes (c↑, c†↓)."""
    normal = {r: np.array([up, -down.conj()]) for r, (up, down) in result.t_eff.items()}
    return _coupled(normal, result.pairing_field or {})


def _coupled(blocks: Hoppings, between: Hoppings) -> Hoppings:
    """Two blocks as one, with hops from the second to the first, and their adjoints."""
    size = next(iter(blocks.values())).shape[-1]
    hops: Hoppings = defaultdict(lambda: np.zeros((1, 2 * size, 2 * size), complex))
    for r, t in in_one_block(blocks).items():
        hops[r] += t
    for r, t in between.items():
        hops[r][0, :size, size:] = t
        hops[opposite(r)][0, size:, :size] = t.conj().T
    return dict(hops)


def mobile_hoppings(result: Result) -> Hoppings:
    """H_eff with Mott-localised orbitals moved far above the Fermi level, at which they lie."""
    hops = effective_hoppings(result)
    if not is_orbital_selective(result):
        return hops
    return _plus_on_site(hops, _largest_hop(hops) * localised_projector(result))


def localised_projector(result: Result) -> Array:
    """[block, a, b]: on the orbitals to which H_eff gives neither a hop nor a level."""
    hops = effective_hoppings(result)
    blocks = np.array(list(hops.values()))
    squares, modes = np.linalg.eigh((blocks @ adjoint(blocks)).sum(axis=0))
    localised = modes * (squares < (_FLAT * _largest_hop(hops)) ** 2)[:, None, :]
    projector: Array = localised @ adjoint(localised)
    return projector


def _largest_hop(hops: Hoppings) -> float:
    return float(max((np.abs(t).max() for r, t in hops.items() if any(r)), default=0.0))


def is_orbital_selective(result: Result) -> bool:
    """Whether some orbitals are localised, beside others that are not."""
    largest_weight = (np.abs(result.renormalization) ** 2).sum(axis=-1).max()
    return bool(result.quasiparticle_weight < _LOCALISED * largest_weight)


def in_one_block(hops: Hoppings) -> Hoppings:
    return {r: block_diagonal(t)[None] for r, t in hops.items()}


def bare_hoppings(model: Model) -> Hoppings:
    """H₀, the sum of the one-body terms, with its own zero of energy."""
    hops, n = one_body(model), model.size
    if any(t[:n, n:].any() for t in hops.values()):
        return {r: t[None] for r, t in hops.items()}
    return {r: np.array([t[:n, :n], t[n:, n:]]) for r, t in hops.items()}


def free_hoppings(result: Result) -> Hoppings:
    """H₀ on the model's cell, with the Fermi level at zero, and in as many blocks as H_eff."""
    hops = bare_hoppings(result.model)
    identity = np.eye(next(iter(hops.values())).shape[-1])
    hops = _plus_on_site(hops, -_free_fermi_level(result.model) * identity)
    return hops if result.t_eff_spin_flip is None else in_one_block(hops)


@lru_cache(maxsize=4)
def _free_fermi_level(model: Model) -> float:
    hops = bare_hoppings(model)
    modes = next(iter(hops.values())).shape[-1]
    # Many bands put as many levels near the Fermi level on a coarser grid.
    size = round(_MESH[model.dimension] * min(1, 3 / modes) ** (1 / model.dimension))
    levels = np.sort(levels_on_grid(hops, size), axis=None)
    filled = round(model.electrons * size**model.dimension)
    return float(levels[max(filled - 1, 0) : filled + 1].mean())


def _plus_on_site(hops: Hoppings, matrix: Array) -> Hoppings:
    r, t = next(iter(hops.items()))
    origin = (0,) * len(r)
    return hops | {origin: hops.get(origin, 0 * t) + matrix}


def matrices_at(hops: Hoppings, k: Real) -> Array:
    """Σ t[r] exp(2πi k·r), as [*k.shape[:-1], block, a, b]."""
    phases = np.ones((*k.shape[:-1], len(hops)), complex)
    for axis, column in enumerate(np.array(list(hops)).T):  # a few exponentials serve many hops
        values, where = np.unique(column, return_inverse=True)
        phases *= np.exp(2j * np.pi * k[..., axis, None] * values)[..., where]
    return np.tensordot(phases, np.array(list(hops.values())), 1)


def levels_at(hops: Hoppings, k: Real) -> Real:
    """The eigenvalues, as [block, *k.shape[:-1], band]."""
    flat = k.reshape(-1, k.shape[-1])
    entries = len(flat) * max(len(hops), next(iter(hops.values())).size)
    chunks = np.array_split(flat, entries // _ENTRIES_AT_ONCE + 1)
    levels = np.concatenate([_eigenvalues(matrices_at(hops, chunk)) for chunk in chunks])
    return np.moveaxis(levels.reshape(*k.shape[:-1], *levels.shape[1:]), -2, 0)


def grid(size: int, dimension: int) -> Real:
    """[i₁, …, i_d, direction]: evenly spaced k that avoid the symmetry lines."""
    steps = np.moveaxis(np.indices((size,) * dimension), 0, -1)
    points: Real = (steps + np.array(_OFF_SYMMETRY[:dimension])) / size
    return points


def levels_on_grid(hops: Hoppings, size: int, shifts: Sequence[float] = _OFF_SYMMETRY) -> Real:
    """`levels_at` on `grid`. The sum over r runs by direction, which is quick for many hops."""
    vectors, blocks = stacked(hops)
    reached = [np.unique(column, return_inverse=True) for column in vectors.T]
    box = np.zeros((*(len(values) for values, _ in reached), *blocks.shape[1:]), blocks.dtype)
    box[tuple(where for _, where in reached)] = blocks
    phases = [
        np.exp(2j * np.pi * np.outer((np.arange(size) + shift) / size, values))
        for (values, _), shift in zip(reached, shifts, strict=False)
    ]
    entries = size ** len(phases) * blocks[0].size
    slabs = []
    for rows in np.array_split(phases[0], min(size, entries // _ENTRIES_AT_ONCE + 1)):
        slab = np.tensordot(rows, box, 1)
        for axis in range(1, len(phases)):
            slab = np.moveaxis(np.tensordot(phases[axis], slab, (1, axis)), 0, axis)
        slabs.append(_eigenvalues(slab))
    return np.moveaxis(np.concatenate(slabs), -2, 0)


def folding_vectors(cell: Index) -> Real:
    """The reciprocal vectors of the phase's lattice, modulo those of the model's."""
    cells = round(abs(np.linalg.det(cell)))
    multiples = np.array(list(product(range(cells), repeat=len(cell))))
    numerators = np.rint(cells * multiples @ np.linalg.inv(cell).T).astype(int) % cells
    vectors: Real = np.unique(numerators, axis=0) / cells
    return vectors


def _eigenvalues(matrices: Array) -> Real:
    """Two equal spins are diagonalised once."""
    first = matrices[..., :1, :, :]
    if matrices.shape[-3] == 2 and np.abs(matrices - first).max(initial=0.0) < 1e-13:
        return np.repeat(np.linalg.eigvalsh(first), 2, axis=-2)
    return np.linalg.eigvalsh(matrices)
