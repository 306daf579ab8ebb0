"""Chooses the route for each order, and estimates its time and memory before anything is built.

The constants are fits to `make bench` on one core of a 2.6 GHz AVX-512 machine. They are good to a
factor of about three, which is enough to warn of a long run and to refuse a hopeless one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gwgen import native
from gwgen.codegen.families import EliminationFamily, Family, PlacementFamily
from gwgen.errors import InputError
from gwgen.expression.bundles import COLLINEAR, DIRECTED, PARAMAGNETIC, SINGLET, LineKinds
from gwgen.expression.elimination import TYPICAL_WINDOW
from gwgen.expression.layout import Layout
from gwgen.topology.connected import EXTERNALS

MOST_SECONDS = 3600.0  # of one core, for one evaluation
MOST_BYTES = 8e9
MOST_BONDS = 30_000  # the elimination kernels number bonds with 16 bits

# Beyond these orders, generating the kernels would take more than minutes.
_HIGHEST_ELIMINATION = {PARAMAGNETIC: 7, COLLINEAR: 6, DIRECTED: 5, SINGLET: 4}
_HIGHEST_PLACEMENT = {(1, 2): 8, (2, 2): 4, (3, 2): 2, (1, 1): 4, (2, 1): 2, (3, 1): -1}
_ELIMINATION_SECONDS = {PARAMAGNETIC: 0.02, COLLINEAR: 0.04, DIRECTED: 0.07, SINGLET: 3.0}
_GROWTH = {1: 0.7, 2: 1.1, 3: 1.45}  # of the placements with one more node, over the window
_CHEAP_SECONDS = 0.3  # not worth generating a family of elimination kernels for


@dataclass(frozen=True)
class Estimate:
    """For one evaluation with its gradient."""

    core_seconds: float
    bytes: float

    @property
    def feasible(self) -> bool:
        return self.core_seconds <= MOST_SECONDS and self.bytes <= MOST_BYTES

    def __str__(self) -> str:
        seconds = self.core_seconds / native.threads()
        units = [("years", 3.16e7), ("days", 86400), ("hours", 3600), ("min", 60), ("s", 1)]
        name, size = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
        return f"about {_rounded(seconds / size)} {name} and {_rounded(self.bytes / 1e9 + 0.1)} GB"


def _rounded(value: float) -> str:
    """Two digits, with no exponent below a million."""
    return f"{float(f'{value:.2g}'):g}"


@dataclass(frozen=True)
class Workload:
    """What the cost of a sum depends on."""

    layout: Layout
    dimension: int
    window: int  # lines from a site
    is_complex: bool = False
    equal_blocks: bool = False
    line_kinds: LineKinds | None = None  # what one orbital's lines are known to be
    symmetries: int = 1
    sublattices: int = 1
    hops: int = 1  # from a site, in both directions
    torus_sites: int | None = None
    dense_window: int | None = None  # lines from a site in the dense diagrams, if fewer
    correlated: int | None = None  # how many of the sublattices are shells, if not all

    @property
    def shell_share(self) -> float:
        """The share of a window's sites on which an internal node can be."""
        return 1.0 if self.correlated is None else self.correlated / self.sublattices

    @property
    def _complex_slowdown(self) -> int:
        return 4 if self.is_complex else 1

    def family(self, kind: str, order: int) -> PlacementFamily | EliminationFamily:
        by_placement = PlacementFamily(self.layout, kind, order)
        if (
            self.line_kinds is None
            or kind not in ("local", "hop")
            or not 2 < order <= _HIGHEST_ELIMINATION[self.line_kinds]
        ):
            return by_placement
        if order > 4 and self._placement(by_placement).core_seconds < _CHEAP_SECONDS:
            return by_placement
        return EliminationFamily(self.line_kinds, kind, order)

    def families(self, order: int, operators: Sequence[str]) -> list[Family]:
        """All that these kinds of operator need."""
        weights = dict.fromkeys(PlacementFamily(self.layout, kind, 0).weights for kind in operators)
        sums = [self.family(kind, each) for each in range(order + 1) for kind in operators]
        return [*weights, *sums]

    def can_generate(self, kind: str, order: int) -> bool:
        highest = _HIGHEST_PLACEMENT[self.layout.orbitals, self.layout.blocks]
        return order <= highest or isinstance(self.family(kind, order), EliminationFamily)

    def estimate(self, kind: str, order: int) -> Estimate:
        """For the highest order, which outweighs the rest."""
        family = self.family(kind, min(order, 30))
        if isinstance(family, PlacementFamily):
            return self._placement(family)
        nodes = EXTERNALS[kind] + family.order
        window = self.shell_share * self.window / TYPICAL_WINDOW
        dense_window = self.shell_share * (self.dense_window or self.window) / TYPICAL_WINDOW
        dense_diagrams = 20 ** (nodes - 6) * dense_window ** (nodes / 2 + 0.5)
        other_diagrams = 0.6 * 10 ** (nodes - 6) * window**2.8
        seconds = max(dense_diagrams, other_diagrams)
        seconds *= _ELIMINATION_SECONDS[family.line_kinds]
        sites = min(self.window * (nodes // 2) ** self.dimension, self.torus_sites or math.inf)
        seconds *= self._complex_slowdown * self.sublattices / self.symmetries**0.8 * 2
        return Estimate(seconds, 12 * sites**2)

    def feasible(self, kind: str, order: int) -> bool:
        return (
            self.window * self.sublattices <= MOST_BONDS
            and self.can_generate(kind, order)
            and self.estimate(kind, order).feasible
        )

    def highest_order(self, kind: str) -> int | None:
        return max((order for order in range(10) if self.feasible(kind, order)), default=None)

    def require(self, kind: str, order: int) -> None:
        if not self.feasible(kind, order):
            nearest = self.highest_order(kind)
            remedy = "fewer lines" if nearest is None else f"order {nearest} with these lines"
            raise InputError(
                f"Order {order} with {self.window} lines from a site is out of reach: "
                f"{self.obstacle(kind, order)}. The nearest that can be done is {remedy}."
            )

    def obstacle(self, kind: str, order: int) -> str:
        cost = f"one evaluation would take {self.estimate(kind, order)}"
        return cost if self.can_generate(kind, order) else f"{cost}, and its kernels are too large"

    def _placement(self, family: PlacementFamily) -> Estimate:
        """The number of placements that symmetry leaves, times the work on the minors of one."""
        order, layout = family.order, self.layout
        growth = _GROWTH[self.dimension] * self.window * self.shell_share
        count = growth**order / (1 if family.kind == "hop" else 1 + order / 2)
        if self.torus_sites is not None:
            count = min(count, math.comb(self.torus_sites + order - 1, order))
        copies = self.sublattices * (self.hops if family.kind != "local" else 1)
        count *= copies / min(copies * self.symmetries, 2 * self.symmetries)
        # Larger tensors fall out of the caches.
        per_minor = float(np.clip(7e-9 * (family.minors / 3000) ** 0.35, 5e-9, 4e-8))
        if layout.orbitals == 1:
            per_minor *= 1 + order
        elif layout.blocks == 1:
            per_minor = 1e-10
        slowdown = self._complex_slowdown * (1 if self.equal_blocks else layout.blocks)
        seconds = count * (1e-7 + per_minor * family.minors) * slowdown
        workspace = (
            family.minors * (1000 if layout.blocks == 2 else 8) * (2 if self.is_complex else 1)
        )
        return Estimate(seconds, count * 30 * (order + 2) ** 2 + workspace)
