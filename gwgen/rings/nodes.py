"""The weights of one shell's nodes up to six legs, from the moments of φ = P √ρ̃.

With X = Σ tr(φ†φ θ†) θ and Q = Σ tr(φ†Oφ θ†) θ, summed over the monomials θ and divided by tr φ†φ,
the weights are G = log X and M = Q / X. Each leg is thereby scaled by [C̃ (1 - C̃)]^½, and the lines
make up for that. Only the two-leg part of G differs from the paper's, by C̃.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from gwgen.algebra.ring_legs import CUMULANT_LEGS, QUOTIENT_LEGS, joined, parts, string_sign
from gwgen.algebra.signs import members, merge_sign
from gwgen.arrays import Index, Sparse
from gwgen.rings.tape import Value
from gwgen.site.sectors import lowering, sectors

CHARGE_BASE = 32  # a charge is N(first block) + CHARGE_BASE * N(second block)


class Legs:
    """The legs of a shell with `width` modes in each block, and its monomials."""

    def __init__(self, width: int, blocks: int) -> None:
        self.width, self.blocks, self.modes = width, blocks, width * blocks
        self.sectors = sectors(self.modes, blocks)
        self.block = np.tile(np.arange(self.modes) // width, 2)
        self.charge = CHARGE_BASE**self.block * np.repeat([1, -1], self.modes)
        states = np.arange(1 << self.modes)
        self.state_charge = (states[:, None] >> np.arange(self.modes) & 1) @ self.charge[
            : self.modes
        ]
        self._count = np.bitwise_count(states)

    def adjoint(self, legs: Index) -> Index:
        adjoints: Index = (legs + self.modes) % (2 * self.modes)
        return adjoints

    @cache  # noqa: B019 (shells live as long as the process)
    def of_kind(self, creators: int, annihilators: int, charge: int) -> Index:
        """The monomials with these numbers of legs and this charge."""
        left, right = (np.flatnonzero(self._count == each) for each in (creators, annihilators))
        i, j = np.nonzero(self.state_charge[left, None] - self.state_charge[right] == charge)
        monomials: Index = left[i] | right[j] << self.modes
        return monomials

    @cache  # noqa: B019
    def monomials(self, charge: int) -> Index:
        """All that the rings need of one charge, in ascending order."""
        return np.sort(np.concatenate([self.of_kind(*kind, charge) for kind in QUOTIENT_LEGS]))

    def pieces(self, creators: int, annihilators: int, charge: int, excess: int) -> list[Index]:
        """For each of `ring_legs.parts`, that part of every monomial of a kind."""
        rest, single = self.of_kind(creators, annihilators, charge), []
        for _ in range(creators + annihilators):
            single.append(rest & -rest)
            rest = rest ^ single[-1]
        chosen = parts(creators, annihilators, excess)
        return [sum((single[leg] for leg in members(part)), rest) for part in chosen]

    @cache  # noqa: B019
    def layout(self, charge: int) -> "_Layout":
        return _Layout(self, charge)


@cache
def legs_of(width: int, blocks: int) -> Legs:
    return Legs(width, blocks)


class _Layout:
    """An operator of some charge, stored as one matrix for each sector that it acts on."""

    def __init__(self, legs: Legs, charge: int) -> None:
        self._legs, self._charge = legs, charge
        states = legs.sectors.states
        sector_with = {legs.state_charge[own[0]]: at for at, own in enumerate(states)}
        self.matrices: list[tuple[int, int, slice]] = []  # from which sector, to which, and where
        self._row_start, self._rank = np.zeros((2, 1 << legs.modes), dtype=np.int64)
        self.size = 0
        for source, own in enumerate(states):
            self._rank[own] = np.arange(len(own))
            target = sector_with.get(legs.state_charge[own[0]] + charge)
            if target is not None:
                rows = states[target]
                self._row_start[rows] = self.size + len(own) * np.arange(len(rows))
                stop = self.size + len(own) * len(rows)
                self.matrices.append((source, target, slice(self.size, stop)))
                self.size = stop

    def position(self, rows: Index, columns: Index) -> Index:
        positions: Index = self._row_start[rows] + self._rank[columns]
        return positions

    @cached_property
    def traces(self) -> tuple[Index, Index, Index]:
        """tr(K θ†) = Σ sign K[position], as the monomial's number, the position and the sign."""
        modes, monomials = self._legs.modes, self._legs.monomials(self._charge)
        creators, annihilators = monomials & (1 << modes) - 1, monomials >> modes
        used = (creators | annihilators).astype(np.int16)
        which, rest = np.nonzero(used[:, None] & np.arange(1 << modes, dtype=np.int16) == 0)
        creators, annihilators = creators[which], annihilators[which]
        positions = self.position(creators | rest, annihilators | rest)
        return which, positions, string_sign(creators, annihilators, rest)


@dataclass(frozen=True, eq=False)
class Node:
    """Polynomials of one charge. The last axis runs over `legs.monomials`, and ends in a zero."""

    legs: Legs
    charge: int
    weights: Value

    @staticmethod
    def zeros(like: Value, legs: Legs, charge: int) -> "Node":
        """As many as `like` has flat operators."""
        shape = (*like.shape[:-1], len(legs.monomials(charge)) + 1)
        return Node(legs, charge, like.tape.zeros(shape))

    def _find(self, monomials: Index) -> Index:
        listed = self.legs.monomials(self.charge)
        at = np.searchsorted(listed, monomials)
        return np.where(np.append(listed, -1)[at] == monomials, at, len(listed))

    def __getitem__(self, monomials: Index) -> Value:
        return self.weights[..., self._find(monomials)]

    def string(self, *factors: Index, which: Index | None = None) -> Value:
        """The coefficients of products of monomials, in the polynomials numbered `which`."""
        monomials, signs = joined(*factors)
        at = self._find(monomials)
        weights = self.weights[at] if which is None else self.weights[which, at]
        return weights * (signs * (at < self.weights.shape[-1] - 1))


