"""The order in real space: the charge and spin of each shell, and the bonds between them."""

from __future__ import annotations

from itertools import count, product
from typing import TYPE_CHECKING, Any

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.errors import InputError
from gwgen.lattice.cells import is_whole
from gwgen.plots.canvas import finish_panel
from gwgen.results import Result
from gwgen.results.sites import Site
from gwgen.results.zone import lattice_vectors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNSEEN = 1e-4  # smaller spins and differences of charge are noise
_NEAREST = 1.05  # bonds up to this multiple of the shortest are drawn


def draw_pattern(axes: Axes, result: Result) -> None:
    """Colour is charge, an arrow is ⟨S⟩, and a bond shows t_eff or the pairing field.

    A three-dimensional model is shown in the layer of its first two lattice vectors.
    """
    if not result.shells:
        raise InputError("this result has no record of its sites; solve it again")
    shown = _sites_in_view(result)
    vectors = lattice_vectors(result.model)[:2]
    basis = np.zeros((len(vectors), 2))
    basis[:, : len(vectors)] = np.linalg.cholesky(vectors @ vectors.T)
    positions = np.array([site.position + r @ result.cell for site, r in shown])
    places = positions[:, : len(vectors)] @ basis
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    spacing = distances[distances > 1e-6].min()
    _draw_bonds(axes, result, shown, places, (distances > 1e-6) & (distances < _NEAREST * spacing))

    diameter = 110 * spacing / (np.ptp(places, axis=0).max() + spacing)  # in points
    electrons = np.array([site.electrons for site, _ in shown])
    dots = axes.scatter(
        places[:, 0],
        places[:, 1],
        s=diameter**2,
        c="0.9",
        edgecolors="0.3",
        linewidths=0.5,
        zorder=2,
    )
    if np.ptp(electrons) > _UNSEEN:
        dots.set(array=electrons, cmap="Wistia", facecolor=None)
        axes.figure.colorbar(dots, ax=axes, label="electrons on the shell", shrink=0.6)
    if _pairs_on_sites(result):
        dots.set(edgecolor="C4", linewidth=2.5)
        axes.plot([], [], "o", color="C4", fillstyle="none", label="pairing on the site")
    _draw_spins(axes, np.array([site.spin for site, _ in shown]), places, spacing)
    _write_orbital_order(axes, [site for site, _ in shown], places, spacing)
    low, high = places.min(axis=0) - 0.6 * spacing, places.max(axis=0) + 0.6 * spacing
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel="position $x$", ylabel="position $y$")
    if result.model.dimension == 1:
        axes.set(ylabel="", yticks=[])
    finish_panel(axes, result, "Order pattern")


def _pairs_on_sites(result: Result) -> bool:
    """Whether the pairing field within an orbital is about as strong as any."""
    if not result.pairing_field:
        return False
    on_site = abs(result.pairing_field[(0,) * result.model.dimension].diagonal()).max()
    return bool(on_site > max(abs(t).max() for t in result.pairing_field.values()) / 2)


def _sites_in_view(result: Result) -> list[tuple[Site, Index]]:
    """Shells with the phase's cell that they lie in, over a patch that holds a whole period."""
    dimension, inverse = result.model.dimension, np.linalg.inv(result.cell)
    periods = [next(n for n in count(1) if is_whole(n * row)) for row in inverse]
    least = 4 if len(result.shells) == result.cells else 3
    extents = [min(max(period + 1, least), 17) for period in periods[:2]] + [1] * (dimension - 2)
    return [
        (site, np.rint((np.array(cell) - site.offset) @ inverse).astype(int))
        for cell, site in product(np.ndindex(*extents), result.shells)
        if is_whole((np.array(cell) - site.offset) @ inverse)
    ]


def _draw_bonds(
    axes: Axes, result: Result, shown: list[tuple[Site, Index]], places: Real, near: Index
) -> None:
    from matplotlib.collections import LineCollection

    paired = result.pairing_field is not None
    table = result.pairing_field or result.t_eff
    size = result.model.size
    pairs, values = np.argwhere(np.triu(near)), []
    for first, second in pairs:
        (a, start), (b, end) = shown[first], shown[second]
        matrix = table.get(tuple(end - start), 0 * next(iter(table.values())))
        block = matrix[..., a.indices(size), :][..., b.indices(size)]
        values.append(np.trace(block).real if paired else np.linalg.norm(block))
    strengths = np.abs(values) / (np.abs(values).max() or 1.0)
    colours = ["0.75" if not paired else "C4" if value > 0 else "C0" for value in values]
    widths = (0.3 + 3 * strengths**2) * min(1.0, 16 / len(shown)) ** 0.5
    axes.add_collection(LineCollection(list(places[pairs]), colors=colours, linewidths=widths))
    names = {"0.75": r"width: $|t_\mathrm{eff}|^2$", "C4": "pairing +", "C0": "pairing −"}
    for colour in sorted(set(colours)) if any(values) else ():
        axes.plot([], [], color=colour, linewidth=2, label=names[colour])


def _draw_spins(axes: Axes, spins: Real, places: Real, spacing: float) -> None:
    """Seen on the plane in which they lie, with their main axis upright."""
    largest = np.linalg.norm(spins, axis=1).max()
    if largest < _UNSEEN:
        return
    directions = np.linalg.svd(spins)[2]
    longest = spins[np.linalg.norm(spins, axis=1).argmax()]
    first = np.sign(longest[abs(longest).argmax()]) * longest @ directions[:2].T  # +z is up
    upright = np.array([[first[1], -first[0]], first]) / np.linalg.norm(first)
    arrows = spins @ directions[:2].T @ upright.T * 0.65 * spacing / largest
    style: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "units": "xy",
        "scale": 1,
        "pivot": "middle",
    }
    axes.quiver(*places.T, *arrows.T, width=0.06 * spacing, headwidth=3.5, zorder=3, **style)
    axes.plot(
        [],
        [],
        "k",
        marker=r"$\uparrow$",
        markersize=9,
        linestyle="none",
        label=f"spin, at most {largest:.3f}",
    )


def _write_orbital_order(axes: Axes, sites: list[Site], places: Real, spacing: float) -> None:
    """The occupation of each orbital, where copies of one shell differ in it."""
    by_orbital = [site.occupations.sum(axis=0) for site in sites]
    firsts = {site.orbitals: own for site, own in zip(sites, by_orbital, strict=True)}
    changes = [
        np.ptp(own - firsts[site.orbitals]) for site, own in zip(sites, by_orbital, strict=True)
    ]
    if max(changes) > _UNSEEN:
        for (x, y), own in zip(places, by_orbital, strict=True):
            text = "\n".join(f"{value:.2f}" for value in own)
            axes.text(x + 0.25 * spacing, y - 0.1 * spacing, text, fontsize="x-small", va="top")
        axes.plot([], [], linestyle="none", label="numbers: by orbital")
