"""Seeks an ordered state, and compares it with the uniform one."""

from dataclasses import dataclass, field, replace

import numpy as np

from gwgen.ansatz.presets import parts
from gwgen.ansatz.records import OneBodyOperator, Order
from gwgen.arrays import Real
from gwgen.energy.operator import one_body_operator
from gwgen.energy.problem import Problem, make_problem
from gwgen.model import Model
from gwgen.search.assessment import assessed
from gwgen.search.guess import Guess
from gwgen.search.minimum import NormalState, minimise
from gwgen.search.solution import Solution

_SMALLEST_ORDER = 1e-3
_WEAK_SEED = 0.1
_SMALLEST_GAIN = 1e-7  # in units of the largest hop
_SHARE_OF_GAIN = 0.3  # fitted to the calibration states of tests/calibration
_GRID_NOISE = 3  # times the error of the k integration, between two different grids


@dataclass(frozen=True)
class Ordering:
    """`solution` is the ordered state if it survived, and the uniform one if not."""

    solution: Solution
    uniform: Solution
    survived: bool = False
    parameters: dict[str, float] = field(default_factory=dict)  # by the name of the order
    gain_error: float = 0.0
    gains: dict[str, float] = field(default_factory=dict)  # over the state without that order
    doubtful_gain: float = 0.0  # of an order that was found, and dropped as within that error


def seek_order(model: Model, uniform: Solution, start: Guess | None) -> Ordering:
    """Joined orders start from the best one alone, and are never above any of them."""
    alone = [seek_order(part, uniform, None) for part in parts(model)]
    best = min(
        (each for each in alone if each.survived), key=_rank, default=Ordering(uniform, uniform)
    )
    normal = (each for each in alone if each.survived and each.solution.problem.fixes_number)
    base = min(normal, key=_rank, default=Ordering(uniform, uniform))
    if alone and not best.survived:  # a state that resists each order resists them together
        found = max(alone, key=lambda each: (bool(each.solution.failure), each.doubtful_gain))
        found = replace(found, solution=replace(found.solution, evaluations=uniform.evaluations))
    else:
        found = _seek(make_problem(model, uniform.problem.magnetization), base, start)
    evaluations = found.solution.evaluations + sum(
        e.solution.evaluations - uniform.evaluations for e in alone
    )
    if best.survived and (found.solution.failure or best.solution.energy < found.solution.energy):
        failure = best.solution.failure or found.solution.failure
        found = replace(best, solution=replace(best.solution, failure=failure))
    return replace(found, solution=replace(found.solution, evaluations=evaluations))


def _rank(ordering: Ordering) -> tuple[bool, float]:
    return ordering.solution.failure is not None, ordering.solution.energy


