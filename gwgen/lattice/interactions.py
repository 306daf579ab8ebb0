"""Whether an operation keeps the interactions of the shells, and the nearest one that does.

An interaction is a matrix M on the states of two electrons. An operation turns it into Λ M Λ†,
where Λ holds the 2 x 2 minors of the site's unitary.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gwgen.arrays import Array, Mask, Real
from gwgen.lattice.operation import Operation, PaddedModes, adjoint, nearest_unitary
from gwgen.site.interactions import two_electron_matrix

EXACT = 1e-13  # on unitaries, and on an interaction whose largest element is one
NEWTON_STEPS = 12
FLAT = 1e-6  # a slope that counts as none: the interaction is symmetric in that direction


class Interactions:
    """tensors[a] is the U tensor of site a. The sites after the last have none."""

    def __init__(
        self, tensors: Sequence[Array], modes: PaddedModes, mixes_spins: bool = True
    ) -> None:
        self._modes, self._mixes_spins = modes, mixes_spins
        with_spin = PaddedModes(modes.sizes, 2)
        self._pairs = np.triu_indices(with_spin.width, 1)
        matrices = enumerate(map(two_electron_matrix, tensors))
        full = np.array([with_spin.padded(site, matrix) for site, matrix in matrices])
        first, second = self._pairs
        self._matrices = full[:, first, second][:, :, first, second] / (abs(full).max() or 1)
        self._newton: dict[int, tuple[Array, Real]] = {}

    def _with_spin(self, matrices: Array) -> Array:
        return matrices if self._modes.spins == 2 else np.kron(np.eye(2), matrices)

    def _minors(self, left: Array, right: Array) -> Array:
        i, j = self._pairs
        upper, lower = self._with_spin(left)[:, i], self._with_spin(right)[:, j]
        minors: Array = upper[:, :, i] * lower[:, :, j] - upper[:, :, j] * lower[:, :, i]
        return minors

    def _change(self, operation: Operation) -> Array:
        shells = len(self._matrices)
        on_pairs = self._minors(operation.unitaries[:shells], operation.unitaries[:shells])
        moved = on_pairs @ operation.on_numbers(self._matrices) @ adjoint(on_pairs)
        change: Array = moved - self._matrices[operation.permutation[:shells]]
        return change

    def kept_by(self, operation: Operation) -> bool:
        return bool(abs(self._change(operation)).max() <= EXACT)

    def may_keep_first(self, site_map: Operation, unitaries: Array) -> Mask:
        """A quick test of many unitaries for site 0, on one random state of two electrons."""
        u, (i, j) = self._with_spin(unitaries), self._pairs

        def turned(amplitudes: Array) -> Array:
            state = np.zeros(u.shape[1:], amplitudes.dtype)
            state[i, j], state[j, i] = amplitudes, -amplitudes
            result: Array = (u @ state @ u.swapaxes(1, 2))[:, i, j]
            return result

        probe = np.random.default_rng(0).normal(size=len(i))
        before, after = (
            site_map.on_numbers(self._matrices[0]),
            self._matrices[site_map.permutation[0]],
        )
        kept: Mask = abs(turned(before @ probe) - turned(probe) @ after.T).max(axis=1) < FLAT
        return kept

    def snapped(self, operation: Operation) -> Operation:
        """A nearby operation that keeps the interactions, if Newton's method finds one."""
        for _ in range(NEWTON_STEPS):
            change = self._change(operation)
            if abs(change).max() <= EXACT / 20:
                break
            unitaries = operation.unitaries.copy()
            for site, row in enumerate(_real_rows(change)):
                generators, inverse = self._linearised(int(operation.permutation[site]), unitaries)
                unitaries[site] -= np.tensordot(row @ inverse, generators, 1) @ unitaries[site]
            operation = replace(operation, unitaries=nearest_unitary(unitaries))
        return operation

    def _linearised(self, site: int, like: Array) -> tuple[Array, Real]:
        """The generators of a site's unitaries, and the inverse of the slope of M along them."""
        if site not in self._newton:
            modes, matrix = self._modes, self._matrices[site]
            allowed = modes.present[site]
            if not self._mixes_spins:
                allowed = allowed & (modes.spin[:, None] == modes.spin)
            units = np.eye(modes.width**2).reshape(-1, *allowed.shape)[np.triu(allowed).ravel()]
            generators = units - units.swapaxes(1, 2)
            if np.iscomplexobj(like):
                generators = np.concatenate([generators, 1j * (units + units.swapaxes(1, 2))])
            one = np.eye(modes.width)[None]
            on_pairs = self._minors(generators, one) + self._minors(one, generators)
            slopes = _real_rows(on_pairs @ matrix - matrix @ on_pairs)
            values, vectors = np.linalg.eigh(slopes @ slopes.T)
            steep = values > FLAT**2 * max(values[-1], 1)
            inverse = slopes.T @ (vectors[:, steep] / values[steep]) @ vectors[:, steep].T
            self._newton[site] = generators, inverse
        return self._newton[site]


def _real_rows(values: Array) -> Real:
    rows = values.reshape(len(values), -1)
    return np.concatenate([rows.real, rows.imag], axis=1)
