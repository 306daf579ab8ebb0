"""Optimises Ψ₀ for a cheap functional, by solving the paper's H_eff = ∂E/∂ρ."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen import progress
from gwgen.arrays import Real
from gwgen.energy.functional import Functional, Point, change_on_coarser_grid
from gwgen.energy.problem import Problem
from gwgen.energy.state import LOCALISED, NARROW_BAND
from gwgen.optimiser.response import Precision, descend
from gwgen.optimiser.secant import Curvature

_SMALL_POCKET = 1e-4  # an n (1 - n) from which an orbital may empty in one step
_EMPTYING_IN_ONE_STEP = 20  # the largest factor on a larger one
_EMPTYING_IN_A_MODEL = 5  # beyond which a model of the diagrams has to be fitted again
_REACH_OF_A_MODEL = 0.7  # in z, for each shell
_MOST_STEPS_IN_A_MODEL = 40
_DENSITY_REACHED = 1e-8
_MOST_MULTIPLIER_UPDATES = 12
_REAL_GAIN = 1e-7  # in units of the largest hop
_WORTH_SAYING = 1e-5  # likewise
_NO_GAIN = 1e-8  # may be left when no step helps any more
_SHARE_OF_GRID_ERROR = 0.02  # or this much of that, since the grid gives the energy small cusps
_MORE_POINTS = (1, 3, 8, 15)  # along a side of the grid, to try after a stall
EXACT = Precision()


@dataclass(frozen=True)
class Relaxed:
    functional: Functional  # with the multiplier that holds a paired state's density
    point: Point
    reached: bool
    curvature: Curvature | None = None  # of the energy in the lines, for the next call
    rival: float = np.inf  # the value of the metal in whose place orbitals were localised


def relax(
    functional: Functional,
    start: Point,
    curvature: Curvature | None = None,
    patience: float = np.inf,
    precision: Precision = EXACT,
) -> Relaxed:
    """The minimum near a point. It gives up after `patience` steps if an orbital is localising."""
    problem, point = functional.problem, functional.at(start.sea, start.state.x)
    if not problem.settings.relax or not np.isfinite(point.value):
        return Relaxed(functional, point, point.settled)
    curvature, first = curvature or _first_curvature(functional), point.value
    for _ in range(_MOST_MULTIPLIER_UPDATES):
        landscape, gain = _OfField(functional, patience), 0.0
        if landscape.is_band_insulator(point):
            point = landscape.out_of_insulator(point)
        if not landscape.is_band_insulator(point):
            so_far = Precision(precision.of(first - point.value), precision.relative)
            point, gain, curvature = descend(landscape, point, curvature, so_far)
        if gain == np.inf:  # it was halted, so its electrons say nothing of the multiplier
            break
        is_held = True
        if held := functional.held:
            excess = abs(point.electrons - held.target)
            matters = held.stiffness * excess**2 > precision.of(first - point.value)
            is_held = excess < _DENSITY_REACHED or not matters
            functional = functional.with_potential(-held(point.electrons)[1])
            point = functional.at(point.sea, point.state.x)
        if is_held:
            reached = point.settled and is_negligible(gain, problem, point)
            return Relaxed(functional, point, reached, curvature)
    return Relaxed(functional, point, False, curvature)


def other_grids(problem: Problem) -> list[int]:
    """Where bands cross on a point of the grid, the energy has a cusp that stops the search."""
    return [problem.bands.size + more for more in _MORE_POINTS if problem.settings.relax]


def on_grid(functional: Functional, point: Point, size: int) -> Relaxed:
    """The same field and correlator on another grid."""
    functional = replace(functional, problem=replace(functional.problem, kgrid=size))
    sea = functional.problem.sea(point.sea.field)
    return Relaxed(functional, functional.at(sea, point.state.x, minimises=False), reached=False)


def is_beyond_model(functional: Functional, point: Point) -> bool:
    """Whether a point is too far from where the model of the diagrams was fitted."""
    assert functional.energy_model
    distance = np.linalg.norm(point.state.z - functional.energy_model.centre)
    return bool(distance > _REACH_OF_A_MODEL * np.sqrt(functional.problem.space.modes.shells))


def is_negligible(gain: float, problem: Problem, point: Point) -> bool:
    """Whether a gain that no step can reach may be left."""
    if gain < _NO_GAIN * problem.scale:
        return True
    if not np.isfinite(gain):
        return False
    return bool(gain < _SHARE_OF_GRID_ERROR * change_on_coarser_grid(problem, point))


def with_matched_potential(functional: Functional, point: Point) -> Functional:
    """Starts the multiplier of the density at the Fermi level of a point's own field."""
    if functional.held is None:
        return functional
    number = functional.problem.number.field
    surplus = float((point.slope - point.sea.field) @ number / (number @ number))
    return functional.with_potential(surplus - functional.held(point.electrons)[1])


