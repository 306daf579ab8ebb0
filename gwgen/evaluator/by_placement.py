"""The route for any number of orbitals: a kernel runs on every placement of the nodes."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gwgen import progress
from gwgen.arrays import Array, Index
from gwgen.codegen.families import PlacementFamily
from gwgen.evaluator import schedule
from gwgen.evaluator.geometry import Geometry, Patch
from gwgen.evaluator.libraries import Kernels, kernels
from gwgen.evaluator.placements import PlacementGroup, group_placements
from gwgen.evaluator.records import Nodes, Sources
from gwgen.expression.layout import factorised, separation_sign
from gwgen.expression.patterns import Sparsity, patterns
from gwgen.lattice.rows import ends
from gwgen.topology.connected import EXTERNALS

_PRODUCTS_PER_MINOR = 4  # what the weights cost, in units of a product of the minors' program
_BATCH_OVERHEAD = 100  # gathering the lines, in the same units


@dataclass(frozen=True)
class PlacementPlan:
    """The tasks for one position of the external nodes. They point into the groups' arrays."""

    groups: list[PlacementGroup]
    tasks: Any
    costs: Array
    kernels: list[Any]  # cheapest first


@lru_cache(maxsize=256)
def _plan(
    library: Kernels, family: PlacementFamily, geometry: Geometry, bond: tuple[int, ...]
) -> PlacementPlan:
    listed = [library.contents.placement[index] for index in range(library.contents.count)]
    listed.sort(key=lambda kernel: kernel.lines.terms)
    externals = np.array(ends(np.array(bond))[: EXTERNALS[family.kind]])
    patch = Patch(geometry, externals, family.order)
    groups = group_placements(patch, family.order, [kernel.code for kernel in listed])

    # With one block, the weights are inside the program of the minors.
    weights = _PRODUCTS_PER_MINOR * family.minors if family.layout.blocks == 2 else 0
    batch_costs = [_BATCH_OVERHEAD + listed[group.kernel].lines.terms + weights for group in groups]
    total = np.dot(batch_costs, [len(group.bonds) for group in groups]) / library.lanes
    tasks = []
    for group, cost in zip(groups, batch_costs, strict=True):
        step = library.lanes * max(1, round(schedule.task_cost(total) / cost))
        for start in range(0, len(group.bonds), step):
            count = len(group.bonds[start : start + step])
            task = {
                "kernel": listed[group.kernel],
                "placements": count,
                "bonds": library.pointer(group.bonds[start:], "int32_t"),
                "multiplicity": library.pointer(group.multiplicity[start:], "double"),
                "sublattice": group.sublattices,
            }
            tasks.append((cost * math.ceil(count / library.lanes), task))
    tasks.sort(key=lambda task: -task[0])
    return PlacementPlan(
        groups,
        library.ffi.new("gw_placement_task[]", [task for _, task in tasks]),
        np.array([cost for cost, _ in tasks], dtype=float),
        listed,
    )


@dataclass(frozen=True)
class _Matrix:
    """A weight matrix of the driver: Σ_i mix[i] * part[sublattice, i], laid out by labels."""

    part: str
    sublattice: int
    mix: Array
    table: tuple[Array, Array, Array]

    def entries(self, nodes: Nodes) -> Array:
        """[i, row, column], without the signs."""
        entries: Array = self._weights(nodes)[:, self.table[0], self.table[1]]
        return entries

    def values(self, nodes: Nodes) -> Array:
        values: Array = self.mix @ (self.entries(nodes) * self.table[2]).reshape(len(self.mix), -1)
        return values

    def add_derivative(self, gradient: Nodes, by_values: Array) -> None:
        i, j, sign = self.table
        by_entries = by_values[: sign.size].reshape(sign.shape) * sign
        self._weights(gradient)[:, i, j] += self.mix[:, None, None] * by_entries

    def pattern(self, choices: list[Sparsity], support: Nodes) -> int:
        """The number of the sparsest pattern that has all its entries."""
        used = self.entries(support)[self.mix != 0].any(axis=0)
        return [each.covers(used) for each in choices].index(True)

    def _weights(self, nodes: Nodes) -> Array:
        weights: Array = getattr(nodes, self.part)[self.sublattice]
        return weights if weights.ndim == 3 else weights[None]


