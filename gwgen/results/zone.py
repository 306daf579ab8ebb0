"""The geometry of a model's Brillouin zone, and paths through it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gwgen.arrays import Array, Real
from gwgen.errors import InputError
from gwgen.model import Model, analyse

Corner = tuple[str, Sequence[float]]


@dataclass(frozen=True, eq=False)
class BandPath:
    k: Array  # (points, dimension), in reciprocal coordinates
    distance: Array  # (points,), the length travelled
    ticks: tuple[tuple[str, float], ...]  # the corners' names and distances


def lattice_vectors(model: Model) -> Real:
    """Cartesian rows a. If none are given, the symmetry fixes them, and the first has length 1."""
    if model.vectors is not None:
        return model.vectors
    metric = analyse(model).metric
    return np.linalg.cholesky(metric / metric[0, 0])


def reciprocal_vectors(model: Model) -> Real:
    """Cartesian rows b with a·b = 2π."""
    return 2 * np.pi * np.linalg.pinv(lattice_vectors(model)).T


def band_path(model: Model, corners: Sequence[Corner] | None = None, points: int = 400) -> BandPath:
    """About `points` evenly spaced k from corner to corner; by default through symmetry points."""
    reciprocal = reciprocal_vectors(model)
    corners = _standard_corners(reciprocal) if corners is None else corners
    if len(corners) < 2 or any(len(k) != model.dimension for _, k in corners):
        raise InputError(f"a path needs two or more corners with {model.dimension} coordinates")
    ends = np.array([k for _, k in corners], dtype=float)
    lengths = np.linalg.norm(np.diff(ends, axis=0) @ reciprocal, axis=1)
    if not (np.isfinite(lengths).all() and lengths.all()):
        raise InputError("the corners of a path must be finite, and each must differ from the last")
    marks = np.concatenate([[0.0], np.cumsum(lengths)])
    legs = [np.linspace(a, b, 2 + int(points * (b - a) / marks[-1])) for a, b in pairwise(marks)]
    distance = np.unique(np.concatenate(legs))
    k = np.stack([np.interp(distance, marks, column) for column in ends.T], axis=1)
    return BandPath(k, distance, tuple(zip([name for name, _ in corners], marks, strict=True)))


def _standard_corners(reciprocal: Array) -> list[Corner]:
    dimension = len(reciprocal)
    lengths = np.linalg.norm(reciprocal, axis=1)
    cosines = reciprocal @ reciprocal.T / np.outer(lengths, lengths)

    def path(names: str, **points: tuple[float, ...]) -> list[Corner]:
        return [(name, (*points.get(name, ()), 0, 0, 0)[:dimension]) for name in names]

    if dimension == 1:
        return path("ΓX", X=(0.5,))
    upright = np.allclose(cosines[2:, :2], 0, atol=1e-3)
    equal = np.isclose(lengths[0], lengths[1], rtol=1e-3)
    if upright and equal and np.isclose(abs(cosines[0, 1]), 0.5, atol=1e-3):
        corner = (1 / 3, 1 / 3) if cosines[0, 1] > 0 else (2 / 3, 1 / 3)
        return path("ΓMKΓA"[: dimension + 2], M=(0.5,), K=corner, A=(0, 0, 0.5))
    names = ("ΓXMΓ" if equal else "ΓXMYΓ") + "R" * (dimension == 3)
    corners = path(names, X=(0.5,), M=(0.5, 0.5), Y=(0, 0.5), R=(0.5, 0.5, 0.5))
    if upright and abs(cosines[0, 1]) < 1e-3:
        return corners
    # The letters would mislead on any other lattice.
    return [("".join("½" if x else "0" for x in k) if any(k) else "Γ", k) for _, k in corners]
