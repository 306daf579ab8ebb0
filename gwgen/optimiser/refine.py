"""Minimises the diagrammatic energy with few evaluations of the lattice sums.

Each evaluation fixes a quadratic model of what the series adds to the infinite-d energy. The cheap
functional with that model is minimised fully, and its minimum is evaluated next. One that fails to
lower the true energy is dropped, and the next step is damped.
"""

from dataclasses import dataclass, replace

import numpy as np

from gwgen import progress
from gwgen.optimiser.functional import Functional, Point
from gwgen.optimiser.relax import Relaxer
from gwgen.optimiser.secant import Quadratic
from gwgen.optimiser.series import Evaluation, evaluate

_TOLERANCE = 1e-9  # on the energy still to be gained, in units of the largest hop
_FURTHEST = 0.35  # in x, for each site
DIVERGED = (
    "the series does not converge here ({}); lower U, move away from integer filling, "
    'or use method = "ga"'
)
STALLED = "no step lowers the energy any more, short of a minimum; try another kgrid"


@dataclass(frozen=True)
class Refined:
    best: Evaluation
    evaluations: int
    failure: str | None


def refine(relaxer: Relaxer, start: Point) -> Refined:
    functional = relaxer.functional
    problem = functional.problem
    most, tolerance = problem.settings.max_evaluations, _TOLERANCE * problem.scale

    def merit(evaluation: Evaluation) -> float:
        penalty = functional.penalty(evaluation.electrons)[0]
        return evaluation.energy + evaluation.point.sea.heat + penalty

    def learn(latest: Evaluation, earlier: Evaluation, centre: Evaluation, damping: float) -> None:
        def model(name: str) -> Quadratic:
            step = latest.point.z - earlier.point.z
            change = getattr(latest, name)[1] - getattr(earlier, name)[1]
            value, slope = getattr(centre, name)
            curvature = getattr(functional, name).curvature.updated(step, change)
            return Quadratic(centre.point.z, value, slope, curvature)

        functional.more_energy = replace(model("more_energy"), damping=damping)
        if functional.target is not None:
            functional.more_electrons = model("more_electrons")

    best, damping, count = evaluate(functional, start), 0.0, 1
    learn(best, best, best, damping)
    while True:
        point, reached = relaxer(best.point)
        gain = merit(best) - point.energy
        energy = (best.energy + problem.constant) / problem.phase.cells
        progress.say(
            f"evaluation {count}: energy {energy:.8f}, about {abs(gain):.0e} still to gain"
        )
        on_target = functional.target is None or abs(best.electrons - functional.target) < 1e-6
        if reached and on_target and abs(gain) * (1 + damping / problem.scale) < tolerance:
            return Refined(best, count, None)
        if count >= most:
            return Refined(best, count, _unfinished(count, gain))
        if best.point.is_localised or _has_run_away(functional, best.point, start):
            return Refined(best, count, DIVERGED.format("its minimum runs away"))
        if damping > 1e4 * problem.scale or (abs(gain) < tolerance / 100 and not reached):
            return Refined(best, count, STALLED)
        latest, earlier = evaluate(functional, point), best
        count += 1
        fallen = merit(best) - merit(latest)
        if fallen > -tolerance / 10:
            best = latest
        if not fallen > 0.1 * gain - tolerance / 10:
            damping = max(4 * damping, 0.5 * problem.scale)
        elif fallen > 0.5 * gain:
            damping = damping / 4 if damping > 0.2 * problem.scale else 0.0
        learn(latest if np.isfinite(fallen) else earlier, earlier, best, damping)


def _has_run_away(functional: Functional, point: Point, start: Point) -> bool:
    """The truncated energy is no upper bound: far from infinite d it has false minima."""
    limit = _FURTHEST * np.sqrt(functional.problem.space.sites)
    if np.linalg.norm(point.x - start.x) < limit:
        return False
    plain = Functional(functional.problem, functional.target, functional.potential)
    return bool(np.linalg.norm(point.x - plain.at(point.sea, point.x).x) > limit)


def _unfinished(count: int, gain: float) -> str:
    return (
        f"after {count} evaluation(s) of the lattice sums the energy could still fall by about "
        f"{abs(gain):.1g}; raise max_evaluations, or start again from this result"
    )
