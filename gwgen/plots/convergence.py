"""The energy order by order."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gwgen.errors import InputError
from gwgen.plots.canvas import finish_panel
from gwgen.plots.labels import axis_label
from gwgen.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_convergence(axes: Axes, result: Result) -> None:
    """The partial sums of `energy_terms`, all for the one optimised state, and the error band."""
    if not result.energy_terms:
        raise InputError('convergence with order needs a result with method = "diagrams"')
    orders = np.arange(len(result.energy_terms))
    axes.plot(orders, np.cumsum(result.energy_terms), "o-", label="sum of the terms")
    if (error := result.error_estimate) is not None and np.isfinite(error):
        label = f"energy ± {error:.1e}"
        axes.axhspan(result.energy - error, result.energy + error, alpha=0.2, label=label)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(xticks=orders, xlabel="order", ylabel=axis_label("energy"))
    finish_panel(axes, result, "Convergence with order")
