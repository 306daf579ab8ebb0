"""The expression graph: numbered slots, each a sum of products of two earlier ones.

Graphs have millions of terms, so they are built a stage at a time, as arrays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gwgen.arrays import Index, Real

ZERO = -1  # in place of a slot: a value that vanishes whatever the inputs
_MOST_NAMED_SLOTS = 1000  # longer programs become tables, which have no place for names


@dataclass(frozen=True)
class Sums:
    """slot[target[i]] = Σ_j slot[left[i, j]] * slot[right[i, j]], for independent rows i."""

    target: Index
    left: Index
    right: Index


@dataclass(frozen=True)
class Program:
    """Inputs fill the first slots, and outputs the next. An output that nothing writes is zero."""

    inputs: int
    outputs: int
    slots: int
    constants: tuple[tuple[int, float], ...]
    steps: tuple[Sums, ...]
    names: dict[int, str]  # what the slots of a short program hold

    @property
    def terms(self) -> int:
        return sum(step.left.size for step in self.steps)


class Builder:
    """Collects stages; `finish` drops what no output needs and numbers the slots."""

    def __init__(self, inputs: int) -> None:
        self.inputs = inputs
        self._slots = inputs
        self._constants: dict[float, int] = {}
        self._scaled: dict[tuple[int, float], int] = {}
        self._stages: list[tuple[Index, Index, Index]] = []
        self._names: dict[int, str] = {}

    def name(self, slots: Index, items: Sequence[Any] | Index, spell: Callable[[Any], str]) -> None:
        """Notes that each slot holds its item, unless it has a name already."""
        if self._slots <= _MOST_NAMED_SLOTS:
            for index in np.flatnonzero(slots != ZERO).tolist():
                if slots[index] not in self._names:
                    self._names[int(slots[index])] = spell(items[index])

    def constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = self._slots
            self._slots += 1
        return self._constants[value]

    def sums(self, count: int, row: Index, factor: Real, left: Index, right: Index) -> Index:
        """Slots of `count` values, where term t adds factor[t] * left[t] * right[t] to row[t]."""
        alive = (left != ZERO) & (right != ZERO)
        row, factor, left, right = row[alive], factor[alive], left[alive], right[alive]
        for value in np.unique(factor[factor != 1]).tolist():
            left[factor == value] = self._scale(left[factor == value], value)
        terms = np.bincount(row, minlength=count)
        slots = np.full(count, ZERO)
        copied = (terms[row] == 1) & (right == self.constant(1))
        slots[row[copied]] = left[copied]
        computed = (terms > 0) & (slots == ZERO)
        slots[computed] = self._allocate(int(computed.sum()))
        self._stages.append((slots[row[~copied]], left[~copied], right[~copied]))
        return slots

    def finish(self, outputs: Index) -> Program:
        outputs = self._distinct(np.array(outputs, dtype=np.int64))
        needed = np.zeros(self._slots, dtype=bool)
        needed[outputs[outputs != ZERO]] = True
        stages = []
        for target, left, right in reversed(self._stages):
            kept = needed[target]
            needed[left[kept]] = needed[right[kept]] = True
            stages.append((target[kept], left[kept], right[kept]))

        number = np.full(self._slots, ZERO)
        number[: self.inputs] = np.arange(self.inputs)
        number[outputs[outputs != ZERO]] = self.inputs + np.flatnonzero(outputs != ZERO)
        temporary = needed & (number == ZERO)
        first = self.inputs + len(outputs)
        number[temporary] = first + np.arange(temporary.sum())
        steps = [
            step for stage in stages[::-1] for step in _by_length(*(number[part] for part in stage))
        ]
        constants = tuple(
            (int(number[slot]), value) for value, slot in self._constants.items() if needed[slot]
        )
        slots = first + int(temporary.sum())
        names = {int(number[slot]): name for slot, name in self._names.items() if needed[slot]}
        return Program(self.inputs, len(outputs), slots, constants, tuple(steps), names)

    def _allocate(self, count: int) -> Index:
        self._slots += count
        return np.arange(self._slots - count, self._slots)

    def _multiples(self, slots: Index, factor: float) -> Index:
        constant = np.full(len(slots), self.constant(factor))
        target = self._allocate(len(slots))
        self._stages.append((target, constant, slots))
        prefix = {1.0: "", -1.0: "-"}.get(factor, f"{factor:g} ")
        named = np.isin(slots, list(self._names))
        self.name(target[named], slots[named], lambda slot: prefix + self._names[slot])
        return target

    def _scale(self, slots: Index, factor: float) -> Index:
        """Signs and other factors go into copies of the left operands, which are few."""
        distinct, inverse = np.unique(slots, return_inverse=True)
        new = [slot for slot in distinct.tolist() if (slot, factor) not in self._scaled]
        copies = self._multiples(np.array(new, dtype=np.int64), factor)
        self._scaled.update(zip(((slot, factor) for slot in new), copies.tolist(), strict=True))
        return np.array([self._scaled[slot, factor] for slot in distinct.tolist()])[inverse]

    def _distinct(self, outputs: Index) -> Index:
        """Copy the outputs that are inputs or repeat, since each needs a slot of its own."""
        own = np.zeros(len(outputs), dtype=bool)
        own[np.unique(outputs, return_index=True)[1]] = True
        copied = (outputs != ZERO) & (~own | (outputs < self.inputs))
        outputs[copied] = self._multiples(outputs[copied], 1)
        return outputs


def _by_length(target: Index, left: Index, right: Index) -> list[Sums]:
    """Rows of equal length go together, so that the loop over a row has no branch to mispredict."""
    order = np.argsort(target, kind="stable")
    targets, starts, lengths = np.unique(target[order], return_index=True, return_counts=True)
    steps = []
    for length in np.unique(lengths).tolist():
        terms = order[starts[lengths == length, None] + np.arange(length)]
        parts = targets[lengths == length], left[terms], right[terms]
        steps.append(Sums(*(part.astype(np.uint32) for part in parts)))
    return steps
