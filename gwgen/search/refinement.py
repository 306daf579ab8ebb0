"""Minimises the energy of a method beyond infinite d, as a correction to that of infinite d."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen import progress
from gwgen.arrays import Real
from gwgen.energy.evaluation import Evaluation, evaluate
from gwgen.energy.functional import Functional, Point
from gwgen.energy.state import LOCALISED
from gwgen.optimiser.response import Precision
from gwgen.optimiser.secant import Curvature, Quadratic
from gwgen.optimiser.surrogate import Outcome, refine
from gwgen.search.relaxation import (
    Relaxed,
    is_beyond_model,
    is_negligible,
    on_grid,
    other_grids,
    relax,
)
from gwgen.search.solution import STALLED, Solution

_DENSITY_REACHED = 1e-5
_SHARE_OF_EXCESS = 1e-3  # over infinite d; a tenth of the least error that is estimated for it
_INNER = 0.01  # a model is minimised to this share of its gain, or of the tolerance


@dataclass(frozen=True)
class _Surrogate:
    """The functional with its models, and the last minimum that it gave."""

    relaxed: Relaxed
    start: Point
    least_weight: float

    @property
    def functional(self) -> Functional:
        return self.relaxed.functional

    def fitted(
        self, centre: Evaluation, step: tuple[Evaluation, Evaluation] | None, damping: float
    ) -> "_Surrogate":
        def model(old: Quadratic | None, excess: list[tuple[float, Real]]) -> Quadratic:
            curvature = old.curvature if old else Curvature.flat(len(centre.state.z))
            if step:
                moved = step[1].state.z - step[0].state.z
                curvature = curvature.updated(moved, excess[2][1] - excess[1][1])
            return Quadratic(centre.state.z, *excess[0], curvature)

        known, functional = [centre, *(step or ())], self.functional
        energy = model(functional.energy_model, [each.energy_excess for each in known])
        functional = replace(functional, energy_model=replace(energy, damping=damping))
        if functional.held:
            number = model(functional.number_model, [each.number_excess for each in known])
            functional = replace(functional, number_model=number)
        return replace(self, relaxed=replace(self.relaxed, functional=functional))

    def without_instabilities(self) -> "_Surrogate":
        model = self.functional.energy_model
        assert model
        model = replace(model, curvature=model.curvature.convex())
        functional = replace(self.functional, energy_model=model)
        return replace(self, relaxed=replace(self.relaxed, functional=functional, curvature=None))

    def minimised(self, centre: Evaluation) -> "_Surrogate":
        problem = self.functional.problem
        precision = Precision(_INNER * problem.method.tolerance * problem.scale, _INNER)
        relaxed = relax(self.functional, centre.point, self.relaxed.curvature, precision=precision)
        return replace(self, relaxed=relaxed)

    @property
    def minimum(self) -> float:
        point = self.relaxed.point
        has_localised = _least_weight(self.functional, point) < LOCALISED
        return np.nan if has_localised or is_beyond_model(self.functional, point) else point.value

    @property
    def reached(self) -> bool:
        return self.relaxed.reached

    def evaluate_minimum(self, centre: Evaluation) -> Evaluation:
        return evaluate(self.functional.problem, self.relaxed.point, centre)

    def true_value(self, evaluation: Evaluation) -> float:
        value = evaluation.value.total + evaluation.point.sea.entropy_term
        if self.functional.held and np.isfinite(value):
            value += self.functional.held(evaluation.electrons)[0]
        return value

    def is_feasible(self, evaluation: Evaluation) -> bool:
        held = self.functional.held
        return held is None or abs(evaluation.electrons - held.target) < _DENSITY_REACHED

    def is_negligible(self, evaluation: Evaluation, gain: float) -> bool:
        return is_negligible(gain, self.functional.problem, evaluation.point)

    def is_small(self, evaluation: Evaluation, gain: float) -> bool:
        return gain < _SHARE_OF_EXCESS * abs(evaluation.energy_excess[0])

    def has_run_away(self, evaluation: Evaluation) -> bool:
        """A truncated energy is no upper bound: far from infinite d it has false minima."""
        problem, x = self.functional.problem, evaluation.state.x
        if _least_weight(self.functional, evaluation.point) < self.least_weight:
            return True
        limit = problem.method.furthest * np.sqrt(problem.space.modes.shells)
        if np.linalg.norm(x - self.start.state.x) < limit:
            return False
        plain = replace(self.functional, energy_model=None, number_model=None)
        return bool(np.linalg.norm(x - plain.at(evaluation.point.sea, x).state.x) > limit)


def _least_weight(functional: Functional, point: Point) -> float:
    """Z, among the orbitals that have not been taken out of the bands."""
    return float(functional.problem.itinerant_weights(point.state).min(initial=1))


def refined(relaxed: Relaxed, start: Point, least_weight: float = 0.0) -> Solution:
    """`relaxed` is the minimum of infinite d, with whatever model a guess has brought.

    The search is given up when Z falls below `least_weight`.
    """
    problem = relaxed.functional.problem
    most = problem.settings.max_evaluations
    solution = _on_one_grid(relaxed, start, least_weight, most)
    for size in other_grids(problem):
        if solution.failure != STALLED or solution.evaluations >= most:
            break
        unlearnt = replace(solution.functional, energy_model=None, number_model=None)
        moved = on_grid(unlearnt, solution.evaluation.point, size)
        again = _on_one_grid(moved, moved.point, least_weight, most - solution.evaluations)
        solution = replace(again, evaluations=again.evaluations + solution.evaluations)
    return solution


def _on_one_grid(relaxed: Relaxed, start: Point, least_weight: float, most: int) -> Solution:
    problem = relaxed.functional.problem
    method, cells = problem.method, problem.space.ansatz.cells
    first = evaluate(problem, start)
    if first.expansion.failure:
        plain = evaluate(problem.in_infinite_d(), start)
        return Solution(relaxed.functional, plain, first.expansion.failure, evaluations=1)

    def report(count: int, best: Evaluation, gain: float) -> None:
        energy = best.energy / cells
        progress.say(
            f"evaluation {count}: energy {energy:.8f}, about {abs(gain):.0e} still to gain"
        )

    found = refine(
        _Surrogate(relaxed, start, least_weight),
        first,
        problem.scale,
        method.tolerance * problem.scale,
        most,
        report,
    )
    failures = {
        Outcome.CONVERGED: None,
        Outcome.RAN_AWAY: method.runaway_failure,
        Outcome.STALLED: STALLED,
        Outcome.UNFINISHED: (
            f"after {problem.settings.max_evaluations} evaluation(s) of the lattice sums the "
            f"energy could still fall by about {found.gain:.1g}; raise max_evaluations, or start "
            "again from this result"
        ),
    }
    return Solution(found.model.functional, found.best, failures[found.outcome], found.evaluations)
