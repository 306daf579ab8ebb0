"""Wick's theorem for many Grassmann strings at once, with all sub-strings shared.

A string is a bit mask of legs, node after node. Its first leg contracts with each partner in turn,
which leaves shorter strings: the Laplace expansion of a minor of the lines. A node may instead be
*closed*: it stands for its whole sum of monomials, its mask lists the legs that no line has taken
yet, and its weights come in when its turn arrives.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gwgen.algebra.signs import merge_sign
from gwgen.arrays import Index, Mask
from gwgen.expression.program import ZERO, Builder

_Branch = tuple[Index, Index, int, Index]  # parents, signs, the slot of their factor, what is left


@dataclass(frozen=True)
class Line:
    """The slot of the contraction {creator annihilator}, for two legs given by their bits."""

    creator: int
    annihilator: int
    slot: int


@dataclass(frozen=True)
class Contract:
    """Contract one leg, in the strings that have it."""

    leg: int
    lines: tuple[Line, ...]

    def passive(self, strings: Index) -> Mask:
        mask: Mask = strings & self.leg == 0
        return mask

    def branches(self, strings: Index) -> Iterator[_Branch]:
        for line in self.lines:
            pair = line.creator | line.annihilator
            if pair & self.leg:
                parents = np.flatnonzero(strings & pair == pair)
                rest = strings[parents] ^ pair
                sign = merge_sign(line.creator, line.annihilator) * merge_sign(pair, rest)
                yield parents, sign, line.slot, rest


@dataclass(frozen=True)
class Open:
    """Replace a closed node by each of its monomials that has the legs already taken."""

    node_legs: int
    weights: Mapping[int, int]  # the legs of a monomial -> the slot of its weight

    def passive(self, strings: Index) -> Mask:
        return np.zeros(len(strings), dtype=bool)

    def branches(self, strings: Index) -> Iterator[_Branch]:
        all_taken = ~strings & self.node_legs
        for monomial, slot in self.weights.items():
            parents = np.flatnonzero(all_taken & ~monomial == 0)
            taken = all_taken[parents]
            # The legs were drawn from the full string: undo that sign, and draw from the monomial.
            sign = merge_sign(taken, self.node_legs ^ taken) * merge_sign(taken, monomial ^ taken)
            yield parents, sign, slot, strings[parents] & ~self.node_legs | monomial ^ taken


def contract(
    builder: Builder,
    strings: Index,
    moves: Iterable[Contract | Open],
    spell: Callable[[int], str] | None = None,
) -> Index:
    """The slot of each string's full contraction. The moves must reach one end of every line.

    `spell` names the contraction of a string, for the reader of the C.
    """
    frontier, requested = np.unique(strings, return_inverse=True)
    record = []
    for move in moves:
        passive = move.passive(frontier)
        branches = list(move.branches(frontier))
        remains = np.concatenate([frontier[passive], *(branch[3] for branch in branches)])
        shorter, children = np.unique(remains, return_inverse=True)
        record.append((frontier, passive, [branch[:3] for branch in branches], children))
        frontier = shorter

    slots = np.where(frontier == 0, builder.constant(1), ZERO)
    for contracted, passive, terms, children in reversed(record):
        kept, right = np.split(slots[children], [int(passive.sum())])
        slots = np.full(len(passive), ZERO)
        if terms:
            row = np.concatenate([parents for parents, _, _ in terms])
            sign = np.concatenate([signs for _, signs, _ in terms])
            left = np.concatenate([np.full(len(parents), slot) for parents, _, slot in terms])
            slots = builder.sums(len(passive), row, sign, left, right)
        if spell is not None:
            builder.name(slots, contracted, spell)
        slots[passive] = kept
    return slots[requested]
