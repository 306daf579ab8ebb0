"""The symmetries that an ansatz keeps.

The parent group holds the lattice's operations, rotations of the spin, conjugation and the gauge.
An element is kept if it keeps every pattern of the orders and every term of H.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gwgen.ansatz.orders.pattern import DIGITS
from gwgen.arrays import Array, Index, Mask, Real
from gwgen.lattice.bonds import Bonds, image_rows, reversed_rows
from gwgen.lattice.group import Group
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import Operation, PaddedModes, adjoint, in_place
from gwgen.lattice.unitaries import SPIN_FLIP

SAME = 1e-9  # of an operator's largest element
MOST_INTERNAL = 400  # the lattice's own, with the spin's


def about_y(angle: float) -> Real:
    """The rotation of the spin that turns z towards x."""
    turn: Real = np.cos(angle / 2) * np.eye(2) + np.sin(angle / 2) * SPIN_FLIP
    return turn


def coplanar_turns(angles: Real) -> list[Real]:
    """The spin rotations that take the first of some moments in the xz plane to any other."""
    turns = [about_y(angle - angles[0]) for angle in angles]
    return turns + [about_y(angle + angles[0]) @ np.diag([1.0, -1.0]) for angle in angles]


def antisymmetric(pairs: Bonds) -> Bonds:
    """Σ pairs[a, b] c†(a, ↑) c†(b, ↓) as the antisymmetric P of ½ Σ P[i, j] c†(i) c†(j)."""
    modes, up_down = PaddedModes(pairs.modes.sizes, 2), np.kron([[0, 1], [0, 0]], pairs.blocks)
    rows = np.concatenate([pairs.rows, reversed_rows(pairs.rows)])
    return Bonds.summed(rows, np.concatenate([up_down, -up_down.swapaxes(1, 2)]), modes)


@dataclass(frozen=True, eq=False)
class Invariants:
    """What a symmetry must keep. All blocks hold both spins."""

    hops: Sequence[Bonds]
    pairs: Bonds | None
    two_site: Bonds | None  # blocks [ij, kl] of c†(a, i) c(a, j) c†(b, k) c(b, l)

    @property
    def is_complex(self) -> bool:
        parts = (*self.hops, self.pairs, self.two_site)
        return any(bonds.blocks.imag.any() for bonds in parts if bonds is not None)

    def kept_by(self, motion: Operation, unitaries: Array) -> Iterator[Operation]:
        """Those of many unitaries [k, site, mode, mode] that make a motion a symmetry."""
        for bonds in self.hops:
            for rows in (bonds.strongest[:1], bonds.rows):
                moved, images = _moved(bonds, rows, motion, unitaries, unitaries.conj())
                unitaries = unitaries[_agree(moved, images, bonds)]
                if not len(unitaries):
                    return
        if self.pairs is not None:
            unitaries = self._gauged(self.pairs, motion, unitaries)
        for each in unitaries:
            if self.two_site is None or self._keeps_two_site(self.two_site, motion, each):
                yield replace(motion, unitaries=each)

    @staticmethod
    def _gauged(pairs: Bonds, motion: Operation, unitaries: Array) -> Array:
        """A phase of the ↓ electrons undoes that of the pairs, such as the sign of a d wave."""
        moved, images = _moved(pairs, pairs.rows, motion, unitaries, unitaries)
        phases = (moved.conj() * images).sum(axis=(1, 2, 3)) / np.vdot(pairs.blocks, pairs.blocks)
        kept = _agree(moved * phases[:, None, None, None], images, pairs)
        kept &= abs(abs(phases) - 1) < SAME
        gauge = np.where(pairs.modes.spin == 1, phases[kept, None], 1)
        gauged: Array = gauge[:, None, :, None] * unitaries[kept]
        return gauged

    @staticmethod
    def _keeps_two_site(terms: Bonds, motion: Operation, unitaries: Array) -> bool:
        on_bilinears = np.array([[np.kron(u, u.conj()) for u in unitaries]])
        return bool(
            _agree(*_moved(terms, terms.rows, motion, on_bilinears, on_bilinears), terms)[0]
        )


def _moved(
    bonds: Bonds, rows: Index, motion: Operation, left: Array, right: Array
) -> tuple[Array, Array]:
    """left @ block @ rightᵀ for each candidate, and the blocks on which these land."""
    blocks = motion.on_numbers(bonds.at(rows))
    moved = left[:, rows[:, 0]] @ blocks @ right[:, rows[:, 1]].swapaxes(2, 3)
    return moved, bonds.at(image_rows(motion, rows))


def _agree(moved: Array, images: Array, bonds: Bonds) -> Mask:
    agree: Mask = abs(moved - images).max(axis=(1, 2, 3)) <= SAME * bonds.strengths.max()
    return agree


def kept_group(
    lattice: Lattice, spin_turns: Array, invariants: Invariants, collinear: bool, is_complex: bool
) -> Group:
    """`spin_turns` [k, 2, 2] keep the interactions. Spinors have theirs in the lattice's group."""
    modes = PaddedModes(lattice.sizes, 2)
    identity = in_place(modes.units + 0j if is_complex else modes.units, lattice.dimension)
    group = Group(identity, modes.spin if collinear else np.zeros_like(modes.spin))
    motions = [*lattice.operations, *lattice.reversals]
    if is_complex and not np.iscomplexobj(lattice.bonds.blocks):
        motions += [replace(op, antiunitary=True) for op in lattice.operations]
    for motion in motions:
        is_internal = motion is motions[0]
        if motion.motion in group.motions and not is_internal:
            continue
        unitaries = motion.unitaries @ motion.on_numbers(lattice.internal)
        if lattice.bonds.modes.spins == 1:
            unitaries = np.concatenate([np.kron(turn, unitaries) for turn in spin_turns])
        for operation in invariants.kept_by(motion, unitaries):
            if operation not in group:
                group = group.extended(operation, most_internal=MOST_INTERNAL) or group
            if not is_internal:
                break
    return group


def symmetric_pairs(pairs: Bonds, group: Group) -> Bonds:
    """The part of on-site pairing, as `antisymmetric` gives it, that a group keeps."""
    for operations in (group.internal_operations(), group.motions.values()):
        total = np.zeros(pairs.blocks.shape, group.identity.unitaries.dtype)
        for op in operations:
            u = op.unitaries[pairs.rows[:, 0]]
            total += op.on_numbers(adjoint(u) @ pairs.at(image_rows(op, pairs.rows)) @ u.conj())
        pairs = replace(pairs, blocks=(total / len(operations)).round(DIGITS))
    return pairs
