"""What the two routes of summation take and give."""

from dataclasses import dataclass, fields

import numpy as np

from gwgen.arrays import Array, Index, Mask


@dataclass(frozen=True)
class Nodes:
    """Lines and weights; or their derivatives; or, as booleans, which of the weights count."""

    lines: Array  # [bond number, block, a, b]
    internal: Array  # [sublattice, I, J]
    left: Array  # [sublattice, operator, I, J], for the first external node
    right: Array  # the same for the second; with no operators if there is none

    def zeros(self, dtype: type) -> "Nodes":
        return Nodes(*(np.zeros(getattr(self, part.name).shape, dtype) for part in fields(self)))


@dataclass(frozen=True)
class Sources:
    """Output o is the sum over bonds h of amplitudes[h, o, a, b] left[a] right[b] at its ends.

    `kind` is one of those of `Layout.added`. A local operator sits on bonds from a sublattice to
    itself, and has only b = 0. For a hop, a and b are modes.
    """

    kind: str
    bonds: Index  # rows (a, b, *r)
    amplitudes: Array  # [bond, output, a, b]

    def select(self, chosen: Index | Mask) -> "Sources":
        return Sources(self.kind, self.bonds[chosen], self.amplitudes[chosen])
