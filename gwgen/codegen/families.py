"""The families of kernels. Each becomes one folder of C, and one library."""

from dataclasses import dataclass

from gwgen.algebra.monomials import Charge
from gwgen.expression.bundles import COLLINEAR, DIRECTED, PARAMAGNETIC, LineKinds
from gwgen.expression.layout import Layout, labels
from gwgen.topology.connected import EXTERNALS

TABLE_FILE = "tables.npy"  # tables too large to pass through a compiler


@dataclass(frozen=True)
class WeightFamily:
    """Few models flip spins between sites, so those weights are a library of their own."""

    layout: Layout
    flips: bool = False

    @property
    def name(self) -> str:
        return f"{self.layout.name}_{'flip_weights' if self.flips else 'weights'}"

    @property
    def charges(self) -> list[Charge]:
        """Of the operators whose weights M it has."""
        if self.flips:
            return [self.layout.charge(0, *added) for added in self.layout.added("flip")]
        return self.layout.charges


@dataclass(frozen=True)
class PlacementFamily:
    layout: Layout
    kind: str
    order: int

    @property
    def name(self) -> str:
        return f"{self.layout.name}_{self.kind}{self.order}"

    @property
    def weights(self) -> WeightFamily:
        return WeightFamily(self.layout, flips=self.kind == "flip")

    @property
    def minors(self) -> int:
        """The size of a tensor with one axis of labels for each node."""
        side = len(labels(self.layout.width, 0))
        return int(side ** (EXTERNALS[self.kind] + self.order))


@dataclass(frozen=True)
class EliminationFamily:
    line_kinds: LineKinds
    kind: str
    order: int

    @property
    def name(self) -> str:
        return f"1orb_{self.line_kinds.name}_{self.kind}{self.order}"


Family = WeightFamily | PlacementFamily | EliminationFamily

_OPERATORS = ("local", "hop")
COMMITTED: tuple[Family, ...] = (
    WeightFamily(Layout(1)),
    WeightFamily(Layout(2)),
    *(
        PlacementFamily(Layout(orbitals), kind, order)
        for orbitals in (1, 2)
        for kind in _OPERATORS
        for order in range(3)
    ),
    *(
        EliminationFamily(line_kinds, kind, order)
        for line_kinds in (PARAMAGNETIC, COLLINEAR, DIRECTED)
        for kind in _OPERATORS
        for order in (3, 4)
    ),
)
