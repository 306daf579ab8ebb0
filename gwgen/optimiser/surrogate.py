"""Minimises a costly function with few evaluations, given a cheap one that is close to it.

Each evaluation refits a quadratic model of the difference. The cheap function with that model is
minimised fully, and its minimum is evaluated next. One that fails to lower the true value is
dropped, and the next step is damped, as in the method of Levenberg and Marquardt.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from gwgen.optimiser.tolerances import SURROGATE

E = TypeVar("E")  # an evaluation of the costly function


class Approximation(Protocol[E]):
    """The cheap function with what has been learnt. It never changes; its methods give new ones."""

    def fitted(self, centre: E, step: tuple[E, E] | None, damping: float) -> Self:
        """Exact at the centre, and with the curvature that the step between two points shows."""

    def without_instabilities(self) -> Self:
        """Forgets the negative curvature that it has learnt."""

    def minimised(self, centre: E) -> Self: ...
    @property
    def minimum(self) -> float:
        """The value that `minimised` has found; NaN if that point must not be evaluated."""

    @property
    def reached(self) -> bool: ...
    def evaluate_minimum(self, centre: E) -> E: ...
    def true_value(self, evaluation: E) -> float:
        """NaN for an evaluation that failed."""

    def is_feasible(self, evaluation: E) -> bool: ...
    def is_negligible(self, evaluation: E, gain: float) -> bool:
        """Whether the function's own roughness may hide this much."""

    def is_small(self, evaluation: E, gain: float) -> bool:
        """Whether this much may be left when the evaluations are used up."""

    def has_run_away(self, evaluation: E) -> bool: ...


class Outcome(Enum):
    CONVERGED = auto()
    UNFINISHED = auto()
    RAN_AWAY = auto()
    STALLED = auto()


M = TypeVar("M", bound=Approximation)  # type: ignore[type-arg]


@dataclass(frozen=True)
class Refined(Generic[M, E]):
    model: M
    best: E
    evaluations: int
    gain: float  # that the model still promises, or that the last steps made
    outcome: Outcome


def refine(
    model: M,
    first: E,
    scale: float,
    tolerance: float,
    most_evaluations: int,
    report: Callable[[int, E, float], None],
) -> Refined[M, E]:
    """`tolerance` is on the gain that is left. `report` gets the count, the best and that gain."""
    best, damping, count, noise = first, 0.0, 1, SURROGATE.value_noise * tolerance
    floor, values = 0.0, [model.true_value(first)]
    model = model.fitted(best, None, damping)
    while True:
        model = model.minimised(best)
        gain = model.true_value(best) - model.minimum
        if np.isfinite(gain):
            report(count, best, gain)
        undamped_gain = abs(gain) * (1 + damping / scale)
        # One small promise may be chance, so a slow search must also have stopped falling.
        fall = values[-SURROGATE.recent :][0] - values[-1]
        left = np.maximum(undamped_gain, fall)
        outcome = None
        is_slow = count > SURROGATE.patience or damping > SURROGATE.rough_damping * scale
        is_done = model.reached and undamped_gain < tolerance
        if (is_done or (is_slow and model.is_negligible(best, left))) and model.is_feasible(best):
            outcome = Outcome.CONVERGED
        elif count >= most_evaluations:
            is_enough = is_slow and model.is_feasible(best) and model.is_small(best, left)
            outcome = Outcome.CONVERGED if is_enough else Outcome.UNFINISHED
        elif model.has_run_away(best):
            outcome = Outcome.RAN_AWAY
        elif damping > SURROGATE.most_damping * scale or (
            abs(gain) < noise / 10 and not model.reached
        ):
            outcome = Outcome.STALLED
        if outcome:
            return Refined(model, best, count, float(np.fmax(abs(gain), fall)), outcome)
        step, fallen = None, np.nan
        if np.isfinite(gain):
            latest, count = model.evaluate_minimum(best), count + 1
            fallen = model.true_value(best) - model.true_value(latest)
            step = (best, latest) if np.isfinite(fallen) else None
            best = latest if fallen > -noise else best
            values.append(model.true_value(best))
        if not fallen > SURROGATE.poor_step * gain - noise:
            damping = max(SURROGATE.damping_factor * damping, SURROGATE.first_damping * scale)
        elif fallen > SURROGATE.good_step * gain:
            damping = max(damping / SURROGATE.damping_factor, floor)
            damping = damping if floor or damping > SURROGATE.least_damping * scale else 0.0
        if not np.isfinite(gain):  # the model is not to be left undamped again
            floor = SURROGATE.least_damping * scale
        if not fallen > -SURROGATE.wild_step * abs(gain) - noise:
            # A secant may overrate negative curvature, and a step that far off teaches nothing.
            model, step = model.without_instabilities(), None
        model = model.fitted(best, step, damping)
