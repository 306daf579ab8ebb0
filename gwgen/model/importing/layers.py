"""One layer of a three-dimensional model."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.errors import InputError
from gwgen.lattice.geometry import reduced_basis, strongest_tree
from gwgen.lattice.hoppings import Hoppings, moved, stacked
from gwgen.model.importing.table import Imported
from gwgen.values import array, integer

ISOLATED = 1e-3  # layers that are coupled more weakly than this are two-dimensional unasked
LAYERED = 0.5  # layers that are coupled more strongly than this are no layers


@dataclass(frozen=True)
class _Layer:
    hoppings: Hoppings  # two-dimensional
    plane: Array  # its lattice vectors, as integer rows in the old ones
    dropped: float  # the strongest hop between layers
    kept: float  # the strongest hop within a layer


def flattened(run: Imported, dimension: Any) -> Imported:
    """One layer, if `dimension` asks for it or the layers are all but isolated."""
    asked = None if dimension is None else integer("dimension", dimension, 2, 3)
    if asked == 3:
        return run
    layer = _strongest_layer(run.table["hoppings"], _site_of(run))
    if asked is None and layer.dropped > ISOLATED * layer.kept:
        return run
    if layer.dropped > LAYERED * layer.kept:
        raise InputError(
            f"is not layered: even the best plane, {layer.plane.tolist()}, leaves out a hop of "
            f"{layer.dropped:.3g} beside {layer.kept:.3g} within it. Remove dimension = 2"
        )
    table = run.table | {"hoppings": layer.hoppings}
    if "vectors" in table and (cell := array("vectors", table["vectors"])).shape == (3, 3):
        table["vectors"] = layer.plane @ cell
    note = (
        f"The model is two-dimensional, with the lattice vectors R = {layer.plane[0].tolist()} and "
        f"{layer.plane[1].tolist()} of the file. Hops between layers, up to {layer.dropped:.2g}, "
        "were dropped; dimension = 3 keeps them."
    )
    return replace(run, table=table, notes=[*run.notes, note])


def _site_of(run: Imported) -> Index:
    """For each mode, its shell or its own place as a ligand."""
    spins, size = run.functions.shape
    first = np.arange(size)
    for shell in run.shells:
        first[shell] = min(shell)
    return np.tile(np.unique(first, return_inverse=True)[1], spins)


def _strongest_layer(hoppings: Hoppings, site_of: Index) -> _Layer:
    """The lattice plane that holds most of the hopping. It need not be R3 = 0."""
    vectors, matrices = stacked(hoppings)
    members = np.eye(site_of.max() + 1)[site_of]
    weights = members.T @ abs(matrices) ** 2 @ members  # [hop, site, site]
    # Sites of one layer may have been listed in different cells.
    cells = _cells_along_strongest_bonds(vectors, weights)
    hop, a, b = np.nonzero(weights)
    normal = _normal(vectors[hop] + cells[b] - cells[a], weights[hop, a, b])
    if (cells @ normal).any():
        vectors, matrices = stacked(moved(hoppings, cells[site_of]))
    # A metric that is large across the plane has the plane's vectors as its shortest.
    basis = reduced_basis(np.eye(3) + 1e6 * np.outer(normal, normal))
    plane = basis[basis @ normal == 0]
    inside = vectors @ normal == 0
    in_plane = np.rint(vectors[inside] @ np.linalg.pinv(plane)).astype(int)
    layer = dict(zip(map(tuple, in_plane.tolist()), matrices[inside], strict=True))
    is_hop = in_plane.any(axis=1)[:, None, None] | (site_of[:, None] != site_of)
    return _Layer(
        {r: t for r, t in layer.items() if t.any() or not any(r)},
        plane,
        float(abs(matrices[~inside]).max(initial=0)),
        float(abs(matrices[inside][is_hop]).max(initial=0)),
    )


def _cells_along_strongest_bonds(vectors: Index, weights: Real) -> Index:
    """Cells for the sites such that a tree of the strongest bonds lies within one cell."""
    cells, links = np.zeros((weights.shape[1], 3), int), weights.max(axis=0)
    for a, b in strongest_tree(links):
        if links[a, b]:
            cells[b] = cells[a] - vectors[weights[:, a, b].argmax()]
    return cells


def _normal(r: Array, weights: Array) -> Array:
    """The Miller indices of the plane, among those that two strong hops span."""
    order = np.argsort(-weights * r.any(axis=1), kind="stable")[:200]
    strong = [*np.eye(3, dtype=int), *dict.fromkeys(map(tuple, r[order].tolist()))][:40]
    pairs = np.array(list(combinations(strong, 2)))
    normals = np.cross(pairs[:, 0], pairs[:, 1])
    normals = normals[normals.any(axis=1)]
    normals //= np.gcd.reduce(normals, axis=1)[:, None]
    best: Array = min(normals, key=lambda normal: weights @ (r @ normal != 0))
    return best
