"""The chains of bundles in every channel, and the diagrams that are made of them.

With R = (1 - B V)⁻¹ at each momentum, the chains are L = R B - B, and W = B/3 + L. So

    W = (R - 2/3) B        W V = R - 1 - (2/3) B V        K = mean(W V B) / 2
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from gwgen.arrays import Index
from gwgen.rings.channels import ANNIHILATOR, CREATOR, Cell, Channel, Openings, channels_of
from gwgen.rings.nodes import CHARGE_BASE, Node, ShellNodes
from gwgen.rings.tape import Value
from gwgen.rings.torus import Torus

CHAIN = "chain"  # the name that the pivots of 1 - B V are watched by


@dataclass(frozen=True, eq=False)
class OddNodes:
    """Some nodes of one shell that add a particle to one block."""

    shell: int
    block: int
    numbers: Index  # among all such nodes of the block
    three_legs: Callable[[Index, Index, Index, Index], Value]  # of (which of them, three monomials)


@dataclass(frozen=True, eq=False)
class Chain:
    """One channel and parity, at the irreducible momenta."""

    channel: Channel
    parity: int
    bundle: Value  # B
    node: dict[int, Value]  # V, for each shell
    resolvent: Value  # R
    ending_in_node: Value  # W V


class Chains:
    def __init__(
        self, cell: Cell, torus: Torus, shells: list[ShellNodes], dressed: Value, summed: bool
    ) -> None:
        """`dressed` is g(r), with no local part. Unless the chains are `summed`, L = 0."""
        self.cell, self.torus, self.shells, self.summed = cell, torus, shells, summed
        self.tape = tape = dressed.tape
        self.lines = both_directions(dressed)
        self.channels = channels_of(cell)
        shapes = [(channel.size, channel.size) for channel in self.channels]
        bundles = tape.zeros((sum(map(prod, shapes)),), torus.size)
        for channel, bundle in zip(self.channels, _split(bundles, shapes), strict=True):
            channel.add_bundle(bundle, self.lines)
        transformed = _split(torus.to_momenta(bundles, irreducible=True), shapes)
        self.chains = [
            self._chain(channel, parity, bundle)
            for channel, bundle in zip(self.channels, transformed, strict=True)
            for parity in channel.parities
        ]
        self.loops = [self._loop(shell) for shell in range(len(shells))]

    def _chain(self, channel: Channel, parity: int, bundle: Value) -> Chain:
        tape, nodes = self.tape, {}
        one = tape.identity(bundle)
        denominator = tape.zeros(bundle.shape, bundle.points)
        _add_to_diagonal(denominator, 1)
        for shell in channel.shells:
            first, *others = channel.splittings(self.shells[shell].internal, shell, parity)
            node = first.copy()
            for view in others:
                node.add(view)
            nodes[shell], span = node.as_field(), channel.spans[shell]
            denominator[:, span].add_product(-bundle[:, span], nodes[shell])
        if not self.summed:
            ending = (one - denominator) * (1 / 3)
            return Chain(channel, parity, bundle, nodes, one.as_field(), ending)
        resolvent = denominator.inverse(watch=CHAIN)
        ending = resolvent + denominator * (2 / 3)
        _add_to_diagonal(ending, -5 / 3)
        return Chain(channel, parity, bundle, nodes, resolvent, ending)

    def _loop(self, shell: int) -> Node:
        """The rings that start and end on a shell, such that tr(F₄ K) = Σ F[θ] loop[θ]."""
        loop = Node.zeros(self.shells[shell].phi, self.cell.legs[shell], 0)
        for chain in self.chains:
            if shell in chain.channel.shells:
                span = chain.channel.spans[shell]
                rings = chain.ending_in_node[span] @ chain.bundle[:, span]
                mean = rings.total(self.torus.irreducible_mean * chain.channel.count / 2)
                for view in chain.channel.splittings(loop, shell, chain.parity):
                    view.add(mean.T)
        return loop

    def add_mean(
        self,
        out: Value,
        shell: int,
        node: Node,
        before: Index | int = 0,
        after: Index | int = 0,
        which: Index | None = None,
    ) -> None:
        """Adds mean(F) = F₀ + tr(F₄ K), for the F that is left between two monomials of a node."""
        before, after = np.asarray(before), np.asarray(after)
        out.add(node.string(before, after, which=which))
        inner = node.legs.of_kind(2, 2, 0)
        which = None if which is None else which[..., None]
        weights = node.string(before[..., None], inner, after[..., None], which=which)
        out[..., None].add_formula("product", [weights], [self.loops[shell][inner]])

    def self_energy(self) -> Value:
        """Σ(r)[a, b], the coefficient of c(0, a) c†(r, b), apart from G₂."""
        cell, side = self.cell, self.cell.correlated
        channels = [each for each in self.channels if len(each.internal_openings.row)]
        shapes = [(channel.size, channel.size) for channel in channels]
        joined = self.tape.zeros((sum(map(prod, shapes)),), len(self.torus.irreducible))
        for channel, out in zip(channels, _split(joined, shapes), strict=True):
            for chain in self._of(channel):
                for shell, node in chain.node.items():
                    span = channel.spans[shell]
                    out[span].add_product(node, chain.ending_in_node[span])
        result = self.tape.zeros((cell.stored, side, side), self.torus.size)
        for channel, own in zip(channels, _split(self.torus.to_bonds(joined), shapes), strict=True):
            openings = channel.internal_openings
            channel.add_rings(result, own, self.lines, openings, openings)
        local = self.tape.zeros(result.shape)
        for shell, span in enumerate(cell.spans):
            for block in range(cell.stored):
                before = 1 << cell.of_kind(shell, (ANNIHILATOR, block))[:, None]
                after = 1 << cell.of_kind(shell, (CREATOR, block))
                self.add_mean(
                    local[block, span, span], shell, self.shells[shell].internal, before, after
                )
        return self.torus.symmetrised(result.add_at(self.torus.origin, local))

    def add_odd_rings(
        self,
        nodes: Sequence[OddNodes],
        to_internal: Value,
        between: Value,
        shares: tuple[float, float] = (1 / 3, 1),
    ) -> None:
        """Adds Γ[F, G₄ ∂←] and Γ[F, F′†] to fields [block, node, mode or node′].

        In the second, the two `shares` are those of B and of L in W.
        """
        for channel in self.channels:
            openings, factors = self._open(channel, nodes)
            if not len(openings.row):
                continue
            rows, points = len(openings.row), len(self.torus.irreducible)
            shapes = [(rows, channel.size), (rows, rows)]
            joined = self.tape.zeros((sum(map(prod, shapes)),), points)
            ending_in_node, ending_in_odd = _split(joined, shapes)
            for chain in self._of(channel):
                middle = chain.bundle * shares[0]
                if self.summed:
                    middle = (chain.resolvent * shares[1]) @ chain.bundle
                    middle.add(chain.bundle * (shares[0] - shares[1]))
                half = self.tape.zeros(shapes[0], points)
                for own_rows, span, factor in factors[chain.parity]:
                    ending_in_node[own_rows].add_product(factor, chain.ending_in_node[span])
                    half[own_rows].add_product(factor, middle[span])
                for own_rows, span, factor in factors[chain.parity]:
                    ending_in_odd[:, own_rows].add_product(half[:, span], factor.H)
            first, second = _split(self.torus.to_bonds(joined), shapes)
            channel.add_rings(to_internal, first, self.lines, openings, channel.internal_openings)
            channel.add_rings(between, second, self.lines, openings, openings)

    def _open(
        self, channel: Channel, nodes: Sequence[OddNodes]
    ) -> tuple[Openings, dict[int, list[tuple[slice, slice, Value]]]]:
        """The matrix F[(node, s), S] for each parity, as blocks with their rows and columns."""
        factors: dict[int, list[tuple[slice, slice, Value]]] = {p: [] for p in channel.parities}
        listed = np.zeros((0, 5), dtype=np.int64)
        for own in nodes:
            charges = self.cell.legs[own.shell].charge
            apart = np.flatnonzero(charges == CHARGE_BASE**own.block - channel.charge)
            if not len(apart) or own.shell not in channel.shells:
                continue
            which, leg = (
                np.repeat(np.arange(len(own.numbers)), len(apart)),
                np.tile(apart, len(own.numbers)),
            )
            rows, span = slice(len(listed), len(listed) + len(leg)), channel.spans[own.shell]
            ends = self.cell.ends(own.shell, leg)
            added = np.column_stack([np.full_like(leg, own.block), own.numbers[which], ends])
            listed = np.vstack([listed, added])
            for parity in channel.parities:
                factor = self.tape.zeros((len(leg), span.stop - span.start))
                for pairs, sign in channel.copies(own.shell, parity):
                    legs = 1 << leg[:, None], 1 << pairs[:, 0], 1 << pairs[:, 1]
                    factor.add(own.three_legs(which[:, None], *legs) * sign)
                factors[parity].append((rows, span, factor.as_field()))
        row = np.arange(len(listed))
        return Openings(listed[:, 0], listed[:, 1], listed[:, 2:], row, np.ones_like(row)), factors

    def _of(self, channel: Channel) -> list[Chain]:
        return [chain for chain in self.chains if chain.channel is channel]


def both_directions(forwards: Value) -> Value:
    """⟨F(0) F′†(r)⟩ for odd F and F′, and beside it ⟨F†(0) F′(r)⟩, which is minus its conjugate."""
    both = forwards.tape.zeros((2, *forwards.shape), forwards.points)
    both[CREATOR].add(forwards)
    both[ANNIHILATOR].add(-forwards.conj())
    return both


def _add_to_diagonal(matrix: Value, number: float) -> None:
    diagonal = np.arange(matrix.shape[-1])
    matrix[..., diagonal, diagonal].add(matrix.tape.one * number)


def _split(joined: Value, shapes: Sequence[tuple[int, int]]) -> list[Value]:
    """Matrices that lie in one array, so that they share a Fourier transform."""
    stops = np.cumsum([prod(shape) for shape in shapes])
    return [
        joined[stop - prod(shape) : stop].reshape(*shape)
        for stop, shape in zip(stops, shapes, strict=True)
    ]
