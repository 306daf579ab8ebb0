"""Orbitals that localise while others stay itinerant, in infinite dimensions.

Such an orbital has a flat band at the Fermi level, and the energy has a kink in its occupation, so
no descent ends there. It is taken out of the bands instead, with a whole number of localised
electrons on each shell, and the rest is minimised.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gwgen.arrays import Real
from gwgen.energy.functional import Point, grid_error
from gwgen.energy.problem import Localised, Problem
from gwgen.energy.state import NARROW_BAND
from gwgen.search.relaxation import Relaxed, relax

_PATIENCE = 20  # steps of a descent, before orbitals of small Z are tried as localised
_MORE_PATIENCE = (40, 80, np.inf)  # after each such trial that fails
_THRESHOLDS = (NARROW_BAND, 1e-2, 1e-3, 1e-5)  # on Z, for the sets of orbitals to try
_WHOLE = 0.05  # how close the electrons of a shell's set must be to a whole number
_TIE = 1e-5  # in units of the largest hop
_LEAST_RIVAL = 1e-2  # a band gains about Z² of its width, so the lead of a flatter one is not real
_MOST_ROUNDS = 3
_SAME_DENSITY = 1e-7


def patience_for(problem: Problem) -> float:
    can_localise = (
        problem.method.has_correlator
        and problem.fixes_number
        and problem.settings.relax
        and not problem.hamiltonian.two_site
    )
    return _PATIENCE if can_localise else np.inf


def with_localised_orbitals(relaxed: Relaxed) -> Relaxed:
    """Finishes a descent that has given up, or that has ended at a vanishing Z."""
    whole, rounds = relaxed, 0
    if patience_for(relaxed.functional.problem) == np.inf:
        return relaxed
    while rounds < len(_MORE_PATIENCE) and (not relaxed.reached or _has_more_localised(relaxed)):
        trials = (_without(relaxed, each) for each in _candidates(relaxed))
        better = next((each for each in trials if _is_better(each, relaxed, whole)), None)
        if better is None and relaxed.reached:
            break
        if better is None:
            patience, rounds = _MORE_PATIENCE[rounds], rounds + 1
            better = relax(relaxed.functional, relaxed.point, relaxed.curvature, patience)
        relaxed = better
        whole = whole if relaxed.functional.problem.localised else relaxed
    if relaxed is whole or whole.point.state.quasiparticle_weights.min() < _LEAST_RIVAL:
        return relaxed
    return replace(relaxed, rival=whole.point.value)


def _has_more_localised(relaxed: Relaxed) -> bool:
    weights = relaxed.functional.problem.itinerant_weights(relaxed.point.state)
    return bool((weights < _THRESHOLDS[-1]).any())


def _candidates(relaxed: Relaxed) -> Iterator[Localised]:
    """Larger sets of the orbitals with the smallest Z, the largest first."""
    problem, state = relaxed.functional.problem, relaxed.point.state
    modes, active = problem.space.modes, state.uncorrelated.active_orbitals
    dressed = state.renormalization @ active
    weights, vectors = np.linalg.eigh(dressed.conj().T @ dressed)
    least = problem.localised.count if problem.localised else 0
    for count in sorted({int((weights < each).sum()) for each in _THRESHOLDS}, reverse=True):
        orbitals = active @ vectors[:, :count]
        projector = orbitals @ orbitals.conj().T * modes.same_site  # it transforms as C does
        density = projector @ state.uncorrelated.density @ projector
        electrons = np.bincount(modes.site, density.diagonal().real)
        if count > least and abs(electrons - np.rint(electrons)).max() < _WHOLE:
            factors = np.rint(electrons) / np.maximum(electrons, _WHOLE)
            yield Localised(projector.T, density * factors[modes.site])


def _without(relaxed: Relaxed, localised: Localised) -> Relaxed:
    """The minimum with these orbitals localised, and with the best density matrix for them."""
    problem, point = relaxed.functional.problem, relaxed.point
    fields, problem = problem.space.fields, replace(problem, kgrid=problem.bands.size)
    directions = _polarisations(problem, localised)
    for _ in range(_MOST_ROUNDS):
        functional = replace(relaxed.functional, problem=replace(problem, localised=localised))
        point = functional.at(
            functional.problem.sea(point.sea.field), point.state.x, minimises=False
        )
        found = relax(functional, point, None, _PATIENCE)
        point, change = found.point, functional.gauge_freed(found.point, directions)
        if abs(change).max() < _SAME_DENSITY:
            break
        density = localised.density + fields.lines(change)[fields.origin]
        localised = replace(localised, density=density)
    return found


def _polarisations(problem: Problem, localised: Localised) -> Real:
    """The changes of the localised orbitals' density matrix that keep each shell's electrons."""
    fields, modes, projector = problem.space.fields, problem.space.modes, localised.projector.T
    counts = np.maximum(np.bincount(modes.site, projector.diagonal().real), 1)
    rows = []
    for index in fields.within_shell.tolist():
        change = (
            projector @ fields.lines(np.eye(1, fields.size, index)[0])[fields.origin] @ projector
        )
        electrons = np.bincount(modes.site, change.diagonal().real)
        change = change - projector * (electrons / counts)[modes.site]
        if len(problem.reservoirs) > 1:  # the moment is fixed too
            moment = projector * (1 - 2 * modes.spin)
            change = change - moment * np.vdot(moment, change).real / counts.sum()
        rows.append(fields.change_of_lines(fields.at_origin(change)))
    directions = np.array(rows)
    directions[abs(directions) < _SAME_DENSITY] = 0
    return directions


def _is_better(trial: Relaxed, current: Relaxed, whole: Relaxed) -> bool:
    """A flat band that crosses others spoils their integration, so that error is allowed for."""
    problem = current.functional.problem
    margin = _TIE * problem.scale + grid_error(problem, current.point)
    return trial.point.value < current.point.value + margin and _is_stable(trial, whole.point)


def _is_stable(trial: Relaxed, itinerant: Point) -> bool:
    """Whether the orbitals stay localised when they are given their lines back."""
    problem, point = trial.functional.problem, trial.point
    assert problem.localised
    fields, projector = problem.space.fields, problem.localised.projector.T
    own = projector @ itinerant.state.uncorrelated.lines @ projector
    own[fields.origin] *= ~problem.space.modes.same_site
    sea = replace(point.sea, lines=point.sea.lines + fields.change_of_lines(own))
    return trial.functional.at(sea, None).value > point.value - _TIE * problem.scale
