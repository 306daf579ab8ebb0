"""The equations of the rings for one cell and one torus, recorded once for all states.

The unknowns are Σ(k) and the matrices t of `dressing`. One step takes them to new ones:

    t → φ and its nodes → g(k) → bundles and chains → Σ, and a Newton step on t for g(0) = 0
"""

from typing import Any

import numpy as np

from gwgen.rings.chains import Chains, OddNodes
from gwgen.rings.channels import CREATOR, Cell
from gwgen.rings.dressing import ExactDressing, LinearDressing
from gwgen.rings.nodes import Node, ShellNodes
from gwgen.rings.tape import FIRST_PIVOT, Tape, Value
from gwgen.rings.torus import Torus
from gwgen.rings.two_sites import Probe, correlation

_LONGEST_STEP = 0.5  # the largest relative change of t, which so stays positive
# Added to the density's response to t, which vanishes for an empty orbital and in an insulator.
_LEAST_RESPONSE = 1e-7


class Diagrams:
    """The sections of the tape, and the ports of their inputs and results.

    Inputs: `lines` [point, block, a, b], and for each shell a flat correlator and a flat operator.
    Results: `hops`, laid out as the lines, which holds ⟨c†(0, a) c(r, b)⟩ between different sites;
    `means` of the shells' operators; and for each probe its means and connected correlations.
    """

    def __init__(
        self,
        cell: Cell,
        torus: Torus,
        *,
        exact: bool,
        chains: bool = True,
        probes: tuple[Probe, ...] = (),
    ) -> None:
        self.cell, self.torus, self.is_exact = cell, torus, exact
        self.tape = tape = Tape()
        side, whole = cell.correlated, cell.correlated + cell.uncorrelated
        shape = (cell.stored, side, side)
        lines = tape.zeros((cell.stored, whole, whole), torus.size)
        correlators, operators = (
            [tape.zeros((legs.sectors.size,)) for legs in cell.legs] for _ in range(2)
        )
        dressing = (ExactDressing if exact else LinearDressing)(tape, cell, torus)
        t, self_energy = tape.zeros(shape), tape.zeros(shape, torus.size)
        self.state = slice(t.start, tape.size)
        tape.end_section()

        lines_in_k = torus.to_momenta(lines)
        self.preparation = tape.end_section()

        tau = dressing.tau(t)
        self.shells = [
            ShellNodes(legs, correlator, tau[:, span, span])
            for legs, correlator, span in zip(cell.legs, correlators, cell.spans, strict=True)
        ]
        density = tape.zeros(shape)
        for shell, span in zip(self.shells, cell.spans, strict=True):
            for block in range(cell.stored):
                density[block, span, span].add(shell.density(block))
        self._responses = [self._inverse_response(shell) for shell in self.shells]
        nodes = tape.end_section()

        if isinstance(dressing, ExactDressing):
            # P comes in any gauge, so t first brings C_φ near C, which needs no lattice.
            mismatch = dressing.density - density
            moved = self._add_moved(tape.zeros(shape), t, mismatch)
            self.gauge = self._iteration([nodes, tape.end_section()], t, moved, mismatch, None)

        dressed_in_k, unscale = dressing.dress(lines_in_k, t, tau, density - self_energy)
        on_shells = self._on_shells()
        local_line = (dressed_in_k.total(torus.mean) * on_shells).copy()
        dressed = torus.to_bonds(dressed_in_k).add_at(-torus.origin, local_line)
        self._chains = Chains(cell, torus, self.shells, dressed, chains)
        new_in_r = self._chains.self_energy()
        new_t, new_self_energy = tape.zeros(shape), tape.zeros(shape, torus.size)
        torus.to_momenta(new_in_r, out=new_self_energy)
        # C_φ has to follow the local part of Σ, since it is ν that g(0) = 0 fixes.
        drift = new_self_energy.total(torus.mean) - self_energy.total(torus.mean)
        mismatch = ((unscale @ local_line @ unscale).add(drift) * on_shells).copy()
        mismatch.add(t * -dressing.softness).add(tape.identity(t) * dressing.softness)
        self._add_moved(new_t, t, mismatch)
        self.step = [nodes, tape.end_section()]
        self.iteration = self._iteration(self.step, t, new_t, mismatch, self_energy)

        hops, vertex, incoherent = self._hops(dressing.with_uncorrelated(lines_in_k, dressed_in_k))
        found = [correlation(self._chains, dressed_in_k, probe) for probe in probes]
        self.between_sites = tape.end_section()

        means = tape.zeros((len(operators),))
        for at, (shell, operator) in enumerate(zip(self.shells, operators, strict=True)):
            self._chains.add_mean(means[at], at, shell.node_of_flat(operator))
        self.on_sites = tape.end_section()

        self.lines, self.hops, self.means = lines.port(), hops.port(), means.port()
        self.constants = dressing.constants.port()
        self.correlators = [each.port() for each in correlators]
        self.operators = [each.port() for each in operators]
        self.t, self.tau, self.self_energy = t.port(), tau.port(), self_energy.port()
        self.vertex, self.incoherent = vertex.port(), incoherent.port()
        self.probe_means = [mean.port() for mean, _ in found]
        self.correlations = [connected.port() for _, connected in found]
        if isinstance(dressing, LinearDressing):
            self.nu, self.scale = dressing.nu.port(), dressing.scale.port()

    def _on_shells(self) -> Any:
        shell = np.repeat(np.arange(len(self.cell.widths)), self.cell.widths)
        return shell[:, None] == shell

    def _inverse_response(self, shell: ShellNodes) -> Value:
        """The inverse of dC_φ/dh for τ → (1 + h) τ, as a matrix on [block, mode, mode].

        The response is (1 - C) h C + C h (1 - C) + 2 κ h, with the cumulant κ of two particles.
        """
        legs, stored = shell.legs, self.cell.stored
        response = self.tape.zeros((stored, legs.width, legs.width) * 2)
        block, c, d, other, b, a = np.indices(
            (*response.shape[:3], legs.blocks, legs.width, legs.width)
        )
        target = response[block, c, d, other % stored, b, a]
        c, d, b, a = (
            x + legs.width * y for x, y in ((c, block), (d, block), (b, other), (a, other))
        )
        leg_a, leg_c = 1 << a + legs.modes, 1 << c + legs.modes
        target.add(shell.internal.string(1 << b, 1 << d, leg_c, leg_a) * 2)
        c_ad, c_cb = shell.moments[leg_a | 1 << d], shell.moments[leg_c | 1 << b]
        target.add(c_ad * (b == c)).add(c_cb * (a == d))
        target.add_formula("product", [c_ad * (-2 * (block == other))], [c_cb])
        matrix = response.reshape(stored * legs.width**2, -1)
        return matrix.add(self.tape.identity(matrix) * _LEAST_RESPONSE).inverse()

    def _add_moved(self, out: Value, t: Value, mismatch: Value) -> Value:
        """Adds the t that changes C_φ by `mismatch`."""
        for inverse, span in zip(self._responses, self.cell.spans, strict=True):
            own = t[:, span, span]
            wanted = mismatch[:, span, span].copy().reshape(-1, 1)
            change = (inverse @ wanted).limited(_LONGEST_STEP).reshape(*own.shape) @ own
            moved = change.add(own)
            if self.is_exact:  # a unitary factor of t then only turns the legs
                out[:, span, span].add(moved)
            else:
                out[:, span, span].add(moved * 0.5).add(moved.H * 0.5)
        return out

    def _iteration(
        self, sections: list[Any], t: Value, new_t: Value, mismatch: Value, field: Value | None
    ) -> Any:
        head = 2 * t.entries if field is None else field.start - t.start
        contents = {
            "sections": self.tape.new("gw_section[]", [section[0] for section in sections]),
            "count": len(sections),
            "points": self.torus.size,
            "watched": len(self.tape.watched),
            "state": t.start,
            "next": new_t.start,
            "mismatch": mismatch.start,
            "head": head,
            "size": head if field is None else self.state.stop - self.state.start,
            "pivots": FIRST_PIVOT,
        }
        return self.tape.new("gw_iteration *", contents)

    def _hops(self, dressed_in_k: Value) -> tuple[Value, Value, Value]:
        """Γ[M, M′] + Λ g Λ† for the nodes M of the creators; and Λ(k) and Γ(r) themselves."""
        cell, torus, tape = self.cell, self.torus, self.tape
        own = slice(cell.correlated)
        shape = (cell.stored, cell.correlated, cell.correlated)
        local, odd = tape.zeros(shape), []
        for at, (shell, span) in enumerate(zip(self.shells, cell.spans, strict=True)):
            for block in range(cell.stored):
                node = shell.node_of_creators(block)
                which, legs = np.arange(shell.legs.width), 1 << cell.of_kind(at, (CREATOR, block))
                self._chains.add_mean(local[block, span, span], at, node, 0, legs, which[:, None])
                odd.append(OddNodes(at, block, span.start + which, _three_legs(node)))
        vertex, incoherent = tape.zeros(shape, torus.size), tape.zeros(shape, torus.size)
        self._chains.add_odd_rings(odd, vertex, incoherent)
        vertex = torus.to_momenta(torus.symmetrised(vertex.add_at(torus.origin, local)))
        incoherent = torus.symmetrised(incoherent)
        whole = tape.zeros(dressed_in_k.shape, torus.size)
        whole[:, own, own].add(vertex)
        rest = np.arange(cell.correlated, whole.shape[-1])
        whole[:, rest, rest].add(tape.one)
        hops = torus.to_bonds(whole @ dressed_in_k @ whole.H)
        hops[:, own, own].add(incoherent)
        return hops, vertex, incoherent


def _three_legs(node: Node) -> Any:
    return lambda which, *legs: node.string(*legs, which=which)
