"""Figures without pyplot, so with no global state and no display, and the style that all share."""

from __future__ import annotations

import io
import math
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gwgen.errors import InputError
from gwgen.io.files import PathLike, write_atomically
from gwgen.plots.labels import literal
from gwgen.results import Result, bands
from gwgen.results.zone import BandPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
ALARM = "tab:red"  # kept for what did not converge
FREE: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 1.0, "label": "free"}
UNCONVERGED: dict[str, Any] = {
    "color": ALARM,
    "marker": "x",
    "linestyle": "none",
    "label": "not converged",
}
COLOURS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9", "C7")
_LEGEND_CHARACTERS = 56  # that fit under a panel


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = (4.4, 3.7)
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, each `size` inches, in rows of at most `columns`."""
    try:
        _import_matplotlib()
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("plots need matplotlib: pip install matplotlib") from None
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _import_matplotlib() -> None:
    """Its import fails on an MPLBACKEND that is not installed, as one inherited from Jupyter."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot write a picture to {path}: end its name in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write PNG, PDF or SVG, as the name ends."""
    from matplotlib import rc_context
    from matplotlib.text import Text

    picture, kind = io.BytesIO(), picture_format(path)
    try:
        figure.savefig(picture, format=kind, dpi=150)
    except (RuntimeError, OSError):
        # text.usetex is set, but LaTeX is missing or does not know a letter such as Γ.
        picture = io.BytesIO()
        for text in figure.findobj(Text):
            text.set_usetex(False)
        with rc_context({"text.usetex": False}):
            figure.savefig(picture, format=kind, dpi=150)
    write_atomically(path, picture.getvalue())


def legend(axes: Axes, **options: Any) -> None:
    """A legend that has each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if unique := dict(zip(labels, handles, strict=True)):
        axes.legend(unique.values(), unique.keys(), fontsize="small", **options)


def legend_below(axes: Axes) -> None:
    """Under the label of the horizontal axis, where it covers no data."""
    from matplotlib.transforms import ScaledTranslation

    longest = max(map(len, axes.get_legend_handles_labels()[1]), default=0)
    drop = ScaledTranslation(0, -0.5 if axes.get_xlabel() else -0.25, axes.figure.dpi_scale_trans)
    legend(
        axes,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + drop,
        ncols=min(3, max(1, _LEGEND_CHARACTERS // (longest + 6))),
        columnspacing=1.2,
        frameon=False,
    )


def distinct_spins(result: Result, *, free: bool = False) -> range:
    """Both spins if their bands differ, and else the first."""
    spins = bands(result, np.random.default_rng(0).random((8, result.model.dimension)), free=free)
    return range(1 if np.allclose(spins[0], spins[-1], atol=1e-6) else 2)


def spin_styles(result: Result) -> dict[int, dict[str, Any]]:
    """A line style for each of the distinct spins."""
    if len(distinct_spins(result)) == 1:
        return {0: {"color": "C0", "label": "optimised"}}
    return {
        0: {"color": "C0", "label": "optimised ↑", "linewidth": 2.0},
        1: {"color": "C1", "label": "optimised ↓", "linewidth": 1.2},
    }


def mark_corners(axes: Axes, path: BandPath) -> None:
    axes.set_xticks([at for _, at in path.ticks], [literal(name) for name, _ in path.ticks])
    axes.grid(axis="x")
    axes.set_xlim(0, path.distance[-1])


def finish_panel(axes: Axes, result: Result, title: str) -> None:
    """Add the title and the legend, and write across the panel if its result did not converge."""
    axes.set_title(title)
    legend_below(axes)
    if not result.converged:
        axes.text(
            0.5,
            0.5,
            "NOT CONVERGED",
            transform=axes.transAxes,
            color=ALARM,
            alpha=0.7,
            fontsize="xx-large",
            fontweight="bold",
            rotation=25,
            ha="center",
            va="center",
        )
