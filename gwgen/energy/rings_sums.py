"""The dressed rings of one state on the infinite lattice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.energy.infinite_d import value_in_infinite_d
from gwgen.energy.method import Expansion, Expectation
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.rings_box import PROBES, Box, box_for
from gwgen.energy.state import GutzwillerState
from gwgen.errors import InputError
from gwgen.model.terms import TwoSite
from gwgen.rings.fixed_point import FixedPoint, RingsError
from gwgen.rings.memory import Port
from gwgen.site.harmonics import spin_matrices

FAILED = 'the rings do not converge here ({}); lower U, change the filling, or use method = "ga"'
_TOLERANCE = 1e-11  # of the fixed point, so that the optimiser can resolve 1e-9 in the energy
_GRADIENT_TOLERANCE = 1e-8
_NOISE = 1e-12


class RingSums(Expansion):
    """Hops that the box does not hold keep their value in infinite dimensions."""

    def __init__(self, box: Box, state: GutzwillerState, nearby: Expansion | None = None) -> None:
        self.box, self.state, self._diagrams = box, state, box.diagrams
        start = nearby.found if isinstance(nearby, RingSums) else None
        self.found: FixedPoint = FixedPoint(box.diagrams, start)
        self._correlations: dict[str, Real] = {}
        lines, origin = state.uncorrelated.lines.copy(), state.space.fields.origin
        within = state.space.modes.within_shell
        lines[origin][within] = state.uncorrelated.density[within]
        try:
            self.found.solve(box.on_torus(lines), state.phis, _TOLERANCE)
        except RingsError as error:
            self.failure = FAILED.format(error)

    def value(self, operator: Operator, gradient: bool = False) -> Expectation:
        """Its terms are "local", "hops" and "two_site", each with one entry."""
        if not set(probes := probes_of(operator.two_site)) <= set(self.box.probes):
            return self._with_probes(probes).value(operator, gradient)
        box, found, diagrams = self.box, self.found, self._diagrams
        factors = {
            diagrams.means: np.ones(len(operator.local)),
            diagrams.hops: box.copies * box.on_torus(operator.hops, shared=False),
        }
        terms = {
            "local": found.means(operator.local).real.sum() + operator.constant,
            "hops": np.sum(factors[diagrams.hops] * found[diagrams.hops]).real,
            "two_site": self._two_site(operator.two_site, factors),
        }
        slope = None
        if gradient:
            try:
                by = found.gradient(factors, _GRADIENT_TOLERANCE)
            except RingsError as error:
                self.failure = FAILED.format(error)
                return Expectation(np.nan)
            slope = self.state.slope(box.as_table(by.lines) / box.copies, by.correlators)
        _, outside = operator.split(box.inside)
        if outside.hops.any():
            rest = value_in_infinite_d(self.state, outside, gradient)
            terms["hops"] += rest.total
            slope = None if slope is None else slope + rest.slope
        listed = {kind: np.array([term]) for kind, term in terms.items()}
        return Expectation(float(sum(terms.values())), slope, listed)

    def _two_site(self, terms: Sequence[TwoSite], factors: dict[Port, Array]) -> float:
        """The value of the terms. Its derivatives by the results are put into `factors`."""
        total, shells = 0.0, self.state.space.modes.shells
        for name in probes_of(terms):
            amplitudes = np.zeros((self.box.torus.size, shells, shells))
            hartree = np.zeros((shells, shells))
            for term in terms:
                own, sites = term.amplitudes * _couplings(term)[name], tuple(term.bonds[:, :2].T)
                points = self.box.torus.number(term.bonds[:, 2:])
                np.add.at(amplitudes, (points, *sites), own * self.box.shares_of(term.bonds))
                np.add.at(hartree, sites, own)
            at = self.box.probes.index(name)
            of_means, of_pairs = self._diagrams.probe_means[at], self._diagrams.correlations[at]
            means = self.found[of_means]
            pairs = np.sum(amplitudes * self.found[of_pairs])
            total += float(np.real(means @ hartree @ means.conj() + pairs))
            factors[of_pairs], factors[of_means] = amplitudes, (hartree + hartree.T) @ means.conj()
        return total

    def _with_probes(self, probes: tuple[str, ...]) -> "RingSums":
        sums = RingSums(box_for(self.state.space, self.box.sides, probes, True), self.state)
        if sums.failure:
            raise InputError(sums.failure)
        return sums

    def connected(self, name: str, bonds: Index) -> Real:
        """Re ⟨O O†⟩ - ⟨O⟩⟨O†⟩ for "N", "Sz" or "S+", on bonds between two different shells.

        It is zero on bonds that the box does not hold.
        """
        if name not in self._correlations:
            sums = self if name in self.box.probes else self._with_probes((name,))
            port = sums.box.diagrams.correlations[sums.box.probes.index(name)]
            self._correlations[name] = sums.found[port].real
        values = self._correlations[name][self.box.torus.number(bonds[:, 2:]), *bonds[:, :2].T]
        shared: Real = values * self.box.shares_of(bonds)
        return shared

    @cached_property
    def local_states(self) -> LocalStates:
        modes, correlators = self.state.space.modes, self.state.space.correlators
        self.found.means([0 * phi for phi in self.state.phis])
        shells = [
            (modes.sectors(site).transpose(density) + density.conj()) / 2
            for site, density in enumerate(self.found.densities())
        ]
        symmetric = correlators.matrices(correlators.coordinates(shells))
        return replace(self.state.local_states, shells=tuple(symmetric))

    @cached_property
    def hops(self) -> Array:
        """⟨c†(0, i) c(r, j)⟩ as a table."""
        space, dressing = self.state.space, self.state.renormalization
        single_lines = dressing @ self.state.uncorrelated.lines @ dressing.conj().T
        in_box = self.box.as_table(self.found[self._diagrams.hops])
        table = np.where(self.box.inside, in_box, single_lines)
        within = space.modes.within_shell
        table[space.fields.origin][within] = self.local_states.density(space.modes)[within]
        return table

    def hopping(self, bond: Index) -> Array:
        return self.state.space.fields.on_bond(self.hops, bond)

    @cached_property
    def momentum_kernels(self) -> tuple[Array, Array]:
        """Tables R and I with n(k) = R(k) ρ(k) R(k)† + I(k), where f(k) = Σ f(r) exp(i k r).

        So R(k)† R(k) is the quasi-particle weight, and I is the incoherent part.
        """
        box, found, diagrams = self.box, self.found, self._diagrams
        modes, origin = self.state.space.modes, self.state.space.fields.origin

        def in_space(field: Array) -> Array:
            shaped = field.reshape(*box.sides, -1)
            transformed = np.fft.fftn(shaped, axes=range(len(box.sides)), norm="forward")
            return transformed.reshape(field.shape)

        dressing = found[diagrams.vertex] @ found[diagrams.scale]
        # An empty or full orbital has no diagrams, and keeps the R of infinite dimensions.
        local = box.on_torus(self.state.space.fields.at_origin(self.state.renormalization))[0]
        shells = slice(box.cell.correlated)
        dressing += local[:, shells, shells] @ found[diagrams.constants]
        own = dressing @ found[diagrams.nu] @ dressing.conj().swapaxes(-1, -2)
        coherent = box.as_table(in_space(dressing))
        coherent[origin] += np.diag(modes.site >= modes.shells)
        incoherent = box.as_table(found[diagrams.incoherent] - in_space(own))
        as_hop = box.as_table(found[diagrams.hops])[origin]
        incoherent[origin] += (self.hops[origin] - as_hop) * modes.within_shell
        return coherent, incoherent


def probes_of(terms: Sequence[TwoSite]) -> tuple[str, ...]:
    """The operators whose correlations these terms need."""
    couplings = [_couplings(term) for term in terms]
    return tuple(name for name in PROBES if any(abs(each[name]) > _NOISE for each in couplings))


def _couplings(term: TwoSite) -> dict[str, float]:
    """The factors of N N, Sz Sz and Re S⁺S⁻ = Sx Sx + Sy Sy in one term."""
    left, right = (
        np.array([np.eye(len(each[0])), *spin_matrices(len(each[0]) // 2)]).reshape(4, -1)
        for each in (term.left, term.right)
    )
    whole = term.left.reshape(len(term.left), -1).T @ term.right.reshape(len(term.right), -1)
    number, x, _, z = (
        float((a.conj() @ whole @ b.conj()).real / np.vdot(a, a).real / np.vdot(b, b).real)
        for a, b in zip(left, right, strict=True)
    )
    assert abs(left.T * [number, x, x, z] @ right - whole).max() < _NOISE, "needs a new probe"
    return {"N": number, "Sz": z, "S+": x}
