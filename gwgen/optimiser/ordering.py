"""Seeks an ordered state, and compares it with the uniform one."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen.evaluator.expansion import Expansion
from gwgen.evaluator.records import Sources
from gwgen.fock import Array, block_diagonal, one_body
from gwgen.optimiser.approximation import Kinetic
from gwgen.optimiser.problem import Problem
from gwgen.optimiser.search import Guess, Solution, minimise
from gwgen.optimiser.series import state_of, sums_for

_SMALLEST_ORDER = 2e-3
_SMALLEST_GAIN = 1e-7  # in units of the largest hop
_FIRST_FIELD = {"nematic": 0.1, "superconductor": 0.04}


@dataclass(frozen=True)
class Ordering:
    """`solution` is the ordered state if it survived, and the uniform one if not."""

    solution: Solution
    uniform: Solution
    survived: bool
    parameter: float = 0.0
    condensation_energy: float = 0.0


def seek_order(problem: Problem, uniform: Solution, start: Guess | None) -> Ordering:
    phase, target, kick = problem.phase, None, None
    if phase.is_paired:
        # The uniform state's own error in the density is kept, so that it cancels in the gain.
        target = uniform.series.electrons if uniform.series else problem.electrons
        if (
            uniform.is_insulator
            and problem.is_series
            or not 0 < problem.counts[0] < problem.space.sites * phase.layout.orbitals
        ):
            return Ordering(uniform, uniform, False)
    guess = uniform.guess()
    if phase.is_paired and guess is None:
        free = Problem(uniform.problem.model.replace(method="hf", U=0, J=0), 0.0)
        guess = minimise(free).guess()
    if start is None or start.space.phase is not phase:
        start, kick = guess, _first_field(problem)
    ordered = minimise(problem, start, kick, target)
    evaluations = uniform.evaluations + ordered.evaluations
    parameter = 0.0 if ordered.is_insulator else _order_parameter(ordered)

    reference = uniform
    if phase.is_paired and problem.is_series and abs(parameter) > _SMALLEST_ORDER / 10:
        reference = minimise(problem, guess, None, target)
        evaluations += reference.evaluations
    gain = reference.energy - ordered.energy
    # A failed uniform state, as past the Brinkman-Rice point, cannot outbid a sound ordered one.
    lower = gain > _SMALLEST_GAIN * problem.scale or reference.failure is not None
    survived = lower and abs(parameter) > _SMALLEST_ORDER / (10 if phase.is_paired else 1)
    best = ordered if survived else uniform
    failure = ordered.failure or best.failure or (reference.failure if phase.is_paired else None)
    best = replace(best, evaluations=evaluations, failure=failure)
    return (
        Ordering(best, uniform, True, abs(parameter), gain)
        if survived
        else Ordering(best, uniform, False)
    )


def _first_field(problem: Problem) -> Array:
    phase, fields = problem.phase, problem.space.fields
    # A staggered field must be strong enough to keep a large U from localising the start.
    strong = max(
        problem.scale, 0.3 * abs(problem.model.local_interaction()).max() / phase.layout.orbitals**2
    )
    size = _FIRST_FIELD[phase.name] * problem.scale if phase.name in _FIRST_FIELD else strong
    pattern = phase.seed / (abs(phase.seed).max() or 1)
    return fields.field_coordinates(size * fields.spread(phase.seed_bonds, pattern))


def _order_parameter(solution: Solution) -> float:
    """The expectation of the phase's pattern, on the scale that docs/phases.md gives for each."""
    problem, point = solution.problem, solution.point
    phase, space = problem.phase, problem.space
    pattern = space.fields.spread(phase.seed_bonds, phase.seed)
    if phase.name == "nematic":
        chosen = space.fields.index(phase.seed_bonds)
        bond_energies = (problem.hops * point.background.lines)[chosen].sum(axis=(1, 2, 3)).real
        anisotropy = (pattern * point.background.lines).sum().real
        factor = abs(phase.seed).max() / (abs(problem.hops[chosen]).max() or 1)
        return float(anisotropy / (factor * bond_energies.sum())) if bond_energies.sum() else 0.0
    operators = np.array([*map(one_body, block_diagonal(pattern[: space.sites]))])
    value = np.vdot(operators, solution.local_state()).real
    if phase.name == "antiferromagnet":
        return float(value / space.sites)
    if solution.series is None:
        value += Kinetic(point.background, pattern)(point.x)[0]
    elif pattern[space.window].any():
        settings, bonds = problem.settings, space.geometry.bonds
        sums = sums_for(space, settings.order, settings.weak_hopping)
        used = pattern[space.window].any(axis=(1, 2, 3))
        sources = Sources("hop", bonds[used], pattern[space.window][used])
        orders = np.full(used.sum(), settings.order)
        expansion = Expansion(sums.workload, space.geometry, sources, orders, sums.sample)
        value += expansion(state_of(point.background, point.x)).values.sum().real
    return float(value / (abs(phase.seed) ** 2).sum())
