"""Coordinates x for the correlators φ = P √ρ₀ of all shells, with the ansatz's symmetry.

Shells that a symmetry maps onto each other are one *kind*, and x holds the φ of the first. It is
scaled so that x·x is Σ tr φ†φ over all shells. Everything that infinite dimensions need of φ is a
quadratic form in x.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gwgen.ansatz.fields import FieldSpace, symmetric_basis
from gwgen.ansatz.invariants import linear, range_of, solutions, unchanged
from gwgen.ansatz.modes import Modes
from gwgen.ansatz.records import Symmetry
from gwgen.arrays import Array, Index, Real, Sparse
from gwgen.lattice.bonds import site_rows
from gwgen.optimiser.forms import Forms
from gwgen.site.sectors import exterior_matrix, lowering

# A larger shell is only given the symmetries that permute its modes, since the others couple
# thousands of entries. It keeps those too: its start has them, and so has every step.
_MOST_ENTRIES_FOR_EVERY_SYMMETRY = 1000
_ZERO, _ROUNDING = 1e-14, 1e-9


class _Move:
    """φ -> Γ φ Γ†, which takes the φ of a shell to that of its image under a symmetry."""

    def __init__(self, modes: Modes, symmetry: Symmetry, site: int) -> None:
        self._sectors, self.conjugates = modes.sectors(site), symmetry.antiunitary
        self._is_real = not modes.ansatz.is_complex
        self.matrix = modes.matrix_from_electrons(exterior_matrix(symmetry.unitaries[site]))

    @cached_property
    def _blocks(self) -> list[tuple[int, Array]]:
        """For each sector, the one that it goes to and the block of Γ between them."""
        space, matrix = self._sectors, self.matrix.toarray()
        targets = [space.sector_of[abs(matrix[:, own[0]]).argmax()] for own in space.states]
        pairs = zip(targets, space.states, strict=True)
        return [(target, matrix[np.ix_(space.states[target], own)]) for target, own in pairs]

    def __call__(self, operator: Array) -> Array:
        image = np.zeros(len(operator), np.result_type(operator, self.matrix.dtype))
        sources = self._sectors.split(operator.conj() if self.conjugates else operator)
        targets = self._sectors.split(image)
        for source, (target, block) in zip(sources, self._blocks, strict=True):
            targets[target][...] = block @ source @ block.conj().T
        return image.real if self._is_real else image

    def back(self, image: Array) -> Array:
        parts = self._sectors.split(image)
        blocks = [block.conj().T @ parts[target] @ block for target, block in self._blocks]
        operator = np.concatenate([each.ravel() for each in blocks])
        return operator.conj() if self.conjugates else operator


class _Kind:
    """Equivalent shells. `moves` lead from the first, `site`, to the others."""

    def __init__(self, modes: Modes, site: int, most_electrons: int | None) -> None:
        self.site, self.sectors, self._modes = site, modes.sectors(site), modes
        symmetries = modes.ansatz.symmetries
        leading = {int(each.motion.permutation[site]): each for each in symmetries[::-1]}
        self.moves = {
            image: _Move(modes, symmetry, site)
            for image, symmetry in leading.items()
            if image != site
        }
        self.members = len(leading)
        self.identity = sparse.identity(1 << self.sectors.modes, format="csr")
        electrons = modes.electrons(site)[self.sectors.rows]
        allowed = electrons <= (self.sectors.modes if most_electrons is None else most_electrons)
        embedding = sparse.identity(self.sectors.size, format="csr")[allowed]
        conditions = (
            each @ linear(embedding.T, modes.ansatz.is_complex) for each in self._conditions()
        )
        self.basis = solutions(conditions, int(allowed.sum()), modes.ansatz.is_complex) @ embedding
        self.size: int = self.basis.shape[0]
        self.conjugate, self.transpose = self.basis.conj(), self.basis.T.tocsr()
        self.electrons: Index = electrons[self.basis.indices[self.basis.indptr[:-1]]]

    def _conditions(self) -> Iterator[Sparse]:
        modes, space, is_complex = self._modes, self.sectors, self._modes.ansatz.is_complex
        is_small = space.size <= _MOST_ENTRIES_FOR_EVERY_SYMMETRY
        distinct = {
            (each.unitaries[self.site].round(9).tobytes(), each.antiunitary): each
            for each in modes.ansatz.symmetries
            if each.motion.permutation[self.site] == self.site
        }
        keeping = [
            each
            for each in distinct.values()
            if is_small or (abs(each.unitaries[self.site]) > _ZERO).sum() == space.modes
        ]
        for symmetry in _generators(keeping, self.site, not modes.has_holes):
            matrix = _Move(modes, symmetry, self.site).matrix
            yield unchanged(
                space.sandwich(matrix, matrix.conj().T), is_complex, symmetry.antiunitary
            )
        if is_small and modes.ansatz.spin_rotation:
            lower, half = lowering(space.modes), space.modes // 2
            raising = sum(lower[a].T @ lower[half + a] for a in range(half))
            raising = modes.matrix_from_electrons(raising)
            entries = space.rows * len(space.diagonal) + space.columns
            commutator = sparse.kron(raising, self.identity) - sparse.kron(self.identity, raising.T)
            yield linear(commutator.tocsc()[:, entries], is_complex)

    def form(self, sandwich: Sparse) -> Sparse:
        """The real part of a map of flat operators, in the coordinates."""
        return (self.conjugate @ sandwich @ self.transpose).real

    def sparse(self, operator: Array) -> Sparse:
        kept = abs(operator) > _ZERO * abs(operator).max()
        entries = (self.sectors.rows[kept], self.sectors.columns[kept])
        return sparse.csr_matrix((operator[kept], entries), shape=self.identity.shape)

    def times(self, operator: Array) -> Sparse:
        """The form of φ -> operator φ."""
        return self.form(self.sectors.sandwich(self.sparse(operator), self.identity))

    def times_from_right(self, operator: Array) -> Sparse:
        return self.form(self.sectors.sandwich(self.identity, self.sparse(operator)))


def _generators(symmetries: list[Symmetry], site: int, ignores_phase: bool) -> list[Symmetry]:
    """A few symmetries that generate all of them, as far as their action on one site goes."""

    def name(unitary: Array, antiunitary: bool) -> tuple[bytes, bool]:
        leading = unitary[np.round(abs(unitary[:, 0]), 6).argmax(), 0]
        phase = leading / abs(leading) if ignores_phase else 1
        return (np.round(unitary / phase, 6) + (0.0 + 0.0j)).tobytes(), antiunitary

    chosen: list[Symmetry] = []
    elements = [(symmetries[0].unitaries[site], False)]
    known = {name(*elements[0])}
    for symmetry in symmetries:
        if name(symmetry.unitaries[site], symmetry.antiunitary) in known:
            continue
        chosen.append(symmetry)
        for unitary, antiunitary in elements:
            for each in chosen:
                right = unitary.conj() if each.antiunitary else unitary
                product = (each.unitaries[site] @ right, antiunitary != each.antiunitary)
                if name(*product) not in known and len(known) < 4 * len(symmetries):
                    known.add(name(*product))
                    elements.append(product)
    return chosen


class CorrelatorSpace:
    """`most_electrons` bounds the occupation of each shell, where P is a projector."""

    def __init__(self, fields: FieldSpace, most_electrons: Sequence[int | None]) -> None:
        self._fields, self._modes = fields, fields.modes
        modes = fields.modes
        first = np.min([each.motion.permutation for each in modes.ansatz.symmetries], axis=0)
        leaders, self._kind_of = np.unique(first[: modes.shells], return_inverse=True)
        self.kinds = [_Kind(modes, site, most_electrons[site]) for site in leaders.tolist()]
        self._starts = np.cumsum([0, *(kind.size for kind in self.kinds)])
        self.size = int(self._starts[-1])
        self._moves: dict[tuple[bool, bool], Forms] = {}
        self.norms = np.array([float(kind.members) for kind in self.kinds])
        # Variables of one kind of shell and one number of electrons have similar energies.
        self.groups: Index = np.concatenate(
            [kind.electrons * len(self.kinds) + index for index, kind in enumerate(self.kinds)]
        )

    def matrices(self, x: Real) -> list[Array]:
        """The flat φ of every shell."""
        found = {}
        for kind, own in zip(self.kinds, np.split(x, self._starts[1:-1]), strict=True):
            found[kind.site] = kind.transpose @ own / np.sqrt(kind.members)
            found |= {site: move(found[kind.site]) for site, move in kind.moves.items()}
        return [found[site] for site in range(self._modes.shells)]

    def coordinates(self, matrices: Sequence[Array]) -> Real:
        """Of the symmetric part of a flat operator on every shell."""
        parts = []
        for kind in self.kinds:
            moved = (move.back(matrices[site]) for site, move in kind.moves.items())
            total = sum(moved, matrices[kind.site])
            parts.append((kind.conjugate @ total).real / np.sqrt(kind.members))
        return np.concatenate(parts)

    def from_leaders(self, matrices: Sequence[Array]) -> Real:
        """The same, given the operator of only the first shell of each kind."""
        pairs = zip(self.kinds, matrices, strict=True)
        return np.concatenate([(k.conjugate @ each).real * np.sqrt(k.members) for k, each in pairs])

    def expectation(self, operators: Sequence[Array]) -> Forms:
        """The one form Σ tr(φ† O φ), for symmetric, Hermitian operators on every shell."""
        return self._forms(
            [{k: kind.times(operators[kind.site]) for k, kind in enumerate(self.kinds)}]
        )

    @cached_property
    def occupations(self) -> Forms:
        """The electrons in all shells of each kind."""
        parts = (
            {index: sparse.diags(kind.electrons.astype(float))}
            for index, kind in enumerate(self.kinds)
        )
        return self._forms(list(parts))

    @cached_property
    def gauge(self) -> Forms:
        """tr φ†φ of each kind, then the lines' coordinates of tr(φ†φ c†_a c_b)."""
        fields = self._fields
        norms = [{index: sparse.identity(kind.size)} for index, kind in enumerate(self.kinds)]
        area = self._modes.count**2
        at_origin = slice(fields.origin * area, (fields.origin + 1) * area)
        densities = self._matrices(fields.basis[fields.within_shell][:, at_origin])
        return self._forms(norms + [self._from_right(each, fields.offset) for each in densities])

    @cached_property
    def local_basis(self) -> Array:
        """[j, a, α]: orthonormal matrices of the cell that span the symmetric Δ, within shells."""
        modes = self._modes
        bonds = site_rows(modes.shells, modes.ansatz.lattice.dimension)
        rows = np.zeros(len(bonds), dtype=np.int64)
        return self._matrices(symmetric_basis(modes, bonds, rows, 1, hermitian=False))

    @cached_property
    def overlaps(self) -> Forms:
        """The coordinates in `local_basis` of Δ[a, α] = tr(φ† c†_a φ c_α)."""
        parts = []
        for matrix in self.local_basis:
            part = {}
            for index, kind, block in self._blocks(matrix):
                lower = lowering(len(block))
                terms = (
                    block[a, b].conj() * kind.sectors.sandwich(lower[a].T, lower[b])
                    for a, b in np.argwhere(abs(block) > _ZERO)
                )
                part[index] = _symmetric(kind.form(sum(terms)))
            parts.append(part)
        return self._forms(parts)

    def one_body_moves(self, rotations: bool, distortions: bool) -> Forms:
        """Generators of φ -> φ u, for one-body u of either kind."""
        key = rotations, distortions
        if key not in self._moves:
            parts = self._rotations() if rotations else []
            self._moves[key] = self._forms(parts + (self._distorting() if distortions else []))
        return self._moves[key]

    def _rotations(self) -> list[dict[int, Sparse]]:
        """The unitary u that keep the symmetry."""
        basis = self.local_basis
        odd = (basis - basis.conj().swapaxes(1, 2)) / 2
        projector = np.tensordot(odd, basis.conj(), ([1, 2], [1, 2])).real
        generators = np.tensordot(range_of(projector), basis, 1)
        half = np.eye(self._modes.count) / 2
        return [self._from_right(each, half) for each in generators]

    def _distorting(self) -> list[dict[int, Sparse]]:
        """The Hermitian u without the symmetry.

        A large shell could take those and leave the gauge unnoticed. A term between sites gains
        from that, and would let rounding grow along them.
        """
        parts = []
        for index, kind in enumerate(self.kinds):
            if kind.sectors.size > _MOST_ENTRIES_FOR_EVERY_SYMMETRY:
                operators = map(kind.sectors.one_body, self._distortions(kind))
                forms = map(kind.times_from_right, operators)
                parts += [{index: form} for form in forms if abs(form).max() > _ROUNDING]
        return parts

    def _distortions(self, kind: _Kind) -> Array:
        """Hermitian matrices of a shell that are orthogonal to all symmetric ones."""
        on_site = self._modes.on_site(kind.site)
        allowed = self._modes.same_site[on_site]
        symmetric = np.array([each[on_site].conj() for each in self.local_basis])
        units = np.eye(allowed.size)[np.triu(allowed).ravel()].reshape(-1, *allowed.shape)
        units = np.concatenate([units, 1j * units]) if self._modes.ansatz.is_complex else units
        units = units + units.conj().swapaxes(1, 2)
        overlaps = kind.members * np.tensordot(units, symmetric.conj(), ([1, 2], [1, 2])).real
        rest = units - np.tensordot(overlaps, symmetric, 1)
        distortions: Array = rest[abs(rest).max(axis=(1, 2)) > _ROUNDING]
        return distortions

    def moment(self, site: int, left: Sparse, right: Sparse) -> list[Sparse]:
        """The forms of the real and imaginary part of tr(φ† left φ right) on any one shell."""
        index = int(self._kind_of[site])
        kind, sign = self.kinds[index], 1
        if move := kind.moves.get(site):
            left, right = (move.matrix.conj().T @ each @ move.matrix for each in (left, right))
            if move.conjugates:
                left, right, sign = left.conj(), right.conj(), -1
        sandwich = kind.sectors.sandwich(left, right) / kind.members
        return [
            self._whole({index: _symmetric(kind.form(factor * sandwich))})
            for factor in (1, -1j * sign)
        ]

    def _matrices(self, rows: Sparse) -> Array:
        matrices: Array = rows.toarray().reshape(-1, self._modes.count, self._modes.count)
        return matrices

    def _blocks(self, matrix: Array) -> Iterator[tuple[int, _Kind, Array]]:
        for index, kind in enumerate(self.kinds):
            block = matrix[self._modes.on_site(kind.site)]
            if abs(block).max() > _ZERO:
                yield index, kind, block

    def _from_right(self, matrix: Array, offset: Real) -> dict[int, Sparse]:
        """φ times Σ conj(matrix)[a, b] (c†_a c_b - offset[a, b])."""
        parts = {}
        for index, kind, block in self._blocks(matrix.conj()):
            operator = kind.sectors.one_body(block)
            operator[kind.sectors.diagonal] -= (block * offset[: len(block), : len(block)]).sum()
            parts[index] = kind.times_from_right(operator)
        return parts

    def _whole(self, parts: dict[int, Sparse]) -> Sparse:
        """A form of all x, from those of some kinds."""
        if len(self.kinds) == 1:
            return parts[0].tocsr()
        own = {index: part.tocoo() for index, part in parts.items()}
        rows = np.concatenate([part.row + self._starts[index] for index, part in own.items()])
        columns = np.concatenate([part.col + self._starts[index] for index, part in own.items()])
        values = np.concatenate([part.data for part in own.values()])
        return sparse.csr_matrix((values, (rows, columns)), shape=(self.size, self.size))

    def _forms(self, parts: Sequence[dict[int, Sparse]]) -> Forms:
        return Forms([self._whole(each) for each in parts], self.size)


def _symmetric(matrix: Sparse) -> Sparse:
    return (matrix + matrix.T) / 2
