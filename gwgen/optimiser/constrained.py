"""Newton's method on a surface where quadratic forms take given values.

Each step minimises the Lagrangian's quadratic model in the tangent space, and is then brought back
onto the surface. Few variables are solved for by diagonalising, and many by conjugate gradients
(Nocedal and Wright, Numerical Optimization, sections 7.1 and 16.3).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.optimiser.forms import Forms, Hessian, onto_surface
from gwgen.optimiser.tolerances import NEWTON

_STEPS_BACK_ONTO_SURFACE = 30


class Objective(Protocol):
    def __call__(self, x: Real) -> tuple[float, Real]:
        """The value and the slope."""

    def hessian(self, x: Real) -> Hessian: ...


@dataclass(frozen=True)
class Surface:
    forms: Forms
    targets: Real
    excluded: Forms  # the rows A_j x are directions in which no step is taken
    groups: Index  # variables of one group have about the same curvature

    def reached_from(self, x: Real, most_steps: int = 200) -> Real | None:
        return onto_surface(x, self.forms, self.targets, most_steps)


def minimise(objective: Objective, surface: Surface, x: Real, scale: float) -> tuple[Real, bool]:
    """The minimum near a point of the surface, and whether it was reached."""
    value, slope = objective(x)
    is_dense = len(x) <= NEWTON.most_dense
    # Directions that turned with x would define no surface, and the steps would converge slowly.
    excluded, first = surface.excluded(x), surface.forms(x)
    if len(excluded):
        excluded = excluded - components(first, excluded.T).T @ first
    for _ in range(NEWTON.most_steps):
        normals = np.vstack([2 * surface.forms(x), excluded])
        left, singular, right = np.linalg.svd(normals) if is_dense else _thin_svd(normals)
        rank = int((singular > NEWTON.dependent).sum())
        across = right[:rank] @ slope
        force = across @ right[:rank] - slope
        if not is_dense:  # once more, since that decomposition is less exact
            rest = right[:rank] @ force
            across, force = across - rest, force - rest @ right[:rank]
        pull = float(np.linalg.norm(force))
        if pull < NEWTON.stationary * scale:
            return x, True
        multipliers = (left[:, :rank] @ (across / singular[:rank]))[: surface.forms.count]
        hessian = objective.hessian(x) + Hessian(((surface.forms, -2 * multipliers),))
        floor = NEWTON.least_curvature * scale + pull
        if is_dense:
            step = _by_diagonalising(hessian, right[rank:], force, floor)
        else:
            diagonal = _typical_diagonal(hessian, surface.groups, scale)
            residual = min(NEWTON.loosest_residual, np.sqrt(pull / scale))
            step = _by_conjugate_gradients(hessian, right[:rank], force, floor, diagonal, residual)
        step *= NEWTON.longest_step / max(float(np.linalg.norm(step)), NEWTON.longest_step)
        lower = _downhill(objective, surface, x, step, value + NEWTON.value_noise * scale)
        if lower is None:
            break
        x, value, slope = lower
        if pull < (NEWTON.last_step if is_dense else NEWTON.last_iterative_step) * scale:
            return x, True
    return x, pull < NEWTON.acceptable * scale


def components(rows: Real, vector: Real) -> Real:
    """The factors of the combination of some rows that is closest to a vector or column."""
    if len(vector) <= NEWTON.most_dense:
        return np.linalg.lstsq(rows.T, vector, rcond=NEWTON.dependent)[0]
    left, singular, right = _thin_svd(rows)
    rank = int((singular > NEWTON.dependent).sum())
    factors: Real = left[:, :rank] / singular[:rank] @ (right[:rank] @ vector)
    return factors


def _thin_svd(rows: Real) -> tuple[Real, Real, Real]:
    """Of a few long rows, from their overlaps. Directions that rounding swamps are left out."""
    overlaps = rows @ rows.T
    lengths = np.sqrt(overlaps.diagonal()) + NEWTON.dependent
    levels, vectors = np.linalg.eigh(overlaps / np.outer(lengths, lengths))
    kept = levels > NEWTON.dependent_overlap
    vectors, roots = vectors[:, kept], np.sqrt(levels[kept])
    left, singular, turn = np.linalg.svd(lengths[:, None] * vectors * roots, full_matrices=False)
    return left, singular, (turn @ (vectors / roots).T / lengths) @ rows


def _downhill(
    objective: Objective, surface: Surface, x: Real, step: Real, ceiling: float
) -> tuple[Real, float, Real] | None:
    for length in NEWTON.shortening ** np.arange(NEWTON.most_shortenings):
        trial = surface.reached_from(x + length * step, _STEPS_BACK_ONTO_SURFACE)
        if trial is not None:
            value, slope = objective(trial)
            if value < ceiling + NEWTON.relative_noise * abs(ceiling):
                return trial, value, slope
    return None


def _by_diagonalising(hessian: Hessian, tangents: Real, force: Real, floor: float) -> Real:
    """Absolute values of the curvatures lead away from saddles."""
    matrix, along = tangents @ hessian.dense(len(force)) @ tangents.T, tangents @ force
    if _is_positive(matrix - floor * np.eye(len(matrix))):  # the usual case, and much cheaper
        motion = np.linalg.solve(matrix, along)
    else:
        curvatures, vectors = np.linalg.eigh(matrix)
        motion = vectors @ (along @ vectors / np.maximum(abs(curvatures), floor))
    step: Real = motion @ tangents
    return step


def _is_positive(matrix: Real) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _typical_diagonal(hessian: Hessian, groups: Index, scale: float) -> Real:
    """A preconditioner. Being equal within each group, it breaks no symmetry among its members."""
    means = np.bincount(groups, hessian.diagonal(len(groups))) / np.maximum(np.bincount(groups), 1)
    diagonal: Real = abs(means[groups]) + scale
    return diagonal


def _by_conjugate_gradients(
    hessian: Hessian, normals: Real, force: Real, floor: float, diagonal: Real, tolerance: float
) -> Real:
    """Preconditioned, in the space orthogonal to the normals. It ends at a negative curvature."""
    scaled = normals / np.sqrt(diagonal)
    inverse_overlap = np.linalg.inv(scaled @ scaled.T)

    def without_normals(vector: Real) -> Real:
        rest: Real = vector - (inverse_overlap @ (normals @ (vector / diagonal))) @ normals
        return rest

    step, residual = np.zeros(len(force)), without_normals(force)
    direction = residual / diagonal
    size = first_size = residual @ direction
    for _ in range(NEWTON.most_iterations):
        bent = hessian(direction) + NEWTON.iterative_floor * floor * direction
        curvature = direction @ bent
        length = size / max(abs(curvature), NEWTON.iterative_floor * floor * direction @ direction)
        step += length * direction
        if curvature <= 0:
            break
        residual = without_normals(residual - length * bent)
        size, last_size = residual @ (residual / diagonal), size
        if size < tolerance**2 * first_size:
            break
        direction = residual / diagonal + size / last_size * direction
    return step
