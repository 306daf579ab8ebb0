"""Symmetry operations, and the arrangement of modes on which they act."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwgen.arrays import Array, Index, Mask


@dataclass(frozen=True)
class PaddedModes:
    """The modes of a cell. Small sites are padded with zeros, so that all blocks have one shape.

    In a block, mode = spin * max(sizes) + orbital.
    """

    sizes: tuple[int, ...]  # the orbitals of each site
    spins: int  # 1 if the blocks hold for either spin, and 2 if they hold both

    @property
    def width(self) -> int:
        return self.spins * max(self.sizes)

    @cached_property
    def spin(self) -> Index:
        """The spin of each mode of a block."""
        return np.repeat(np.arange(self.spins), max(self.sizes))

    @cached_property
    def in_cell(self) -> Index:
        """[site, mode]: its place spin * N + orbital in the cell, or -1 for the padding."""
        sizes = np.array(self.sizes)[:, None]
        orbital = np.tile(np.arange(max(self.sizes)), self.spins)
        first = np.cumsum(sizes, axis=0) - sizes
        return np.where(orbital < sizes, self.spin * sizes.sum() + first + orbital, -1)

    @cached_property
    def present(self) -> Mask:
        """[site, mode, mode]: the elements of an on-site block that are not padding."""
        exists = self.in_cell >= 0
        return exists[:, :, None] & exists[:, None, :]

    @cached_property
    def units(self) -> Array:
        """[site, mode, mode]: the unit matrix of each site."""
        return self.present * np.eye(self.width)

    def padded(self, site: int, tensor: Array) -> Array:
        """An array whose every index runs over the site's own modes, with the padding added."""
        result = np.zeros((self.width,) * tensor.ndim, tensor.dtype)
        result[np.ix_(*[self.in_cell[site] >= 0] * tensor.ndim)] = tensor
        return result

    def unpadded(self, blocks: Array) -> tuple[Array, ...]:
        """One block for each site, without the padding."""
        if min(self.sizes) == max(self.sizes):
            return tuple(blocks)
        own = self.in_cell >= 0
        return tuple(block[kept][:, kept] for block, kept in zip(blocks, own, strict=True))


@dataclass(frozen=True, eq=False)
class Operation:
    """A symmetry: site (a, R) goes to (permutation[a], rotation @ R + shifts[a]).

    The creator of mode j on site a goes to Σ unitaries[a][i, j] c†(image, i), so the block t of
    hops from a to b becomes unitaries[a] @ t @ unitaries[b]† between the images. An antiunitary
    operation conjugates t first.
    """

    rotation: Index  # (d, d)
    permutation: Index  # (sites,)
    shifts: Index  # (sites, d)
    unitaries: Array  # [site, mode, mode]
    antiunitary: bool = False

    def on_numbers(self, values: Array) -> Array:
        return values.conj() if self.antiunitary else values

    @cached_property
    def motion(self) -> bytes:
        """Equal for operations that differ only by their unitaries and a cell translation."""
        parts = (self.rotation, self.permutation, self.shifts - self.shifts[0])
        return bytes([self.antiunitary]) + b"".join(part.tobytes() for part in parts)


def in_place(unitaries: Array, dimension: int) -> Operation:
    """The operation that moves no site."""
    sites = len(unitaries)
    shifts = np.zeros((sites, dimension), int)
    return Operation(np.eye(dimension, dtype=int), np.arange(sites), shifts, unitaries)


def composed(second: Operation, first: Operation) -> Operation:
    shifts = first.shifts @ second.rotation.T + second.shifts[first.permutation]
    return Operation(
        second.rotation @ first.rotation,
        second.permutation[first.permutation],
        shifts - shifts[0],
        second.unitaries[first.permutation] @ second.on_numbers(first.unitaries),
        second.antiunitary != first.antiunitary,
    )


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def nearest_unitary(matrices: Array) -> Array:
    """The unitary factor of each matrix. Rows and columns of zeros stay so."""
    left, values, right = np.linalg.svd(matrices)
    result: Array = (left * (values > 1e-9)[..., None, :]) @ right
    return result
