"""Optimises Ψ₀ for a cheap functional, by solving H_eff = ∂E/∂ρ.

Plain iteration ends in a cycle near a Lifshitz transition, where the lines respond sharply to the
field. Here that response χ is computed, the smooth curvature of the energy in the lines is learnt
from the steps, and the two give a Newton step. A step is only taken if it lowers the energy.
"""

from dataclasses import dataclass

import numpy as np

from gwgen.fock import Array
from gwgen.optimiser.functional import Functional, Point
from gwgen.optimiser.secant import Curvature

_MOST_STEPS = 150
MOTT_WEIGHT = 1e-7  # a quasi-particle weight below this has vanished


@dataclass
class Relaxer:
    """Keeps what it has learnt of the curvature from one call to the next."""

    functional: Functional
    curvature: Curvature | None = None

    def __call__(self, start: Point) -> tuple[Point, bool]:
        """The minimum near a point, and whether it was reached."""
        functional, problem = self.functional, self.functional.problem
        point = functional.at(start.sea, start.x)
        if not problem.settings.relax:
            return point, point.settled
        for _ in range(12):
            point, reached = self._descend(point)
            if functional.target is None or abs(point.electrons - functional.target) < 1e-8:
                return point, reached
            functional.potential = -functional.penalty(point.electrons)[1]
            point = functional.at(point.sea, point.x)
        return point, False

    def _descend(self, point: Point) -> tuple[Point, bool]:
        functional, problem = self.functional, self.functional.problem
        noise, reach, gain = 2e-14 * (problem.scale + abs(point.energy)), 1.0, np.inf
        if self.curvature is None:
            self.curvature = self._first_curvature()
        for _ in range(_MOST_STEPS):
            residual = problem.without_shifts(point.t_eff - point.sea.field)
            if abs(residual).max() < 1e-7 * problem.scale:
                return point, point.settled
            if point.background.quasiparticle_weights(point.x).max() < MOTT_WEIGHT:
                return point, False
            step, gain = _newton_step(point, residual, self.curvature)
            trial = functional.at(problem.sea(point.sea.field + reach * step), point.x)
            moved = trial.sea.lines - point.sea.lines
            self.curvature = self.curvature.updated(
                moved, problem.without_shifts(trial.t_eff - point.t_eff)
            )
            fallen = point.energy - trial.energy
            if fallen > -noise:
                point = trial
            if abs(fallen) < 50 * noise and gain < 1e-12 * problem.scale and reach > 0.2:
                return point, point.settled
            reach = min(1.0, 2 * reach) if fallen > -noise else reach / 3
            if reach < 1e-4:
                break
        return point, point.settled and gain < 1e-8 * problem.scale

    def _first_curvature(self) -> Curvature:
        problem = self.functional.problem
        fields, curvature = problem.space.fields, Curvature.flat(problem.space.fields.size)
        if self.functional.target is None:
            return curvature
        number = fields.field_coordinates(problem.number_field)
        return curvature.plus(number[:, None], np.array([self.functional.stiffness]))


def _newton_step(point: Point, residual: Array, curvature: Curvature) -> tuple[Array, float]:
    """The step that solves (1 + curvature χ) step = residual, and the energy that it should gain."""
    response = point.sea.response(
        np.column_stack([curvature.directions, residual / np.linalg.norm(residual)])
    )
    levels, vectors = np.linalg.eigh(response)
    root = (vectors * np.sqrt(np.maximum(levels, 0))).T
    directions, force = root[:, :-1], root[:, -1] * np.linalg.norm(residual)
    stiffness, modes = np.linalg.eigh(
        np.eye(len(root)) + (directions * curvature.values) @ directions.T
    )
    # Along an instability, go downhill by a bounded factor rather than towards the saddle.
    safe = np.where(stiffness > 0, np.maximum(stiffness, 0.02), np.maximum(-stiffness, 0.3))
    motion = modes @ (force @ modes / safe)
    mix = -curvature.values * (motion @ directions)
    mix += np.linalg.lstsq(directions, motion - force - directions @ mix, rcond=1e-6)[0]
    return residual + curvature.directions @ mix, float(force @ motion) / 2
