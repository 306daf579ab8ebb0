"""The bonds that carry lines, and the symmetries that may shorten a sum over them.

Sites and bonds are the rows of `lattice.rows`. Bonds are numbered from 1, and 0 stands for no line.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwgen.arrays import Index
from gwgen.lattice.rows import Motion, RowIndex, between, encode, ends


@dataclass(frozen=True, eq=False)
class Geometry:
    """`bonds` holds both directions. `motions` is a group that leaves state and operator alone.

    With `hermitian`, only the real part of a sum is wanted, so a hop also stands for its reverse.
    The first `correlated` sublattices are shells, by default all. The others are ligands: they have
    P = 1, and so are never internal nodes.
    """

    sublattices: int
    bonds: Index
    torus: tuple[int, ...] | None = None
    motions: tuple[Motion, ...] = ()
    hermitian: bool = False
    correlated: int | None = None

    @cached_property
    def _key(self) -> tuple[object, ...]:
        arrays = [self.bonds, *(part for motion in self.motions for part in vars(motion).values())]
        content = b"".join(array.tobytes() for array in arrays)
        return self.sublattices, self.shells, self.dimension, self.torus, self.hermitian, content

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._key == other._key

    @property
    def dimension(self) -> int:
        return int(self.bonds.shape[1] - 2)

    @property
    def shells(self) -> int:
        """How many sublattices are correlated."""
        return self.sublattices if self.correlated is None else self.correlated

    def wrap(self, rows: Index) -> Index:
        """Sites or bonds, brought onto the torus if there is one."""
        if self.torus is None:
            return rows
        split = -self.dimension
        return np.concatenate([rows[..., :split], rows[..., split:] % self.torus], axis=-1)

    def _as_sites(self, bonds: Index) -> Index:
        """Rows as short as a site's, with both sublattices in the first entry."""
        rows = self.wrap(bonds)[..., 1:].copy()
        rows[..., 0] += self.sublattices * bonds[..., 0]
        return rows

    @cached_property
    def _index(self) -> RowIndex:
        return RowIndex(self._as_sites(self.bonds))

    def number(self, bonds: Index) -> Index:
        """The number of each bond, or 0 if it carries no line."""
        numbers: Index = (self._index(self._as_sites(bonds)) + 1) % (len(self.bonds) + 1)
        return numbers

    def reverse(self, bonds: Index) -> Index:
        return self.wrap(between(*ends(bonds)[::-1]))

    def around(self, sites: Index) -> Index:
        """[site, i]: the shells that it has lines to. Short lists are padded with the site."""
        steps = self._steps[sites[:, 0]]
        steps[..., 1:] += sites[:, None, 1:]
        return self.wrap(steps)

    @cached_property
    def _steps(self) -> Index:
        bonds = self.bonds[self.bonds[:, 1] < self.shells]
        counts = np.bincount(bonds[:, 0], minlength=self.sublattices)
        steps = np.zeros((self.sublattices, max(counts.max(), 1), 1 + self.dimension), np.int64)
        for a, count in enumerate(counts):
            steps[a, :, 0] = a
            steps[a, :count] = bonds[bonds[:, 0] == a, 1:]
        return steps

    def classes(self, bonds: Index) -> tuple[Index, Index]:
        """The index of one bond from each orbit in a symmetric list, and the orbits' sizes."""
        first, second = ends(bonds)
        images = [bonds, *(between(motion(first), motion(second)) for motion in self.motions)]
        if self.hermitian:
            images += [self.reverse(image) for image in images]
        # An orbit is named by the largest code among its members.
        names = encode(self._as_sites(np.array(images))).max(axis=0)
        _, chosen, sizes = np.unique(names, return_index=True, return_counts=True)
        return chosen, sizes


class Patch:
    """Some external sites, then the shells within `steps` lines of them, nearest first."""

    def __init__(self, geometry: Geometry, externals: Index, steps: int) -> None:
        self.geometry = geometry
        self.externals = len(externals)
        self.sites = newest = geometry.wrap(externals)
        self.balls = [len(externals)]
        for _ in range(steps):
            reached = geometry.around(newest).reshape(-1, newest.shape[1])
            codes, first = np.unique(encode(reached), return_index=True)
            newest = reached[first[~np.isin(codes, encode(self.sites))]]
            self.sites = np.concatenate([self.sites, newest])
            self.balls.append(len(self.sites))
        self.index = RowIndex(self.sites)

    def bonds(self, first: Index, second: Index) -> Index:
        """The numbers of the bonds between sites, which are given by their indices."""
        return self.geometry.number(between(self.sites[first], self.sites[second]))

    def stabiliser(self) -> Index:
        """The permutations of the sites by the motions that keep the external ones."""
        permutations = [np.arange(len(self.sites))]
        # The external sites that the first one may go to.
        targets = range(self.externals if self.geometry.hermitian else 1)
        for motion in self.geometry.motions:
            moved = motion(self.sites)
            for target in targets:
                shift = self.sites[target] - moved[0]
                shift[0] = 0  # a translation keeps the sublattice
                image = self.index(self.geometry.wrap(moved + shift))
                if sorted(image[: self.externals]) == list(range(self.externals)):
                    permutations.append(image)
        return np.unique(permutations, axis=0)
