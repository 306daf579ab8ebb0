"""How the modes of a site fall into blocks, and how a node's weights are indexed."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gwgen.algebra.monomials import Charge, monomials
from gwgen.algebra.signs import Monomial, members, merge_sign, product_sign
from gwgen.arrays import Index


class Added(NamedTuple):
    """The particles that an external node adds to the block of its operator, and to the other."""

    active: int = 0
    spectator: int = 0


NOTHING = Added()


@dataclass(frozen=True)
class Layout:
    """Lines join modes of the same block only: two blocks are the spins.

    Spinors have one block, and so has pairing, whose modes are c↑ and c†↓.
    """

    orbitals: int
    blocks: int = 2

    @property
    def name(self) -> str:
        return f"{self.orbitals}orb" + ("" if self.blocks == 2 else "_one_block")

    @property
    def modes(self) -> int:
        return 2 * self.orbitals

    @property
    def width(self) -> int:
        """Modes in a block."""
        return self.modes // self.blocks

    @property
    def states(self) -> int:
        return 1 << self.modes

    def charge(self, block: int = 0, added: int = 0, to_other: int = 0) -> Charge:
        return tuple(added if index == block else to_other for index in range(self.blocks))

    def added(self, kind: str) -> tuple[Added, ...]:
        """For each external node of a kind of operator.

        "local" is O, "pair" is O O′ on two sites, and "hop" is c† c, with O and O′ conserving the
        blocks' numbers. "flip" has the charges of S⁺ S⁻; in the modes of pairing, S⁺ adds two.
        """
        flip = (Added(1, -1), Added(-1, 1)) if self.blocks == 2 else (Added(2), Added(-2))
        return {
            "local": (NOTHING,),
            "pair": (NOTHING, NOTHING),
            "hop": (Added(1), Added(-1)),
            "flip": flip,
        }[kind]

    def active_block(self, kind: str, operator: int) -> int:
        """The block in which an operator moves its particle. Those of a hop are the modes."""
        return operator // self.width if kind == "hop" else 0

    @property
    def charges(self) -> list[Charge]:
        """Those of an even operator, then of a creator and an annihilator in each block."""
        odd = [self.charge(block, added) for block in range(self.blocks) for added in (1, -1)]
        return [self.charge(), *odd]


def labels(modes: int, added: int) -> list[Monomial]:
    """The monomials of one block that add so many particles to it."""
    return monomials(modes, (added,))


def legs(monomial: Monomial, modes: int) -> int:
    """A monomial as one ascending string: its creators' bits, then its annihilators' reversed."""
    creators, annihilators = monomial
    return creators | sum(1 << (2 * modes - 1 - mode) for mode in members(annihilators))


@cache
def factorised(layout: Layout, block: int, added: Added = NOTHING) -> tuple[Index, Index, Index]:
    """I, J and a sign, such that sign * weight[I, J] is a matrix over the labels of the blocks.

    Rows are the labels of `block`, and columns those of the other one, if there is one.
    """
    shift, other_shift = block * layout.width, (1 - block) * layout.width
    rows = [(i << shift, j << shift) for i, j in labels(layout.width, added.active)]
    others = labels(layout.width, added.spectator) if layout.blocks == 2 else [(0, 0)]
    columns = [(i << other_shift, j << other_shift) for i, j in others]
    table = np.array(
        [[(a[0] | b[0], a[1] | b[1], product_sign(a, b)) for b in columns] for a in rows]
    )
    return table[..., 0], table[..., 1], table[..., 2]


def separation_sign(ends: tuple[Added, ...]) -> int:
    """The sign in (A B)(A′ B′) = ± (A A′)(B B′), which sorts the external nodes' legs by block."""
    if len(ends) == 1:
        return 1
    # Pairs of legs commute with everything, so one leg stands for each odd string.
    return merge_sign((ends[0].spectator % 2) << 1, ends[1].active % 2)
