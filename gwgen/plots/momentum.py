"""n(k) and the structure factors along a path through the zone."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from gwgen.plots.canvas import COLOURS, finish_panel, mark_corners
from gwgen.plots.labels import literal, orbital_groups
from gwgen.results import Result, band_path
from gwgen.results.zone import Corner

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_momentum_distribution(
    axes: Axes, result: Result, corners: Sequence[Corner] | None = None
) -> None:
    """For each orbital, and for each spin if they differ."""
    from gwgen.analysis.momentum import momentum_distribution

    path = band_path(result.model, corners, points=1500)
    up, down = momentum_distribution(result, path.k)
    spins = {"": up} if np.allclose(up, down, atol=1e-4) else {" ↑": up, " ↓": down}
    for (name, orbitals), colour in zip(orbital_groups(result.model).items(), cycle(COLOURS)):
        for (arrow, values), style in zip(spins.items(), ("-", "--"), strict=False):
            label = (literal(name) if result.model.size > 1 else "") + arrow
            mean = values[:, orbitals].mean(axis=1)
            axes.plot(path.distance, mean, style, color=colour, label=label.strip())
    mark_corners(axes, path)
    axes.set(ylim=(-0.03, 1.03), ylabel="occupation $n(k)$")
    finish_panel(axes, result, "Momentum distribution")


def draw_structure_factors(
    axes: Axes, result: Result, corners: Sequence[Corner] | None = None
) -> None:
    """The spin is multiplied by 4, so that the two are equal for free electrons."""
    from gwgen.analysis.momentum import structure_factors

    path = band_path(result.model, corners)
    factors = structure_factors(result, path.k)
    axes.plot(path.distance, 4 * factors.spin, color="C0", label="spin, $4 S^{zz}(q)$")
    axes.plot(path.distance, factors.charge, color="C1", label="charge, $N(q)$")
    mark_corners(axes, path)
    title = "Structure factors" + (", without Bragg peaks" if result.order_survived else "")
    axes.set(ylim=(0, None), ylabel="structure factor $S(q)$ per cell")
    finish_panel(axes, result, title)