class PlacementSum:
    """The terms of one order. With `equal_blocks`, the lines of block 0 serve for both."""

    def __init__(
        self,
        family: PlacementFamily,
        geometry: Geometry,
        sources: Sources,
        support: Nodes,
        is_complex: bool,
        equal_blocks: bool,
    ) -> None:
        self._library = kernels(family, is_complex)
        self._outputs = sources.amplitudes.shape[1]
        layers = 1 if equal_blocks else family.layout.blocks
        self.jobs = []
        for index, orbit_size in zip(*geometry.classes(sources.bonds), strict=True):
            bond, amplitudes = sources.bonds[index], orbit_size * sources.amplitudes[index]
            if amplitudes.any():
                job = _Job(self._library, family, geometry, bond, amplitudes, support, layers)
                self.jobs.append(job)
        self.cost = sum(job.plan.costs.sum() for job in self.jobs)

    def __call__(self, nodes: Nodes, gradient: Nodes | None, advance: progress.Advance) -> Array:
        values = np.zeros(self._outputs, self._library.dtype)
        for job in self.jobs:
            np.add.at(values, job.outputs, job.run(nodes, gradient, advance))
        return values


def _external_matrices(
    family: PlacementFamily, bond: Index, amplitudes: Array, last: int
) -> list[_Matrix]:
    """The operator `last` at the second end, and at the first all those that multiply it."""
    layout, added = family.layout, family.layout.added(family.kind)
    block = layout.active_block(family.kind, last)
    at_first = separation_sign(added) * amplitudes[:, last]
    matrices = [_Matrix("left", bond[0], at_first, factorised(layout, block, added[0]))]
    if len(added) == 2:
        alone = np.eye(amplitudes.shape[1])[last]
        matrices.append(_Matrix("right", bond[1], alone, factorised(layout, block, added[1])))
    return matrices


class _Job:
    """One bond, with amplitudes[output, a, b]. Each output and operator b is a channel."""

    def __init__(
        self,
        library: Kernels,
        family: PlacementFamily,
        geometry: Geometry,
        bond: Index,
        amplitudes: Array,
        support: Nodes,
        layers: int,
    ) -> None:
        self.library, self.plan = library, _plan(library, family, geometry, tuple(bond.tolist()))
        self._largest = max(self.plan.kernels, key=lambda kernel: kernel.lines.slots)
        layout = family.layout
        self.matrices = [
            _Matrix("internal", sublattice, np.ones(1), factorised(layout, block))
            for sublattice in range(geometry.shells)
            for block in range(layout.blocks)
        ]
        self.outputs, last_operators = np.nonzero(amplitudes.any(axis=1))
        channels = []
        for output, last in zip(self.outputs.tolist(), last_operators.tolist(), strict=True):
            block, first_matrix = layout.active_block(family.kind, last), len(self.matrices)
            channels.append((block, first_matrix, first_matrix + 1))
            self.matrices += _external_matrices(family, bond, amplitudes[output], last)

        choices = patterns(layout, family.weights.flips)
        chosen = [matrix.pattern(choices, support) for matrix in self.matrices]
        self.masks = [choices[index].mask for index in chosen]
        self._shape = len(self.masks), max(mask.size for mask in self.masks)
        products = kernels(family.weights, library.dtype is np.complex128)
        addresses = [
            int(products.ffi.cast("uintptr_t", products.contents.pattern[i])) for i in chosen
        ]
        self.fields = {
            "tables": library.tables,
            "blocks": layout.blocks,
            "layers": layers,
            "bonds": len(support.lines),
            "per_line": layout.width**2,
            "matrices": len(self.matrices),
            "area": self._shape[1],
            "patterns": library.ffi.new("uintptr_t[]", addresses),
            "channels": len(channels),
            "channel": library.pointer(np.array(channels, dtype=np.int32), "int32_t"),
        }

    def run(self, nodes: Nodes, gradient: Nodes | None, advance: progress.Advance) -> Array:
        library = self.library
        weights = np.zeros(self._shape, library.dtype)
        for row, matrix in zip(weights, self.matrices, strict=True):
            row[: matrix.table[2].size] = matrix.values(nodes)
        inputs = {"lines": library.pointer(nodes.lines), "weights": library.pointer(weights)}
        job = library.ffi.new(
            "gw_placement_job *", {**self.fields, **inputs, "gradient": gradient is not None}
        )
        size = library.lib.gw_placement_bytes(job, self._largest)

        def call(first: int, threads: int, memory: Array, rows: Array) -> None:
            tasks, scratch, results = self.plan.tasks + first, *map(library.pointer, (memory, rows))
            library.lib.gw_sum_placements(job, tasks, len(rows), threads, scratch, size, results)

        # A task's row: the channels' values, then the derivatives by the weights and the lines.
        channels = len(self.outputs)
        derivatives = 0 if gradient is None else weights.size + nodes.lines.size
        total = np.zeros(channels + derivatives, library.dtype)
        schedule.add_up(call, self.plan.costs, size, total, advance)
        if gradient is not None:
            by_weights = total[channels : channels + weights.size].reshape(weights.shape)
            gradient.lines[...] += total[channels + weights.size :].reshape(nodes.lines.shape)
            for row, matrix in zip(by_weights, self.matrices, strict=True):
                matrix.add_derivative(gradient, row)
        return total[:channels]
