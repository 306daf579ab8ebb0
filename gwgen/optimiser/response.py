"""Minimises f(y) where y cannot be chosen freely, but responds to a control h as dy = -χ dh.

The minimum has h = ∂f/∂y. Iterating that equation ends in a cycle where χ is large. Here χ is
computed, the smooth curvature K of f is learnt from the steps, and the two give the Newton step
(1 + K χ) dh = ∂f/∂y - h. A step is only taken if it lowers f.
"""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from gwgen.arrays import Real
from gwgen.optimiser.secant import Curvature
from gwgen.optimiser.tolerances import RESPONSE


class Responding(Protocol):
    @property
    def value(self) -> float: ...
    @property
    def control(self) -> Real: ...
    @property
    def output(self) -> Real: ...
    @property
    def slope(self) -> Real: ...
    @property
    def near_kink(self) -> bool:
        """Whether f may have a kink here, which only the steps across it see."""

    def response(self, directions: Real) -> Real:
        """χ between the columns of `directions`."""


@dataclass(frozen=True)
class Precision:
    """A step that gains less than this is the last. By default only rounding ends a descent."""

    absolute: float = 0.0
    relative: float = 0.0  # to all that has been gained

    def of(self, gained: float) -> float:
        return max(self.absolute, self.relative * abs(gained))


P = TypeVar("P", bound=Responding)


class Landscape(Protocol[P]):
    @property
    def scale(self) -> float: ...
    def moved(self, point: P, step: Real) -> P: ...
    def effective(self, point: P, control: Real) -> Real:
        """The part of a change of the control that may change the output."""

    def admits(self, point: P, trial: P) -> bool:
        """Whether a step that lowers the value may be taken."""

    def halts(self, start: P, point: P, steps: int) -> bool:
        """Whether to stop short of a minimum, after so many steps."""


def descend(
    landscape: Landscape[P], start: P, curvature: Curvature, precision: Precision
) -> tuple[P, float, Curvature]:
    """The minimum near a point, the gain that is left there, and the curvature as it is known."""
    point, scale, reach = start, landscape.scale, 1.0
    noise = RESPONSE.value_noise * (scale + abs(point.value))
    gains: list[float] = []
    values: list[float] = []
    for _ in range(RESPONSE.most_steps):
        residual = landscape.effective(point, point.slope - point.control)
        if abs(residual).max() < RESPONSE.residual * scale:
            return point, 0.0, curvature
        step, gain = _newton_step(point, residual, curvature)
        gains.append(gain)
        values.append(point.value)
        if landscape.halts(start, point, len(gains)):
            return point, np.inf, curvature
        recent = values[-RESPONSE.patience :]
        if len(recent) == RESPONSE.patience and np.ptp(recent) < RESPONSE.no_progress * scale:
            break
        trial = landscape.moved(point, reach * step)
        fallen = point.value - trial.value
        is_taken, near_kink = fallen > -noise and landscape.admits(point, trial), point.near_kink
        if np.isfinite(fallen) and not (is_taken and near_kink):
            change = landscape.effective(point, trial.slope - point.slope)
            change = landscape.effective(trial, change)
            curvature = curvature.updated(trial.output - point.output, change)
        if is_taken:
            point = trial
        is_foreseen = is_taken and reach == 1 and fallen < 3 * gain
        enough = precision.of(start.value - point.value)
        if max(gain, fallen) < RESPONSE.unforeseen * enough or (is_foreseen and gain < enough):
            return point, 0.0, curvature
        if abs(fallen) < 50 * noise and gain < RESPONSE.no_gain * scale and reach > 0.2:
            return point, 0.0, curvature
        if not is_taken:
            reach /= 3
        elif reach >= 1 and fallen > RESPONSE.straight * reach * gain > 50 * noise:
            reach *= 3
        else:
            reach = min(1.0, (9 if near_kink else 2) * reach)
        if reach < RESPONSE.shortest_reach:
            break
    # Along a flat valley the steps gain more than each of them promises.
    last = slice(-RESPONSE.patience // 2, None)
    return point, float(max(np.median(gains[last]), np.ptp(values[last]))), curvature


def _newton_step(point: Responding, residual: Real, curvature: Curvature) -> tuple[Real, float]:
    """The step and its expected gain, from χ between the residual and the directions of K."""
    size = np.linalg.norm(residual)
    levels, vectors = np.linalg.eigh(
        point.response(np.column_stack([curvature.directions, residual / size]))
    )
    # In the variables √χ h the equation is symmetric.
    root = (vectors * np.sqrt(np.maximum(levels, 0))).T
    directions, force = root[:, :-1], root[:, -1] * size
    stiffness, modes = np.linalg.eigh(
        np.eye(len(root)) + (directions * curvature.values) @ directions.T
    )
    # Along an instability, go downhill by a bounded factor rather than towards the saddle.
    safe = np.where(
        stiffness > 0,
        np.maximum(stiffness, RESPONSE.least_stiffness),
        np.maximum(-stiffness, RESPONSE.least_instability),
    )
    motion = modes @ (force @ modes / safe)
    mix = -curvature.values * (motion @ directions)
    mix += np.linalg.lstsq(directions, motion - force - directions @ mix, rcond=1e-6)[0]
    return residual + curvature.directions @ mix, float(force @ motion) / 2
