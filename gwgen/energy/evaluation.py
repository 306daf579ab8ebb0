"""The energy of one state by its problem's method, and by how much it differs from infinite d."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gwgen.arrays import Real
from gwgen.energy.functional import Point
from gwgen.energy.infinite_d import value_in_infinite_d
from gwgen.energy.method import Expansion, Expectation
from gwgen.energy.number import NumberCorrection, change_along
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.problem import Counter, Problem
from gwgen.energy.state import GutzwillerState


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Values are for a cell of the ansatz. If the expansion has failed, the energy is NaN."""

    problem: Problem
    point: Point
    expansion: Expansion
    correction: NumberCorrection | None
    operator: Operator  # what was expanded: H, less μ (N - N₀), with the method's barrier
    value: Expectation
    barrier: float = 0.0  # its share of the value. It steers the search, and is no energy

    @property
    def state(self) -> GutzwillerState:
        return self.point.state

    @property
    def energy(self) -> float:
        return self.value.total - self.barrier

    @cached_property
    def free_kinetic_energy(self) -> float:
        """The size of that of Ψ₀ on the bonds of the shells, which is the scale of every error."""
        fields, modes = self.problem.space.fields, self.problem.space.modes
        on_shell = modes.site < modes.shells
        counts = (on_shell[:, None] | on_shell) & ~fields.at_origin(modes.same_site)
        energies = self.problem.hamiltonian.hops * self.state.uncorrelated.lines
        return abs(float(energies[counts].sum().real))

    def counted(self, counter: Counter) -> float:
        """The electrons as the diagrams give them."""
        fields = self.problem.space.fields
        density = self.expansion.local_states.density(fields.modes)
        return (
            float(counter.field @ fields.line_coordinates(fields.at_origin(density)))
            + counter.offset
        )

    @cached_property
    def electrons(self) -> float:
        return self.counted(self.problem.number)

    @cached_property
    def number_errors(self) -> Real:
        """δN for each counter of the correction."""
        counters = self.correction.counters if self.correction else ()
        return np.array(
            [self.counted(c) - _true_number(self.problem, self.state, c) for c in counters]
        )

    @cached_property
    def local_states(self) -> LocalStates:
        """With the number correction."""
        states = self.expansion.local_states
        for error, direction in self._corrections:
            states = states.plus(-error, direction)
        return states

    def expectation(self, operator: Operator) -> float:
        """With the number correction."""
        changes = (error * change_along(self.state, operator, d) for error, d in self._corrections)
        return self.expansion.value(operator).total - sum(changes)

    @property
    def _corrections(self) -> list[tuple[float, LocalStates]]:
        if self.correction is None or not self.correction.corrects_states:
            return []
        return list(zip(self.number_errors.tolist(), self.correction.directions, strict=True))

    @cached_property
    def energy_excess(self) -> tuple[float, Real]:
        """Over infinite dimensions, with its slope along the gauge."""
        problem, state, slope = self.problem, self.state, self.value.slope
        plain = value_in_infinite_d(state, problem.grand_hamiltonian, True, problem.local_form)
        assert slope is not None and plain.slope is not None
        slope = slope - plain.slope
        if self.correction:
            by_lines = slope[len(state.x) :]
            if problem.fixes_number:  # N₀ is then a function of the lines
                by_lines += self.correction.potentials @ [c.field for c in self.correction.counters]
            if self.correction.slopes is not None:
                by_lines -= self.number_errors @ self.correction.slopes
        slope = state.along_gauge(slope)
        # The diagrams know nothing of an orbital that is empty or full.
        slope[len(state.x) :] = state.uncorrelated.among_active(slope[len(state.x) :])
        return self.value.total - plain.total, slope

    @cached_property
    def t_eff(self) -> Real:
        """The derivative of the energy by the lines, with the correlator following the gauge."""
        problem, state = self.problem, self.state
        if not problem.method.has_correlator:
            return problem.mean_field(state.uncorrelated.coordinates)[1]
        if not (problem.method.beyond_infinite_d and self.value.slope is not None):
            if problem.fixes_number:
                return self.point.slope
            excess = 0.0 * state.z
        else:
            excess = self.energy_excess[1]
        plain = value_in_infinite_d(
            state, problem.grand_hamiltonian, True, problem.local_form
        ).slope
        assert plain is not None
        return state.along_gauge(plain + excess)[len(state.x) :]

    @cached_property
    def fermi_levels(self) -> Real:
        """dE/dN for each of the problem's counters. In a gap it is the middle of that of t_eff."""
        problem, sea = self.problem, self.point.sea
        difference = problem.among_itinerant(self.t_eff - sea.field)
        levels = []
        for (counter, _), reservoir in zip(problem.reservoirs, sea.reservoirs, strict=True):
            change = reservoir.fermi_surface() if problem.fixes_number else None
            change = problem.among_itinerant(counter.field) if change is None else change
            levels.append(reservoir.level + difference @ change / (counter.field @ change or 1))
        if not problem.fixes_number and self.correction:  # N₀ is then no function of the lines
            levels[0] += self.correction.potentials[0]
        return np.resize(levels, len(problem.counters))

    @cached_property
    def number_excess(self) -> tuple[float, Real]:
        """The same for the electrons of a paired state."""
        number = self.problem.number.operator
        full, plain = (
            self.expansion.value(number, True),
            value_in_infinite_d(self.state, number, True),
        )
        assert full.slope is not None and plain.slope is not None
        return self.electrons - plain.total, self.state.along_gauge(full.slope - plain.slope)


def _true_number(problem: Problem, state: GutzwillerState, counter: Counter) -> float:
    if not problem.fixes_number:
        return problem.electrons
    return float(counter.field @ state.uncorrelated.coordinates)


def evaluate(problem: Problem, point: Point, earlier: Evaluation | None = None) -> Evaluation:
    """`earlier` is of the same search."""
    method, state, operator = problem.method, point.state, problem.hamiltonian
    expansion = method.expand(problem, state, earlier.expansion if earlier else None)
    if expansion.failure:
        return Evaluation(problem, point, expansion, None, operator, Expectation(np.nan))
    correction = method.number_correction(problem, state, earlier.correction if earlier else None)
    if correction and problem.potential is not None:
        correction = replace(correction, potentials=np.array([problem.potential]), slopes=None)
    if operator.squares.any():
        modes = problem.space.modes
        operator = operator.linearised(modes, expansion.local_states.occupations(modes))
    if correction:
        for counter, own in zip(correction.counters, correction.potentials.tolist(), strict=True):
            operator = operator.plus(-own, counter.operator)
            constant = operator.constant + own * _true_number(problem, state, counter)
            operator = replace(operator, constant=constant)
    height = 0.0
    if barrier := method.barrier(problem, expansion):
        operator = operator.plus(1, barrier)
        height = expansion.local_states.of_shells(barrier.local)
    value = expansion.value(operator, gradient=method.beyond_infinite_d)
    return Evaluation(problem, point, expansion, correction, operator, value, height)