def _seek(problem: Problem, base: Ordering, start: Guess | None) -> Ordering:
    """`base` is the state to beat, and the answer if the problem's orders do not."""
    uniform, reference, ansatz = base.uniform, base.solution, problem.space.ansatz
    guess, normal = reference.guess(), None
    is_same_cell = np.array_equal(ansatz.cell, reference.problem.space.ansatz.cell)
    if not problem.fixes_number:
        if reference.state.uncorrelated.is_band_insulator or (reference.failure and not guess):
            return replace(base, solution=replace(reference, evaluations=uniform.evaluations))
        normal = _normal_state(reference)
    elif not (is_same_cell or base.survived):
        guess = None  # the free bands are a better start than nearly localised ones
    if start is not None and start.space.ansatz is ansatz:
        ordered = minimise(problem, start, None, normal)
    else:
        seeds = [
            _seed(problem, order) for order in ansatz.orders if order.name not in base.parameters
        ]
        ordered = minimise(problem, guess, np.sum(seeds, axis=0) if seeds else None, normal)
    evaluations, failure = uniform.evaluations + ordered.evaluations, ordered.failure
    parameters = {order.name: abs(_parameter(ordered, order)) for order in ansatz.orders}
    # Pairing may settle in other components of its symmetry than the one that is reported.
    pairs = abs(ordered.state.uncorrelated.coordinates[problem.space.fields.anomalous]).max(
        initial=0
    )
    new = [size for name, size in parameters.items() if name not in base.parameters]
    is_ordered = not ordered.is_insulator and max([*new, pairs / 2]) > _SMALLEST_ORDER
    gain_error, doubtful_gain = _SMALLEST_GAIN * problem.scale, 0.0
    if is_ordered or not new:
        ordered, compared = assessed(ordered), reference
        if normal and not reference.is_insulator:
            # Holding the truncated density lowers even an unpaired state a little. That is no gain.
            compared = assessed(minimise(problem, guess, None, normal, allows_pairs=False))
            slope = (reference.chemical_potential or 0.0) - (compared.chemical_potential or 0.0)
            ordered = replace(ordered, shift=reference.energy - compared.energy, shift_slope=slope)
            evaluations += compared.evaluations
            failure = failure or compared.failure or reference.failure
        gain_error += gain_error_of(ordered, compared, same_grid=compared is not reference)
        if compared is not reference:  # the shift has brought the reference's error with it
            errors = dict(ordered.errors or {})
            errors["k_integration"] += (reference.errors or {})["k_integration"]
            ordered = replace(ordered, errors=errors)
        if ordered.energy < reference.energy - gain_error:
            ordered = replace(ordered, evaluations=evaluations, failure=ordered.failure or failure)
            gains = dict.fromkeys(parameters, reference.energy - ordered.energy) | base.gains
            return Ordering(ordered, uniform, True, parameters, gain_error + base.gain_error, gains)
        doubtful_gain = max(reference.energy - ordered.energy, 0.0) if is_ordered else 0.0
    kept = replace(reference, evaluations=evaluations, failure=failure or reference.failure)
    gain_error += base.gain_error
    return replace(base, solution=kept, gain_error=gain_error, doubtful_gain=doubtful_gain)


def _normal_state(solution: Solution) -> NormalState:
    evaluation, cells = solution.evaluation, solution.problem.space.ansatz.cells
    level = solution.chemical_potential or 0.0
    if evaluation.correction is None:
        return NormalState(solution.problem.model.electrons, None, level)
    potential = float(evaluation.correction.potentials.mean())
    return NormalState(evaluation.electrons / cells, potential, level)


def gain_error_of(ordered: Solution, compared: Solution, same_grid: bool) -> float:
    """Two states of one model share most of their error; on one grid, also that of the grid."""
    own, other = dict(ordered.errors or {}), dict(compared.errors or {})
    grids = own.pop("k_integration", 0.0), other.pop("k_integration", 0.0)
    of_grids = 0.0 if same_grid else _GRID_NOISE * grids[1] + grids[0]
    if compared.failure:  # its errors mean nothing, and a note says so
        return of_grids + sum(own.values())
    # The difference of the two estimates is right for a strong order, and mostly noise for a weak
    # one, whose error shrinks with its gain. It is never discounted by more than the same share.
    errors = sum(own.values()), sum(other.values())
    difference = abs(errors[0] - errors[1])
    gain = abs(compared.energy - (ordered.energy - ordered.shift))
    least = _SHARE_OF_GAIN * min(gain, max(errors))  # two estimates may agree by chance
    return of_grids + max(least, min(difference, _SHARE_OF_GAIN * max(gain, difference)))


def _seed(problem: Problem, order: Order) -> Real:
    unit = problem.scale
    if order.strong:  # but a paired state is sought near its normal one, and only from there
        unit = problem.strong_field if problem.fixes_number else _WEAK_SEED * unit
    return unit * problem.space.fields.field_coordinates(problem.space.table(order.seed))


def _parameter(solution: Solution, order: Order) -> float:
    space = solution.problem.space

    def mean(operator: OneBodyOperator) -> float:
        if order.in_uncorrelated_state:
            return float((space.table(operator) * solution.state.uncorrelated.lines).sum().real)
        return solution.evaluation.expectation(one_body_operator(space, operator))

    if solution.is_insulator:
        return 0.0
    reference = 1.0 if order.reference is None else mean(order.reference)
    return mean(order.pattern) / reference if reference else 0.0
