"""Estimates a solve before it starts, and refuses one that is out of reach."""

from dataclasses import replace

from gwgen import progress
from gwgen.errors import InputError
from gwgen.evaluator.cost import Estimate, Workload
from gwgen.model import Model, window
from gwgen.optimiser.series import workload_of
from gwgen.state.space import rules_for

MOST_CUTOFF = 30
_COUNTED_CUTOFF = 8  # larger windows are extrapolated rather than listed
_WORTH_A_WARNING = 3.0  # core seconds for one evaluation


def planned_workload(model: Model, cutoff: int | None = None) -> Workload:
    settings = model.solver
    rules, cutoff = rules_for(model, settings.magnetization != 0), cutoff or settings.cutoff
    lattice, dense = rules.phase.lattice, settings.dense_cutoff

    def lines(steps: int) -> int:
        counted = min(steps, _COUNTED_CUTOFF)
        listed = len(window(lattice, counted)[0]) / lattice.sites
        return round(listed * ((min(steps, 10**6) + 0.5) / (counted + 0.5)) ** lattice.dimension)

    workload = workload_of(rules, lines(cutoff), settings.weak_hopping)
    return replace(workload, dense_window=lines(min(dense, cutoff))) if dense else workload


def check_reach(model: Model) -> Estimate | None:
    """The cost of one evaluation of the lattice sums, if the method has any."""
    settings = model.solver
    if settings.method != "diagrams":
        return None
    workload = planned_workload(model)
    if settings.cutoff > MOST_CUTOFF or not workload.feasible("hop", settings.order):
        raise InputError(
            f"order = {settings.order} with cutoff = {settings.cutoff} is out of reach for this "
            f"model: {workload.obstacle('hop', settings.order)}. {_nearest(model)}"
        )
    estimate = workload.estimate("hop", settings.order)
    if estimate.core_seconds > _WORTH_A_WARNING:
        progress.say(
            f"Each evaluation of the lattice sums should take {estimate}; a solve needs 5 to 15."
        )
    return estimate


def _nearest(model: Model) -> str:
    """The highest order first, but not at the price of a window too small to mean anything."""
    settings = model.solver
    cutoffs = range(min(settings.cutoff, MOST_CUTOFF), 0, -1)
    workloads = {cutoff: planned_workload(model, cutoff) for cutoff in cutoffs}
    for smallest in (min(settings.cutoff, 3), 1):
        for order in range(min(settings.order, 9), -1, -1):
            for cutoff, workload in workloads.items():
                if cutoff >= smallest and workload.feasible("hop", order):
                    return (
                        f"The nearest that can be done is order = {order} with cutoff = {cutoff}, "
                        f"at {workload.estimate('hop', order)} for each evaluation."
                    )
    return 'The nearest that can be done is method = "ga".'