def _first_curvature(functional: Functional) -> Curvature:
    problem = functional.problem
    curvature = Curvature.flat(problem.space.fields.size)
    if functional.held is None:
        return curvature
    return curvature.plus(problem.number.field[:, None], np.array([functional.held.stiffness]))


class _OfField:
    """The functional as the optimiser sees it."""

    def __init__(self, functional: Functional, patience: float) -> None:
        self._patience = patience
        self._functional, self._problem = functional, functional.problem
        self.scale = self._problem.scale
        self._is_free = ~self._problem.space.fields.anomalous | functional.allows_pairs

    def moved(self, point: Point, step: Real) -> Point:
        sea = self._problem.sea(point.sea.field + step * self._is_free)
        trial = self._functional.at(sea, point.state.x)
        is_news = trial.value < point.value - _WORTH_SAYING * self.scale
        if is_news and self._problem.has_large_correlator and not self._functional.energy_model:
            energy = trial.value / self._problem.space.ansatz.cells
            progress.say(f"infinite dimensions: energy {energy:.8f}")
        return trial

    def effective(self, point: Point, control: Real) -> Real:
        """A model of the diagrams knows nothing of an empty or full orbital, so that stays so."""
        parts = [control * self._is_free, *self._problem.shifts]
        parts = [self._problem.among_itinerant(each) for each in parts]
        if self._functional.energy_model:
            parts = [point.state.uncorrelated.among_active(each) for each in parts]
        field, shifts = parts[0], np.reshape(parts[1:], (-1, len(control)))
        rest: Real = field - np.linalg.lstsq(shifts.T, field, rcond=1e-6)[0] @ shifts
        return rest

    def admits(self, point: Point, trial: Point) -> bool:
        return not _has_emptied(point, trial, _EMPTYING_IN_ONE_STEP)

    def halts(self, start: Point, point: Point, steps: int) -> bool:
        if self._functional.energy_model and (
            _has_emptied(start, point, _EMPTYING_IN_A_MODEL)
            or is_beyond_model(self._functional, point)
            or steps > _MOST_STEPS_IN_A_MODEL
        ):
            return True
        weights = self._problem.itinerant_weights(point.state)
        if self._problem.hamiltonian.two_site or not len(weights):
            return False  # terms between sites keep a band dispersive without hops
        threshold = NARROW_BAND if steps > self._patience else LOCALISED / 100
        return bool(weights.max() < LOCALISED**2 or (steps > 3 and weights.min() < threshold))

    def is_band_insulator(self, point: Point) -> bool:
        modes = self._problem.space.modes
        return point.state.uncorrelated.is_band_insulator and modes.shells == modes.sites

    def out_of_insulator(self, point: Point) -> Point:
        """With no lines the multipliers are ambiguous, so only a real gain may close the gap."""
        residual = self.effective(point, point.slope - point.sea.field)
        for reach in np.linspace(1, 0.1, 10):
            trial = self.moved(point, reach * residual)
            if self.is_band_insulator(trial):
                return trial if reach == 1 and trial.value < point.value + 1e-9 else point
            if trial.value < point.value - _REAL_GAIN * self.scale:
                return trial
        return point


def _has_emptied(before: Point, after: Point, factor: float) -> bool:
    """Whether an orbital has come much closer to empty or full. That is approached in stages."""
    old, new = (np.sort(point.state.uncorrelated.variances) for point in (before, after))
    return bool(((old > _SMALL_POCKET) & (factor * new < old)).any())
