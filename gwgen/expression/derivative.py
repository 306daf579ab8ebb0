"""A program as straight-line statements, and its reverse-mode derivative."""

from collections import defaultdict
from dataclasses import dataclass

from gwgen.expression.program import Program


@dataclass(frozen=True)
class Statement:
    """target gets the sum of products of pairs of slots."""

    target: int
    pairs: tuple[tuple[int, int], ...]


def statements(program: Program) -> list[Statement]:
    return [
        Statement(target, tuple(zip(left, right, strict=True)))
        for step in program.steps
        for target, left, right in zip(
            step.target.tolist(), step.left.tolist(), step.right.tolist(), strict=True
        )
    ]


def adjoint_statements(program: Program) -> list[Statement]:
    """The chain rule, last slot first. A pair is (the adjoint of a user, its other operand)."""
    forward = statements(program)
    uses = defaultdict(list)
    for statement in forward:
        for left, right in statement.pairs:
            uses[left].append((statement.target, right))
            uses[right].append((statement.target, left))
    slots = [*(statement.target for statement in reversed(forward)), *range(program.inputs)]
    return [Statement(slot, tuple(uses[slot])) for slot in slots if uses[slot]]
