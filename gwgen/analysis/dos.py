"""The density of states of any bands."""

import numpy as np
from numpy.typing import ArrayLike

from gwgen.ansatz.mesh import as_key, make_mesh
from gwgen.ansatz.tetrahedra import Tetrahedra
from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.lattice.hoppings import Hoppings
from gwgen.results import Result, bloch

_SIZE = {1: 2400, 2: 240, 3: 32}
_MOST_BANDS = 8  # more get a coarser grid, which keeps the time and the memory


def density_of_states(result: Result, energies: ArrayLike) -> Array:
    """The quasi-particles' states [spin, energy] per unit of energy and per cell of the model.

    Each value is the mean over the interval around one of the ascending energies. If the spins
    mix, the first axis has one entry, which counts both.
    """
    levels = np.asarray(energies, dtype=float)
    if levels.ndim != 1 or len(levels) < 2 or not (np.diff(levels) > 0).all():
        raise InputError("The density of states needs a list of at least two ascending energies.")
    return dos_by_block(bloch.effective_hoppings(result), levels) / result.cells


def dos_by_block(hops: Hoppings, energies: Array) -> Array:
    """The density of states [block, energy] of hops r -> [block, a, b], per cell of those hops."""
    r, block = next(iter(hops.items()))
    dimension, identity = len(r), np.eye(len(r), dtype=int)
    size = round(_SIZE[dimension] * min(1, _MOST_BANDS / block.shape[-1]) ** (1 / dimension))
    mesh = make_mesh(size, as_key([identity]), as_key([identity]), tuple(identity.ravel()))
    levels = bloch.levels_on_grid(hops, size, shifts=(0, 0, 0))[:, *mesh.grid.T]
    steps = np.diff(energies)
    edges = np.append(energies - np.append(steps[0], steps) / 2, energies[-1] + steps[-1] / 2)
    counts = [Tetrahedra(mesh, bands).counts(edges) for bands in levels]
    density: Array = np.diff(counts) / np.diff(edges)
    return density
