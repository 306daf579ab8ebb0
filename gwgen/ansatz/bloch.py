"""The Fourier transform between a table's coordinates and its Bloch matrices on a mesh."""

import numpy as np
from scipy import sparse

from gwgen.ansatz.fields import FieldSpace
from gwgen.ansatz.mesh import Mesh
from gwgen.arrays import Array, Index, Real
from gwgen.lattice.rows import encode


class Phases:
    """Sums of cos(2π k·r) or sin(2π k·r), for the r >= 0 of a space. The others follow.

    The phase is split as α + β, with α from the first axis. Summing over the other axes first takes
    one term for each point and each r₁, in place of one for each r.
    """

    def __init__(self, fields: FieldSpace, mesh: Mesh) -> None:
        self.mesh, vectors = mesh, fields.vectors[fields.origin :]
        self.count = len(vectors)
        angles, self._vectors, self._points = [], [], []
        for axes in (np.arange(vectors.shape[1]) == 0, np.arange(vectors.shape[1]) > 0):
            r, of_vector = _distinct(vectors * axes)
            k, of_point = _distinct(mesh.grid * axes)
            angles.append(2 * np.pi * (k @ r.T % mesh.size) / mesh.size)
            self._vectors.append(of_vector)
            self._points.append(of_point)
        alpha, beta = angles
        self._inner = np.array([np.cos(beta), np.sin(beta)])[:, None]
        self._outer = {
            "cos": np.hstack([np.cos(alpha), -np.sin(alpha)]),
            "sin": np.hstack([np.sin(alpha), np.cos(alpha)]),
        }
        self._vector_shape, self._point_shape = zip(
            alpha.shape[::-1], beta.shape[::-1], strict=True
        )

    def to_points(self, function: str, table: Array, points: Index | None = None) -> Array:
        """Σ_r function(2π k·r) table[r, column], at all points or at some."""
        real = np.ascontiguousarray(table).view(float)
        boxed = np.zeros((*self._vector_shape, real.shape[1]))
        boxed[*self._vectors] = real
        outer = self._outer[function]
        half = (self._inner @ boxed).reshape(outer.shape[1], -1, real.shape[1])
        if points is not None and 8 * len(points) < np.prod(self._point_shape):
            return self._at_few(outer, half, points).view(table.dtype)
        whole = outer @ half.reshape(len(half), -1)
        at = np.ravel_multi_index(self._points, self._point_shape)
        at = at if points is None else at[points]
        sums: Array = whole.reshape(-1, real.shape[1]).take(at, axis=0).view(table.dtype)
        return sums

    def _at_few(self, outer: Real, half: Real, points: Index) -> Real:
        """The sum over the first axis, as a sparse matrix with one row for each point."""
        first, others = (each[points] for each in self._points)
        columns = others[:, None] + half.shape[1] * np.arange(len(half))
        layout = (columns.ravel(), len(half) * np.arange(len(points) + 1))
        matrix = sparse.csr_matrix(
            (outer[first].ravel(), *layout), (len(points), half[..., 0].size)
        )
        sums: Real = matrix @ half.reshape(-1, half.shape[2])
        return sums

    def to_vectors(self, function: str, values: Array) -> Array:
        """Σ_k function(2π k·r) values[k, column]."""
        real = np.ascontiguousarray(values).view(float)
        whole = np.zeros((*self._point_shape, real.shape[1]))
        whole[*self._points] = real
        half = self._outer[function].T @ whole.reshape(len(whole), -1)
        boxed = self._inner.swapaxes(2, 3) @ half.reshape(2, -1, *whole.shape[1:])
        sums: Array = boxed.sum(axis=0)[*self._vectors].view(values.dtype)
        return sums


def _distinct(rows: Index) -> tuple[Index, Index]:
    """The distinct rows, and which of them each row is."""
    _, first, which = np.unique(encode(rows), return_index=True, return_inverse=True)
    return rows[first], which


class Bloch:
    """H(k)[i, j] = Σ field[r, i, j] exp(2πi k·r), for the modes of one block."""

    def __init__(self, fields: FieldSpace, phases: Phases, block: int) -> None:
        self.mesh, self._phases = phases.mesh, phases
        own = np.flatnonzero(fields.modes.block == block)
        self.bands = len(own)
        entries = np.arange(np.prod(fields.shape)).reshape(fields.shape)[:, own[:, None], own]
        tables = fields.basis.conj().T.tocsr()
        forward, backward = entries[fields.origin :], entries[fields.origin :: -1]
        even = tables[forward.ravel()] + tables[backward.ravel()]
        even.data[: even.indptr[self.bands**2]] /= 2  # r = 0 is its own reverse
        odd = tables[forward.ravel()] - tables[backward.ravel()]
        self._even = even
        # With inversion, and orbitals of one parity, H(k) is real.
        self._odd = odd if abs(odd.data).max(initial=0) > 1e-12 else None

    def matrices(self, coordinates: Real, points: Index | None = None) -> Array:
        """[k, i, j, ...] for coordinates [coordinate, ...]."""
        count = self._phases.count
        even = (self._even @ coordinates).reshape(count, -1)
        matrices = self._phases.to_points("cos", even, points)
        if self._odd is not None:
            odd = (self._odd @ coordinates).reshape(count, -1)
            matrices = matrices + 1j * self._phases.to_points("sin", odd, points)
        return matrices.reshape(-1, self.bands, self.bands, *coordinates.shape[1:])

    def lines(self, vectors: Array, weights: Real) -> Real:
        """The coordinates of the lines, for eigenvectors [k, i, band] with these weights."""
        if self.bands > 2:
            occupied = (vectors.conj() * weights[:, None]) @ vectors.swapaxes(1, 2)
        else:  # a call of BLAS for each tiny matrix would dominate
            occupied = np.einsum("kan,kbn->kab", vectors.conj() * weights[:, None], vectors)
        occupied = occupied.reshape(len(weights), -1)
        coordinates = self._phases.to_vectors("cos", occupied).ravel() @ self._even
        if self._odd is not None:
            coordinates = (
                coordinates + 1j * self._phases.to_vectors("sin", occupied).ravel() @ self._odd
            )
        return np.array(coordinates.real)
