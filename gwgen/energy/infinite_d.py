"""The Gutzwiller approximation, which is exact in infinite dimensions.

A local operator is tr(φ† O φ), and a hop keeps its single line, dressed by R = Δ S at each end
(Lanatà, Barone and Fabrizio, Phys. Rev. B 78, 155127). So at fixed lines every term is of second
degree in some quadratic forms y of x. It is cheap, and other methods are corrections to it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gwgen.ansatz.modes import Modes
from gwgen.ansatz.space import modes_of
from gwgen.arrays import Array, Index, Real
from gwgen.energy.method import Expansion, Expectation, Method
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.state import GutzwillerState, UncorrelatedState
from gwgen.energy.two_site import TwoSiteCoupling
from gwgen.optimiser.forms import Forms, Hessian

if TYPE_CHECKING:
    from gwgen.energy.problem import Problem


_SECONDS = 6e-6  # for each variable and form
_WORTH_A_WARNING = 5.0  # seconds


class Coupling(Protocol):
    """y·matrix·y + linear·y + constant, where y are the values of `forms`."""

    forms: Forms
    matrix: Real
    linear: Real
    constant: float

    def by_lines(self, y: Real) -> Array | float:
        """The table of derivatives at fixed y."""


@dataclass
class _OnSite:
    forms: Forms
    matrix: Real
    linear: Real
    constant: float = 0.0

    def by_lines(self, y: Real) -> float:
        return 0.0


class _Hops:
    """Σ t[r, a, b] (Δ S ρ(r) S Δ†)[a, b], where Δ is linear in y and is 1 on the ligands."""

    def __init__(self, uncorrelated: UncorrelatedState, hops: Array) -> None:
        space, modes = uncorrelated.space, uncorrelated.space.modes
        self._uncorrelated, self.forms = uncorrelated, space.correlators.overlaps
        self._rows = np.flatnonzero(hops.any(axis=(1, 2)))
        self._hops, scaled = hops[self._rows], uncorrelated.scaled_lines(self._rows)
        self._basis = np.concatenate(
            [space.correlators.local_basis, [np.diag(modes.site >= modes.shells)]]
        )
        outer, inner = np.nonzero(self._basis.any(axis=0))
        entries = self._basis[:, outer, inner]
        pairs = np.einsum(
            "rpq,rpq->pq", self._hops[:, outer[:, None], outer], scaled[:, inner[:, None], inner]
        )
        whole = (entries @ pairs @ entries.conj().T).real
        self.matrix, self.linear = whole[:-1, :-1], 2 * whole[-1, :-1]
        self.constant = float(whole[-1, -1])

    def by_lines(self, y: Real) -> Array:
        overlaps = np.tensordot(np.append(y, 1), self._basis, 1)
        by_scaled = overlaps.T @ self._hops @ overlaps.conj()
        return self._uncorrelated.through_scaled_lines(self._rows, by_scaled)


class AtFixedLines:
    """An operator's value as a function of x. `local` is the form of its local part, if known."""

    def __init__(
        self, uncorrelated: UncorrelatedState, operator: Operator, local: Forms | None = None
    ) -> None:
        self._space, self._constant = uncorrelated.space, operator.constant
        correlators = self._space.correlators
        self._couplings: list[Coupling] = []
        if local or any(each.any() for each in operator.local):
            local = local or correlators.expectation(operator.local)
            self._couplings.append(_OnSite(local, np.zeros((1, 1)), np.ones(1)))
        if operator.hops.any():
            self._couplings.append(_Hops(uncorrelated, operator.hops))
        if operator.squares.any():
            squares = np.array([operator.squares[k.site] / k.members for k in correlators.kinds])
            self._couplings.append(_OnSite(correlators.occupations, np.diag(squares), 0 * squares))
        if operator.two_site:
            self._couplings.append(TwoSiteCoupling(uncorrelated, operator.two_site))

    def __call__(self, x: Real) -> tuple[float, Real]:
        value, slope = self._constant, np.zeros(len(x))
        for coupling in self._couplings:
            rows = coupling.forms(x)
            y = rows @ x
            half = coupling.matrix @ y
            value += float((half + coupling.linear) @ y) + coupling.constant
            slope += 2 * (2 * half + coupling.linear) @ rows
        return value, slope

    def hessian(self, x: Real) -> Hessian:
        hessian = Hessian()
        for coupling in self._couplings:
            rows = coupling.forms(x)
            by_y = 2 * coupling.matrix @ (rows @ x) + coupling.linear
            outer = ((rows, 8 * coupling.matrix),) if coupling.matrix.any() else ()
            hessian += Hessian(((coupling.forms, 2 * by_y),), outer)
        return hessian

    def by_lines(self, x: Real) -> Real:
        """The derivative by the lines' coordinates, at fixed x."""
        fields = self._space.fields
        if not self._couplings:
            return np.zeros(fields.size)
        table: Array = np.zeros(fields.shape)
        for coupling in self._couplings:
            table = table + coupling.by_lines(coupling.forms(x) @ x)
        return fields.field_coordinates(table)


def value_in_infinite_d(
    state: GutzwillerState, operator: Operator, gradient: bool, local: Forms | None = None
) -> Expectation:
    function = AtFixedLines(state.uncorrelated, operator, local)
    total, by_x = function(state.x)
    return Expectation(total, np.append(by_x, function.by_lines(state.x)) if gradient else None)


class SingleLines(Expansion):
    def __init__(self, state: GutzwillerState) -> None:
        self.state = state

    def value(self, operator: Operator, gradient: bool = False) -> Expectation:
        if gradient:
            return value_in_infinite_d(self.state, operator, gradient)
        # Traces are cheaper than setting up the form of a large shell.
        rest = value_in_infinite_d(self.state, operator.without_local(), gradient)
        return Expectation(rest.total + self.local_states.of_shells(operator.local))

    @cached_property
    def local_states(self) -> LocalStates:
        return self.state.local_states

    def hopping(self, bond: Index) -> Array:
        dressing, lines = self.state.renormalization, self.state.uncorrelated.lines
        return self.state.space.fields.on_bond(dressing @ lines @ dressing.conj().T, bond)


def seconds_for_correlators(modes: Modes) -> float:
    """Of a whole search, to a factor of three. It grows with the variables times the forms."""
    symmetries, parts = modes.ansatz.symmetries, 2 if modes.ansatz.is_complex else 1
    first = np.min([each.motion.permutation for each in symmetries], axis=0)
    variables = forms = 0.0
    for site in np.unique(first[: modes.shells]).tolist():
        own = [each.unitaries[site] for each in symmetries if each.motion.permutation[site] == site]
        distinct = {each.round(6).tobytes(): each for each in own}.values()
        permuting = sum(np.count_nonzero(each.round(6)) == len(each) for each in distinct)
        variables += parts * modes.sectors(site).size / permuting
        forms += 3 + parts * len(own[0]) ** 2 / modes.blocks / len(distinct)
    return _SECONDS * variables * forms


class InfiniteDimensions(Method):
    name = "ga"

    def cost(self) -> str:
        seconds = seconds_for_correlators(modes_of(self.ansatz))
        return f"about {float(f'{seconds:.1g}'):g} s" if seconds > 1 else "a few seconds"

    def announcement(self) -> str | None:
        is_long = seconds_for_correlators(modes_of(self.ansatz)) > _WORTH_A_WARNING
        return f"Infinite dimensions should take {self.cost()}." if is_long else None

    def expand(
        self, problem: "Problem", state: GutzwillerState, nearby: Expansion | None = None
    ) -> Expansion:
        return SingleLines(state)
