"""Finds the minimum of one problem: in infinite dimensions first, then by its method from there."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen.arrays import Real
from gwgen.energy.evaluation import evaluate
from gwgen.energy.functional import Functional, HeldDensity, Point, grid_error
from gwgen.energy.problem import Problem
from gwgen.energy.state import NARROW_BAND
from gwgen.search.assessment import localisation_error
from gwgen.search.guess import Guess
from gwgen.search.infinite_d import Lowest, as_metal, lowest_in_infinite_d
from gwgen.search.refinement import refined
from gwgen.search.relaxation import Relaxed, relax
from gwgen.search.solution import STALLED, Solution

_NEARBY = 0.2  # in z: a guess further from the minimum of infinite d is not used
_NO_METAL = (
    "an orbital localises, and cannot be taken out of the bands; "
    'lower U, change the filling, or use method = "ga"'
)
_LOCALISING = 5e-3  # a Z that falls below this, from a metal, goes on to zero
_SEED_UNDONE = 0.05  # the share of a seed below which it counts as lost


@dataclass(frozen=True)
class NormalState:
    """What a paired state takes over from the state that it is compared with, for one cell."""

    electrons: float  # with the error of the diagrams, so that this cancels in the gain
    potential: float | None  # of the number correction
    fermi_level: float


def minimise(
    problem: Problem,
    guess: Guess | None = None,
    seed: Real | None = None,
    normal: NormalState | None = None,
    allows_pairs: bool = True,
) -> Solution:
    """`seed` is added to the first field."""
    settings, method = problem.settings, problem.method
    guess = guess and guess.moved_to(problem.space)
    field = guess.field if guess and settings.relax else problem.first_field
    if settings.perturbation and settings.relax and allows_pairs:
        noise = np.random.default_rng(settings.seed).normal(size=len(field))
        noise *= settings.perturbation * np.linalg.norm(field) / np.linalg.norm(noise)
        seed = noise if seed is None else seed + noise
    functional, starts = (
        _functional(problem, normal, allows_pairs),
        [field if seed is None else field + seed],
    )
    if method.beyond_infinite_d and normal and guess and guess.x is not None:
        # A paired state lies much closer to its normal one than to that of infinite d.
        start = functional.at(problem.sea(starts[0]), guess.x, minimises=False)
        return refined(Relaxed(functional, start, reached=False), start)
    x = guess.x if guess and problem.has_large_correlator else None
    if guess and x is None and settings.relax and not problem.space.ansatz.orders:
        starts.append(problem.first_field)  # a distant guess must not end in a worse minimum
    lowest = lowest_in_infinite_d(functional, starts, x)
    if not method.beyond_infinite_d:
        solution = _in_infinite_d(lowest, None if lowest.relaxed.reached else STALLED)
        return _with_rival(solution, lowest.relaxed)
    if lowest.is_localised and method.localised_failure:
        return _in_infinite_d(lowest, method.localised_failure)
    if lowest.is_localised and method.starts_from_metal:
        return _metal_or_localised(as_metal(functional, starts[0]), lowest)
    relaxed, start = lowest.relaxed, lowest.relaxed.point
    if seed is not None:
        if abs((start.sea.field - field) @ seed) < _SEED_UNDONE * seed @ seed:
            # Infinite d has undone the seed, but the diagrams may not.
            sea = relaxed.functional.problem.sea(start.sea.field + seed)
            start = relaxed.functional.at(sea, start.state.x)
    elif guess and not start.state.uncorrelated.is_band_insulator:
        relaxed, start = _resumed(relaxed, guess)
    energy = lowest.relaxed.point.value / problem.space.ansatz.cells
    return replace(refined(relaxed, start), infinite_d_energy=energy)


def _functional(problem: Problem, normal: NormalState | None, allows_pairs: bool) -> Functional:
    if problem.fixes_number:
        return Functional(problem)
    if normal is None:
        return Functional(
            problem, HeldDensity.at(problem.electrons, problem), allows_pairs=allows_pairs
        )
    held = HeldDensity.at(normal.electrons * problem.space.ansatz.cells, problem)
    held = replace(held, potential=normal.fermi_level - (normal.potential or 0.0))
    return Functional(replace(problem, potential=normal.potential), held, allows_pairs=allows_pairs)


def _metal_or_localised(metal: Relaxed, lowest: Lowest) -> Solution:
    """The diagrams may keep orbitals itinerant that infinite d has localised."""
    relaxed, count = lowest.relaxed, 0
    itinerant = None
    if not metal.point.state.is_localised:
        itinerant = refined(metal, metal.point, _LOCALISING)
        count = itinerant.evaluations
    if lowest.is_insulator:  # without lines there are no diagrams
        localised = _in_infinite_d(lowest, None)
    elif relaxed.functional.problem.localised:
        localised = refined(relaxed, relaxed.point)
    else:
        localised = _in_infinite_d(lowest, _NO_METAL)
    best, count = localised, count + localised.evaluations
    if itinerant and (
        localised.failure or itinerant.energy < localised.energy - _clear_gain(itinerant, localised)
    ):
        best = itinerant
    elif itinerant and itinerant.failure:
        best = replace(best, rival=itinerant.energy)
    return replace(best, evaluations=count)


def _clear_gain(itinerant: Solution, localised: Solution) -> float:
    """What a state must gain to count. One that has not converged has a noisy energy.

    If it is on its way to localise, its gain is the superexchange in the other's error estimate.
    """
    if itinerant.failure is None:
        return 0.0
    problem = itinerant.problem
    noise = grid_error(problem, itinerant.evaluation.point) + _LOCALISING * problem.scale
    if itinerant.state.quasiparticle_weights.min() < NARROW_BAND:
        noise += localisation_error(localised.problem)
    return noise / problem.space.ansatz.cells


def _with_rival(solution: Solution, relaxed: Relaxed) -> Solution:
    """A lower metal may have lost only because its flat band is integrated badly."""
    problem, lead = solution.problem, relaxed.point.value - relaxed.rival
    if solution.is_insulator or lead <= 0 or lead < grid_error(problem, relaxed.point):
        return solution
    return replace(solution, rival=relaxed.rival / problem.space.ansatz.cells)


def _in_infinite_d(lowest: Lowest, failure: str | None) -> Solution:
    functional = lowest.relaxed.functional
    evaluation = evaluate(functional.problem.in_infinite_d(), lowest.relaxed.point)
    return Solution(functional, evaluation, failure, is_insulator=lowest.is_insulator)


def _resumed(relaxed: Relaxed, guess: Guess) -> tuple[Relaxed, Point]:
    """Where a guess puts the method's minimum, unless that is far from the one of infinite d."""
    functional, point = relaxed.functional, relaxed.point
    problem = functional.problem
    if guess.energy_model:
        moved = relax(
            replace(functional, energy_model=guess.energy_model), point, relaxed.curvature
        )
    else:
        sea = problem.sea(guess.field) if problem.settings.relax else point.sea
        moved = replace(relaxed, point=functional.at(sea, guess.x, minimises=False), reached=True)
    both = moved.point, point
    active = {int(each.state.uncorrelated.is_active.sum()) for each in both}
    widths = [np.linalg.norm(each.sea.field[~problem.space.fields.on_site]) for each in both]
    same_units = min(widths) >= max(widths) / 2
    is_near = np.linalg.norm(moved.point.state.z - point.state.z) < _NEARBY
    if moved.reached and len(active) == 1 and same_units and is_near:
        return moved, moved.point
    return relaxed, point
