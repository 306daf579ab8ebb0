"""Chooses the form of a program in C: statements, a table in the source, or a table in a file."""

from dataclasses import dataclass, field

import numpy as np

from gwgen.arrays import Index
from gwgen.expression.derivative import Statement, adjoint_statements, statements
from gwgen.expression.program import Program

MOST_UNROLLED_TERMS = 150  # compilers are slow on long straight-line functions
MOST_TERMS_IN_SOURCE = 12_000
_NUMBERS_PER_LINE = 24


@dataclass(frozen=True)
class Code:
    """What the templates need of a program. A loop is (offset in the table, rows, terms)."""

    program: Program
    forward: list[Statement] = field(default_factory=list)
    reverse: list[Statement] = field(default_factory=list)
    loops: list[tuple[int, int, int]] = field(default_factory=list)
    table: list[str] = field(default_factory=list)


class Lowering:
    """Lowers the programs of one family, and gathers its large tables."""

    def __init__(self) -> None:
        self.tables: list[Index] = []

    def lower(self, program: Program) -> Code:
        if program.terms <= MOST_UNROLLED_TERMS:
            return Code(program, statements(program), adjoint_statements(program))
        in_source = program.terms <= MOST_TERMS_IN_SOURCE
        offset = 0 if in_source else sum(table.size for table in self.tables)
        code = Code(program)
        for step in program.steps:
            pairs = np.stack([step.left, step.right], axis=2).reshape(len(step.target), -1)
            rows = np.column_stack([step.target, pairs])
            code.loops.append((offset, len(step.left), step.left.shape[1]))
            offset += rows.size
            if in_source:
                code.table.extend(_lines(rows))
            else:
                self.tables.append(rows.ravel())
        return code


def _lines(rows: Index) -> list[str]:
    texts = [",".join(map(str, row)) + "," for row in rows.tolist()]
    per_line = max(1, _NUMBERS_PER_LINE // rows.shape[1])
    return [" ".join(texts[start : start + per_line]) for start in range(0, len(texts), per_line)]
