"""Node weights from a correlator, through the compiled polynomials, and the way back.

Weights are matrices over (I, J). Derivatives are those of a holomorphic function, except by the
correlator P, where g is such that the real part changes by Re Σ g dP.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwgen.algebra.monomials import Charge, monomial_masks
from gwgen.arrays import Array
from gwgen.codegen.families import WeightFamily
from gwgen.evaluator.libraries import Kernels, kernels
from gwgen.expression.layout import Layout
from gwgen.lattice.operation import adjoint

_X, _Z, _FIRST_M = range(3)  # the order of the programs in a library
Pullback = Callable[[Array], Array]


def _run(library: Kernels, number: int, inputs: Array) -> tuple[Array, Pullback]:
    """One program on each row of inputs, a row to a lane."""
    program, rows, lanes = library.contents.weights[number], len(inputs), library.lanes
    parts = 2 if library.dtype is np.complex128 else 1
    batches, outputs = -(-rows // lanes), slice(program.inputs, program.inputs + program.outputs)

    def pack(values: Array, slots: slice) -> Array:
        """The kernels' memory [batch, slot, real or imaginary, lane], with these slots filled."""
        padded = np.zeros((batches * lanes, values.shape[1]), library.dtype)
        padded[:rows] = values
        memory = np.zeros((batches, program.slots, parts, lanes))
        memory[:, slots] = (
            padded.view(float).reshape(batches, lanes, -1, parts).transpose(0, 2, 3, 1)
        )
        return memory

    def unpack(memory: Array, slots: slice) -> Array:
        values = np.ascontiguousarray(memory[:, slots].transpose(0, 3, 1, 2))
        return values.view(library.dtype).reshape(batches * lanes, -1)[:rows]

    def pullback(seeds: Array) -> Array:
        adjoints = pack(seeds, outputs)
        for batch in zip(values, adjoints, strict=True):
            program.reverse(*map(library.pointer, batch), library.tables)
        return unpack(adjoints, slice(program.inputs))

    values = pack(inputs, slice(program.inputs))
    for batch in values:
        program.forward(library.pointer(batch), library.tables)
    return unpack(values, outputs), pullback


@dataclass(frozen=True)
class WeightGradient:
    correlators: Array
    density: Array
    operators: list[Array]  # for each call of `external`, by the entries of its operators


class NodeWeights:
    """The weights of every sublattice for one state. The correlators' norm is immaterial."""

    def __init__(
        self,
        layout: Layout,
        correlators: Array,
        density: Array,
        is_complex: bool,
        flips: bool = False,
    ) -> None:
        self._layout, self._family = layout, WeightFamily(layout, flips)
        self._library = kernels(self._family, is_complex)
        self._even = (slice(None), *monomial_masks(layout.modes, layout.charge()))
        self._correlators = correlators
        self._density = density.reshape(len(density), -1)
        self._density_shape = density.shape
        square = (adjoint(correlators) @ correlators)[self._even]
        unscaled, self._x_back = _run(self._library, _X, np.hstack([square, self._density]))
        self._norm = unscaled[:, :1]
        self._x = unscaled / self._norm
        z, self._z_back = _run(self._library, _Z, self._x)
        self.x, self.internal = self._matrices(self._x), self._matrices(z)
        self._calls: list[tuple[Array, Array, list[tuple[tuple[Array, ...], Pullback]]]] = []

    def _matrices(self, values: Array) -> Array:
        matrices = np.zeros(self._correlators.shape, self._library.dtype)
        matrices[self._even] = values
        return matrices

    def external(self, operators: Array, charges: list[Charge]) -> Array:
        """M for operators[sublattice, i], where operator i adds charges[i] particles."""
        correlators = self._correlators[:, None]
        sandwich = adjoint(correlators) @ operators @ correlators / self._norm[..., None, None]
        weights = np.zeros(sandwich.shape, self._library.dtype)
        runs: list[tuple[tuple[Array, ...], Pullback]] = []
        for charge in sorted(set(charges)):
            chosen = [index for index, own in enumerate(charges) if own == charge]
            site, which = (axis.ravel() for axis in np.meshgrid(range(len(weights)), chosen))
            entries = (site[:, None], which[:, None], *monomial_masks(self._layout.modes, charge))
            inputs = np.hstack([sandwich[entries], self._density[site], self._x[site]])
            program = _FIRST_M + self._family.charges.index(charge)
            weights[entries], pullback = _run(self._library, program, inputs)
            runs.append((entries, pullback))
        self._calls.append((operators, sandwich, runs))
        return weights

    def pull_back(self, by_internal: Array, by_external: list[Array]) -> WeightGradient:
        """Derivatives by the weights, in the order of the calls, become those by their causes."""
        # In the reverse order of: X = HF(P†P) / norm, Z(X), and M(P†OP / norm, C, X).
        correlators = self._correlators[:, None]
        by_x = self._z_back(by_internal[self._even])
        by_density = np.zeros(self._density.shape, by_x.dtype)
        by_norm = np.zeros(len(by_x), by_x.dtype)
        by_correlators, by_operators = np.zeros(self._correlators.shape, by_x.dtype), []
        for (operators, sandwich, runs), seeds in zip(self._calls, by_external, strict=True):
            by_sandwich = np.zeros_like(seeds)
            for entries, pullback in runs:
                cuts = np.cumsum([len(entries[2]), by_density.shape[1]])
                by_sandwich[entries], density_part, x_part = np.hsplit(
                    pullback(seeds[entries]), cuts
                )
                np.add.at(by_density, entries[0][:, 0], density_part)
                np.add.at(by_x, entries[0][:, 0], x_part)
            by_sandwich /= self._norm[..., None, None]
            by_norm -= (by_sandwich * sandwich).sum(axis=(1, 2, 3))
            by_correlators += _through_sandwich(correlators, operators, by_sandwich).sum(axis=1)
            by_operators.append(correlators.conj() @ by_sandwich @ correlators.swapaxes(-1, -2))
        by_unscaled = by_x / self._norm
        by_unscaled[:, 0] += by_norm - (by_unscaled * self._x).sum(axis=1)
        by_square, density_part = np.hsplit(self._x_back(by_unscaled), [by_x.shape[1]])
        identity = np.eye(self._layout.states)
        by_correlators += _through_sandwich(self._correlators, identity, self._matrices(by_square))
        by_density = (by_density + density_part).reshape(self._density_shape)
        return WeightGradient(by_correlators, by_density, by_operators)


def _through_sandwich(correlators: Array, operators: Array, by_sandwich: Array) -> Array:
    """The derivative by P, given that by P† O P."""
    right = operators.swapaxes(-1, -2) @ correlators.conj() @ by_sandwich
    total: Array = right + (operators @ correlators @ by_sandwich.swapaxes(-1, -2)).conj()
    return total
