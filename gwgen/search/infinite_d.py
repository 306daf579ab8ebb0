"""The lowest state in infinite dimensions, where some or all orbitals may localise."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen.ansatz.invariants import range_of
from gwgen.arrays import Real
from gwgen.energy.atomic import insulator_instead
from gwgen.energy.functional import Functional, Point
from gwgen.energy.problem import Problem
from gwgen.optimiser.response import Precision
from gwgen.search.localisation import patience_for, with_localised_orbitals
from gwgen.search.relaxation import (
    EXACT,
    Relaxed,
    on_grid,
    other_grids,
    relax,
    with_matched_potential,
)

_TIE = 1e-8  # between energies, in units of the largest hop
_GOOD_START = 1e-6  # a gain at which a start for the diagrams is good enough
_COSTLY_STEPS = 1e-8  # and one at which a large correlator is
_CLEAR_GAIN = 1e-6
_CLOSED_SHELL = 0.15  # the largest n (1 - n) of an orbital that counts as nearly full or empty
_METALLIC_WEIGHT = 0.1


@dataclass(frozen=True)
class Lowest:
    relaxed: Relaxed
    is_insulator: bool = False  # of isolated atoms

    @property
    def is_localised(self) -> bool:
        return self.is_insulator or self.relaxed.point.state.is_localised


def lowest_in_infinite_d(
    functional: Functional, starts: list[Real], x: Real | None = None
) -> Lowest:
    """From each of the fields `starts`, with the correlator `x` if there is one to go on from."""
    problem = functional.problem
    relaxed = _lowest_near(functional, starts, x)
    if not problem.method.has_correlator:
        return Lowest(_on_another_grid(relaxed))
    atoms, margin = insulator_instead(problem, relaxed.point), _CLEAR_GAIN * problem.scale
    if atoms and (gapped := _field_of_band_insulator(problem, atoms)) is not None:
        insulator = _lowest_near(functional, [gapped])
        if insulator.point.value < atoms.value + margin and not insulator.point.state.is_localised:
            return Lowest(insulator)
    if not atoms:
        relaxed = with_localised_orbitals(relaxed)
    if (atoms or relaxed.point.state.is_localised) and (others := _other_polarisations(problem)):
        retried = _lowest_near(functional, others)
        if retried.point.value < relaxed.point.value - margin:
            atoms = insulator_instead(problem, retried.point)
            retried = retried if atoms else with_localised_orbitals(retried)
            rival = min(relaxed.rival, retried.rival)
            if atoms or retried.point.value < relaxed.point.value - margin:
                relaxed = retried
            relaxed = replace(relaxed, rival=rival)
    if atoms:
        return Lowest(replace(relaxed, point=atoms, reached=True), is_insulator=True)
    return Lowest(replace(_on_another_grid(relaxed), rival=relaxed.rival))


def _field_of_band_insulator(problem: Problem, atoms: Point) -> Real | None:
    """Atoms whose orbitals are all nearly full or empty are a band insulator, not a Mott one."""
    uncorrelated, fields = atoms.state.uncorrelated, problem.space.fields
    if (
        not (problem.settings.relax and problem.fixes_number)
        or uncorrelated.variances.max() > _CLOSED_SHELL
    ):
        return None
    splitting = fields.field_coordinates(fields.at_origin(uncorrelated.density.T))
    return problem.free_field - 2 * problem.bandwidth_bound(problem.free_field) * splitting


def as_metal(functional: Functional, field: Real) -> Relaxed:
    """The minimum with hops strong enough for a metal, as a point of the true functional."""
    problem = functional.problem
    for factor in 1.3 ** np.arange(1, 16):
        stronger = problem.with_hops(factor * problem.hamiltonian.hops)
        found = _lowest_near(replace(functional, problem=stronger), [factor * field])
        if found.point.state.quasiparticle_weights.min() > _METALLIC_WEIGHT:
            break
    sea = problem.sea(found.point.sea.field / factor)
    point = functional.at(sea, found.point.state.x, minimises=False)
    return Relaxed(with_matched_potential(functional, point), point, False)


def _lowest_near(functional: Functional, fields: list[Real], x: Real | None = None) -> Relaxed:
    """The lowest of the minima near some fields. The first wins a tie.

    No energy fixes the field of a band insulator, so there the last wins, which is not a guess.
    """
    problem, found = functional.problem, []
    patience, precision = patience_for(problem), EXACT
    if problem.has_large_correlator:
        precision = Precision(_COSTLY_STEPS * problem.scale)
    if problem.method.beyond_infinite_d and problem.space.ansatz.orders:
        precision = Precision(_GOOD_START * problem.scale)  # a dying order fades slowly
    for field in fields:
        first = functional.at(functional.problem.sea(field), x)
        found.append(
            relax(with_matched_potential(functional, first), first, None, patience, precision)
        )
    bound = min(each.point.value for each in found) + _TIE * functional.problem.scale
    lowest = [each for each in found if each.point.value <= bound]
    if lowest[0].point.state.uncorrelated.is_band_insulator:
        lowest.reverse()
    return max(lowest, key=lambda each: each.reached)


def _other_polarisations(problem: Problem) -> list[Real]:
    """Localisation is often of first order, with a metal at other orbital occupations."""
    if not problem.settings.relax or not problem.fixes_number:
        return []
    fields = problem.space.fields
    shifts = problem.shifts[:, fields.on_site]
    splittings = np.zeros((fields.on_site.sum() - len(shifts), fields.size))
    splittings[:, fields.on_site] = range_of(
        np.eye(shifts.shape[1]) - np.linalg.pinv(shifts) @ shifts
    )
    crystal = splittings.T @ (splittings @ problem.free_field)
    scaled = [factor * crystal for factor in (-1, -0.5, 1, 3) if abs(crystal).max() > 1e-9]
    pushed = [sign * problem.scale * row for row in splittings[:3] for sign in (-2, 2)]
    return [problem.free_field + change for change in scaled + pushed]


def _on_another_grid(relaxed: Relaxed) -> Relaxed:
    problem = relaxed.functional.problem
    for size in other_grids(problem):
        if relaxed.reached or not np.isfinite(relaxed.point.value):
            break
        moved = on_grid(relaxed.functional, relaxed.point, size)
        relaxed = with_localised_orbitals(
            relax(moved.functional, moved.point, None, patience_for(problem))
        )
    return relaxed
