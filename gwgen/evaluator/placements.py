"""Lists the placements of the internal nodes, and sorts them by the kernel that evaluates them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.evaluator.geometry import Patch
from gwgen.topology.canonical import all_pairs, decode, edge_bit

_CHUNK = 1 << 20  # candidates at a time, which bounds the memory and the wait for Ctrl-C


@dataclass(frozen=True)
class PlacementGroup:
    """Placements that share a kernel and the sublattice of each internal node."""

    kernel: int
    sublattices: tuple[int, ...]
    bonds: Index  # [placement, edge, direction]
    multiplicity: Real


def connected_placements(patch: Patch, order: int) -> tuple[Index, Real]:
    """One sorted row of sites for each orbit of placements, and its weight in the sum.

    Sites may repeat. The weight is the orbit's size times its distinct orderings over order!.
    """
    symmetries, base = patch.stabiliser(), len(patch.sites)
    # An internal node is next to an earlier node, and each orbit is kept by its least name.
    near = patch.index(patch.geometry.around(patch.sites[: patch.balls[max(order - 1, 0)]]))
    rows = np.zeros((1, 0), dtype=np.int64)
    for size in range(1, order + 1):
        found = []
        for part in _chunks(rows, near.shape[1] * (size + 1)):
            grown = _digits(np.unique(_names(_grow(patch, near, part), base)), base, size)
            images = (_names(symmetry[grown], base) for symmetry in symmetries)
            found.append(np.unique(np.min(list(images), axis=0)))
        rows = _digits(np.unique(np.concatenate(found or [rows[:, 0]])), base, size)
    names = _names(rows, base)
    stabiliser_size = sum(_names(symmetry[rows], base) == names for symmetry in symmetries)
    repeats = np.ones(len(rows))  # the product of m! over the sites that occur m times
    for node in range(1, order):
        repeats *= (rows[:, : node + 1] == rows[:, node, None]).sum(axis=1)
    return rows, len(symmetries) / stabiliser_size / repeats


def _chunks(rows: Index, growth: int) -> Iterator[Index]:
    step = max(1, _CHUNK // growth)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def _with_externals(patch: Patch, rows: Index) -> Index:
    return np.hstack([np.tile(np.arange(patch.externals), (len(rows), 1)), rows])


def _grow(patch: Patch, near: Index, rows: Index) -> Index:
    """Each placement with one more node, on every neighbour of each of its nodes."""
    members = _with_externals(patch, rows)
    candidates = near[members]
    row, member, step = np.nonzero(candidates != members[..., None])
    return np.column_stack([rows[row], candidates[row, member, step]])


def _names(rows: Index, base: int) -> Index:
    """One integer for each placement, whose digits are its sorted sites. `_digits` leads back."""
    names: Index = np.sort(rows, axis=1) @ _place_values(base, rows.shape[1])
    return names


def _digits(names: Index, base: int, size: int) -> Index:
    rows: Index = names[:, None] // _place_values(base, size) % base
    return rows.astype(np.int64, copy=False)


def _place_values(base: int, size: int) -> Index:
    """Python's slower integers take over where 64 bits are too few, as at order 7 in 3D."""
    return base ** np.arange(size, dtype=np.int64 if base**size < 2**63 else object)


def group_placements(patch: Patch, order: int, codes: list[int]) -> list[PlacementGroup]:
    """Give each placement the first of the graphs `codes` that has all its edges."""
    rows, multiplicity = connected_placements(patch, order)
    nodes = patch.externals + order
    sites = _with_externals(patch, rows)
    present = np.zeros(len(sites), dtype=np.int64)  # the code of each placement's graph
    for bit, (a, b) in enumerate(all_pairs(nodes)):
        present |= (patch.bonds(sites[:, a], sites[:, b]) > 0).astype(np.int64) << bit
    graphs, which = np.unique(present, return_inverse=True)
    kernel, relabelling = _fit(graphs, codes, patch.externals, nodes)
    sites = np.take_along_axis(sites, relabelling[which], axis=1)

    keys = np.column_stack([kernel[which], patch.sites[sites[:, patch.externals :], 0]])
    names = keys @ patch.geometry.sublattices ** np.arange(order, -1, -1)
    ranked = np.argsort(names, kind="stable")
    groups = []
    for chosen in np.split(ranked, np.unique(names[ranked], return_index=True)[1])[1:]:
        number, *sublattices = keys[chosen[0]].tolist()
        edges = np.array(decode(codes[number], nodes), dtype=np.int64).reshape(-1, 2)
        own = sites[chosen]
        bonds = patch.bonds(own[:, edges], own[:, edges[:, ::-1]])
        bonds = np.ascontiguousarray(bonds, dtype=np.int32)
        groups.append(PlacementGroup(number, tuple(sublattices), bonds, multiplicity[chosen]))
    return groups


def _fit(graphs: Index, codes: list[int], externals: int, nodes: int) -> tuple[Index, Index]:
    """For each graph a kernel, and which of the graph's nodes stands at each of the kernel's."""
    kernel = np.full(len(graphs), len(codes))
    relabelling = np.tile(np.arange(nodes), (len(graphs), 1))
    internals = tuple(range(externals, nodes))
    for inner in permutations(internals) if len(codes) > 1 else [internals]:
        old = (*range(externals), *inner)
        moved = np.zeros_like(graphs)
        for bit, (a, b) in enumerate(all_pairs(nodes)):
            moved |= (graphs >> edge_bit(old[a], old[b]) & 1) << bit
        fits = moved[:, None] & ~np.array(codes) == 0
        first = np.where(fits.any(axis=1), fits.argmax(axis=1), len(codes))
        relabelling[first < kernel] = old
        kernel = np.minimum(kernel, first)
    return kernel, relabelling
