"""`gwgen.solve`: from a model to a result."""

from typing import Any
from weakref import WeakKeyDictionary

from threadpoolctl import threadpool_limits

from gwgen.codegen.families import Family
from gwgen.errors import InputError
from gwgen.evaluator.libraries import kernels
from gwgen.model import Model
from gwgen.optimiser.accuracy import assessed
from gwgen.optimiser.magnetism import best_magnetization
from gwgen.optimiser.ordering import seek_order
from gwgen.optimiser.problem import Problem
from gwgen.optimiser.reach import check_reach, planned_workload
from gwgen.optimiser.report import make_result
from gwgen.optimiser.restart import guess_from, model_of_state
from gwgen.optimiser.search import Guess, minimise
from gwgen.results import Result

# What a solve has learnt of the lattice sums lives as long as its result, for the next point.
_learnt: WeakKeyDictionary[Result, Guess] = WeakKeyDictionary()


def solve(model: Model, *, start: Result | None = None, **keys: Any) -> Result:
    """Optimise the model's Gutzwiller state. `keys` override any model or solver key.

    `start` is an earlier result to begin from; one with another lattice is ignored. Look at
    `converged` before using the result.
    """
    if not isinstance(model, Model) or not isinstance(start, Result | None):
        raise InputError("solve needs a Model, as from gwgen.load(path); start must be a Result.")
    model = model.replace(**keys) if keys else model
    check_reach(model)
    # The matrices here are small, and idle BLAS threads would spin on the kernels' cores.
    with threadpool_limits(1, user_api="blas"):
        guess = _guess(model, start)
        uniform_model = model.replace(phase="uniform")
        ordering = None
        if model.solver.phase != "uniform":
            Problem(model, 0.0)  # a phase that does not fit the model is refused before any work
        if model.solver.magnetization == "optimize":
            solution = best_magnetization(uniform_model, guess)
        else:
            solution = minimise(Problem(uniform_model, model.solver.magnetization), guess)
        solution = assessed(solution)
        if model.solver.phase != "uniform":
            ordering = seek_order(Problem(model, solution.problem.magnetization), solution, guess)
            solution = assessed(ordering.solution)
        result = make_result(model, solution, ordering)
    if learnt := solution.guess():
        _learnt[result] = learnt
    return result


def prebuild(model: Model) -> None:
    """Build the kernels that solving this model needs."""
    if check_reach(model) is None:
        return
    variants = [model, model.replace(phase="uniform")]
    if model.solver.magnetization == "optimize":
        variants.append(model.replace(magnetization=0.0))
    for variant in variants:
        workload = planned_workload(variant)
        families: list[Family] = workload.families(model.solver.order)
        for family in families:
            kernels(family, workload.is_complex)


def _guess(model: Model, start: Result | None) -> Guess | None:
    def shape(each: Model) -> tuple[int, ...]:
        return each.dimension, each.sites, each.orbitals

    if start is None or shape(start.model) != shape(model) or not start.quasiparticle_weight > 1e-3:
        return None
    if start in _learnt:
        return _learnt[start]
    return guess_from(start, Problem(model_of_state(start), start.magnetization))