class ShellNodes:
    """One shell's φ = correlator Γ(τᵀ), where Γ is the exterior power, and its internal node G."""

    def __init__(self, legs: Legs, correlator: Value, tau: Value) -> None:
        """`correlator` is flat. `tau` has a matrix for each block, or one for both."""
        self.legs, self._tape = legs, correlator.tape
        self.phi = self._product(correlator, self._exterior_power(tau))
        moments = self._moments(self._product(self.phi, self.phi, adjoint=True), 0)
        self._per_norm = moments.weights[:1, None].inverse()[0, 0]
        self.moments = self._normalised(moments)
        self.internal = Node.zeros(self.phi, legs, 0)
        for kind in CUMULANT_LEGS:
            variables = [self.moments[part] for part in legs.pieces(*kind, 0, 0)[1:]]
            own = self.internal[legs.of_kind(*kind, 0)]
            own.add_formula("cumulant_{}_{}".format(*kind), variables)

    def density(self, block: int) -> Value:
        """C_φ[a, b] = tr(φ†φ c†(a) c(b)) / tr φ†φ in one block."""
        modes = 1 << block * self.legs.width + np.arange(self.legs.width)
        return self.moments[modes | modes[:, None] << self.legs.modes]

    def node_of_flat(self, operator: Value) -> Node:
        """M of an operator that is an input of the tape."""
        acted = self._product(operator, self.phi)
        return self._external(self._product(self.phi, acted, adjoint=True), 0)

    def node_of_creators(self, block: int) -> Node:
        """M of each c† of a block."""
        own = lowering(self.legs.modes)[block * self.legs.width :][: self.legs.width]
        return self.node_of([each.T for each in own], CHARGE_BASE**block)

    def node_of(self, operators: list[Sparse], charge: int) -> Node:
        """M of each of some real operators of one charge."""
        layout, flat = self.legs.layout(charge), self.legs.sectors
        acted = self._tape.zeros((len(operators), layout.size))
        for which, operator in enumerate(operators):
            elements = operator.tocoo()
            sector = flat.sector_of[elements.col]
            element, column = np.nonzero(sector[:, None] == flat.sector_of)
            target = acted[which, layout.position(elements.row[element], column)]
            source = self.phi[flat.position(elements.col[element], column)]
            target.add(source * elements.data[element])
        return self._external(self._product(self.phi, acted, charge, adjoint=True), charge)

    def _external(self, sandwiches: Value, charge: int) -> Node:
        legs, upper = self.legs, self._normalised(self._moments(sandwiches, charge))
        node = Node.zeros(sandwiches, legs, charge)
        for kind in QUOTIENT_LEGS:
            if len(monomials := legs.of_kind(*kind, charge)):
                first = [upper[part] for part in legs.pieces(*kind, charge, kind[0] - kind[1])]
                second = [self.moments[part] for part in legs.pieces(*kind, charge, 0)[1:]]
                node[monomials].add_formula("quotient_{}_{}".format(*kind), first, second)
        return node

    def _moments(self, operators: Value, charge: int) -> Node:
        which, positions, signs = self.legs.layout(charge).traces
        node = Node.zeros(operators, self.legs, charge)
        node.weights[..., which].add(operators[..., positions] * signs)
        return node

    def _normalised(self, node: Node) -> Node:
        weights = self._tape.zeros(node.weights.shape)
        weights[..., :-1].add_formula("product", [node.weights[..., :-1]], [self._per_norm])
        return Node(self.legs, node.charge, weights)

    def _product(self, left: Value, right: Value, charge: int = 0, adjoint: bool = False) -> Value:
        """left, or its adjoint, times each operator of `right`, sector by sector."""
        result, sides = self._tape.zeros(right.shape), list(map(len, self.legs.sectors.states))
        squares = self.legs.layout(0).matrices
        for source, target, place in self.legs.layout(charge).matrices:
            factor = left[squares[target][2]].reshape(sides[target], -1)
            for each in np.ndindex(right.shape[:-1]):
                own, out = (v[each][place].reshape(-1, sides[source]) for v in (right, result))
                out.add_product(factor.H if adjoint else factor, own)
        return result

    def _exterior_power(self, tau: Value) -> Value:
        """The minors of τᵀ, each by Laplace's expansion along its first column."""
        flat, width = self.legs.sectors, self.legs.width
        minors = self._tape.zeros((flat.size,))
        minors[0].add(self._tape.one)
        modes, particles = np.arange(self.legs.modes), np.bitwise_count(flat.rows)
        for count in range(1, self.legs.modes + 1):
            entries = np.flatnonzero(particles == count)
            rows, columns = flat.rows[entries], flat.columns[entries]
            first = np.bitwise_count((columns & -columns) - 1).astype(np.int64)
            in_block = modes // width == first[:, None] // width
            at, mode = np.nonzero((rows[:, None] >> modes & 1 == 1) & in_block)
            other_rows, other_columns = rows[at] ^ 1 << mode, columns[at] ^ 1 << first[at]
            element = tau[mode // width % tau.shape[0], first[at] % width, mode % width]
            smaller = minors[flat.position(other_rows, other_columns)]
            signed = smaller * merge_sign(1 << mode, other_rows)
            minors[entries[at]].add_formula("product", [element], [signed])
        return minors
