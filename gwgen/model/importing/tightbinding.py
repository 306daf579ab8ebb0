"""A tight-binding model as another program left it, with what is known about its functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gwgen.arrays import Index, Real
from gwgen.lattice.hoppings import Hoppings, picked


@dataclass(frozen=True, eq=False)
class Atom:
    label: str  # in lower case
    position: Real


@dataclass(frozen=True, eq=False)
class Projection:
    """The trial orbital from which a Wannier function was made."""

    position: Real
    orbital: str  # Wannier90's name, such as "dxz" or "sp3-1"
    axes: tuple[tuple[float, ...], ...]  # its own x and z axes, where they were given
    spin: int | None  # 0 is up and 1 is down
    spin_axis: tuple[float, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class TightBinding:
    """Positions are Cartesian, and the rows of `cell` are the lattice vectors."""

    hoppings: Hoppings
    cell: Real | None = None
    centres: Real | None = None
    source: str = "the centres"  # where they come from, for messages
    centres_tell_cells: bool = True  # false if they, or the hoppings, were moved to the home cell
    atoms: tuple[Atom, ...] = ()
    projections: tuple[Projection, ...] = ()  # one for each function, or none
    spinors: bool | None = None  # None if the source does not say
    spin_order: str | None = None
    from_wannier: bool = True  # lengths are in Ångström, and centres scatter about their atoms

    @property
    def size(self) -> int:
        return len(next(iter(self.hoppings.values())))

    def keeping(self, functions: Sequence[int] | Index) -> "TightBinding":
        kept = list(functions)
        return replace(
            self,
            hoppings=picked(self.hoppings, kept),
            centres=None if self.centres is None else self.centres[kept],
            projections=self.projections and tuple(self.projections[index] for index in kept),
        )
