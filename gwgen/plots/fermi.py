"""The Fermi surface in the first Brillouin zone, and the gap around it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.plots.canvas import FREE, distinct_spins, finish_panel, spin_styles
from gwgen.results import Result, fermi_contours, gap
from gwgen.results.bloch import folding_vectors
from gwgen.results.record import INSULATORS
from gwgen.results.zone import reciprocal_vectors

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Polygon

_IMAGES = np.array(list(product(range(-2, 3), repeat=2)))


def draw_fermi_surface(axes: Axes, result: Result, plane: float = 0.0) -> None:
    """Free against optimised, both folded into the phase's cell. In 3D it is cut at k₃ = plane."""
    optimised = fermi_contours(result, plane=plane)
    curves = [
        (contour.k, style)
        for spin, style in spin_styles(result).items()
        for contour in optimised
        if contour.spin == spin
    ]
    curves += [(k, FREE) for k in _folded_free_lines(result, plane)]
    basis, zone = _draw_zone(axes, result)
    for k, style in curves:
        for line in _repeated(k, basis, zone):
            axes.plot(*line.T, clip_path=zone, **style)
    if not optimised:
        reason = result.state if result.state in INSULATORS else "none in this plane"
        axes.plot([], [], linestyle="none", label=f"optimised: {reason}")
    finish_panel(axes, result, _title("Fermi surface", result, plane))


def draw_gap(axes: Axes, result: Result, plane: float = 0.0) -> None:
    """The Fermi surface, coloured by the gap; by its size where it is complex."""
    from matplotlib.collections import LineCollection

    if result.pairing_field is None:
        raise InputError('the gap needs a result with phase = "superconductor"')
    contours = [contour for contour in fermi_contours(result, plane=plane) if contour.spin == 0]
    gaps = [gap(result, contour) for contour in contours]
    signed = not any(map(np.iscomplexobj, gaps))
    # The floor keeps the noise of a vanished gap from being blown up to full colour.
    limit = max([1e-6, *(np.abs(values).max() for values in gaps)])
    basis, zone = _draw_zone(axes, result)
    segments, colours = [], []
    for contour, values in zip(contours, gaps, strict=True):
        for line in _repeated(contour.k, basis, zone):
            segments += list(np.stack([line[:-1], line[1:]], axis=1))
            colours += list(np.convolve(values if signed else abs(values), [0.5, 0.5], "valid"))
    lines = LineCollection(segments, array=colours, linewidth=4, capstyle="round")
    lines.set(cmap="coolwarm" if signed else "viridis", clim=(-limit * signed, limit))
    axes.add_collection(lines, autolim=False)
    lines.set_clip_path(zone)
    axes.figure.colorbar(lines, ax=axes, label="pairing field " + ("Δ(k)" if signed else "|Δ(k)|"))
    finish_panel(axes, result, _title("Gap", result, plane))


def has_fermi_surface(result: Result, plane: float) -> bool:
    """Whether `draw_fermi_surface` would show a line of the optimised state."""
    if result.model.dimension == 1 or result.state in INSULATORS:
        return False
    return bool(fermi_contours(result, plane=plane, resolution=61))


def _folded_free_lines(result: Result, plane: float) -> Iterator[Array]:
    """The k for which k + G is on the free Fermi surface, with G a folding vector of the cell."""
    spins, shifts = distinct_spins(result, free=True), folding_vectors(result.cell)
    heights = shifts[:, 2] if result.model.dimension == 3 else np.zeros(len(shifts))
    for height in np.unique(heights):
        for contour in fermi_contours(result, free=True, plane=plane + height):
            if contour.spin in spins:
                yield from (contour.k - shift for shift in shifts[heights == height])


def _draw_zone(axes: Axes, result: Result) -> tuple[Array, Polygon]:
    """Outline the zone. Returns it and the plane's two reciprocal vectors, in units of π."""
    from matplotlib.patches import Polygon
    from scipy.spatial import ConvexHull, Voronoi

    basis: Array = reciprocal_vectors(result.model)[:2] / np.pi
    if np.allclose(basis[:, 2:], 0):
        basis, names = basis[:, :2], (r"$k_x / \pi$", r"$k_y / \pi$")
    else:
        basis, names = np.linalg.cholesky(basis @ basis.T), (r"$k_1 / \pi$", r"$k_\perp / \pi$")
    cells = Voronoi(_IMAGES @ basis)
    corners = cells.vertices[cells.regions[cells.point_region[len(_IMAGES) // 2]]]
    zone = Polygon(corners[ConvexHull(corners).vertices], fill=False, linewidth=0.8)
    axes.add_patch(zone)
    width, height = 1.03 * np.abs(corners).max(axis=0)
    axes.set(xlim=(-width, width), ylim=(-height, height), xlabel=names[0], ylabel=names[1])
    axes.set_aspect("equal")
    return basis, zone


def _title(subject: str, result: Result, plane: float) -> str:
    return subject if result.model.dimension == 2 else f"{subject} at $k_3$ = {plane:g}"


def _repeated(k: Array, basis: Array, zone: Polygon) -> list[Array]:
    """The periodic images of a line that may reach into the zone."""
    reach = 0.999 * np.abs(zone.get_xy()).max(axis=0)
    images = [(k[:, :2] + shift) @ basis for shift in _IMAGES]
    return [line for line in images if (np.abs(line) < reach).all(axis=1).any()]
