"""The paper's results figures, and one on the number correction."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gwgen.paper import calculations as paper
from gwgen.paper.calculations import Deformation, Key
from gwgen.plots import draw_fermi_surface, panels
from gwgen.plots.canvas import UNCONVERGED, legend
from gwgen.results import bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Data = dict[Key, Any]
METHOD_NAMES = {"hf": "Hartree-Fock", "ga": "infinite d", "diagrams": "order 2"}
_SQUARE = (3.4, 3.8)


def figures(data: Data) -> Iterator[tuple[str, Figure]]:
    yield "density-of-states", _densities_of_states(data)
    yield "magnetization", _magnetization(data)
    at_density = {f"$n_0$ = {n0}": data["n0", n0, False] for n0 in paper.FERMI_DENSITIES}
    yield "fermi-surfaces", _fermi_surfaces(at_density)
    for key, values in (("J", paper.J_VALUES), ("U", paper.U_VALUES)):
        yield (
            f"fermi-surfaces-{key}",
            _fermi_surfaces({f"${key}$ = {x:g}": data[key, x] for x in values}),
        )
    yield "energy-gain", _gains(data)
    yield "number-correction", _correction(data)


def _densities_of_states(data: Data) -> Figure:
    figure, row = panels(2)
    for axes, name in zip(row, "ab", strict=True):
        axes.plot(data["dos", name].filling, data["dos", name].density)
        axes.set(xlabel="$n_0$", ylabel="states per spin and orbital", xlim=(0, 1), ylim=(0, None))
        axes.set_title(f"Model {name.upper()}")
    return figure


def _magnetization(data: Data) -> Figure:
    figure, grid = panels(4, columns=2, size=(4.4, 3.2))
    for axes, n0 in zip(grid, paper.MAGNETIC_DENSITIES, strict=True):
        for method, colour in zip(paper.METHODS, ("black", "C1", "C0"), strict=True):
            curve = data["M", n0, method]
            style = (
                {"color": colour, "label": METHOD_NAMES[method]} if curve.converged else UNCONVERGED
            )
            axes.plot(curve.U, curve.magnetization, **style)
        axes.set(xlabel="$U$", ylabel="$M$", title=f"$n_0$ = {n0}", xlim=paper.U_RANGE)
    legend(grid[2], loc="lower right")  # the one panel with room for it
    return figure


def _fermi_surfaces(states: dict[str, Deformation]) -> Figure:
    figure, grid = panels(len(states), size=_SQUARE)
    for axes, (title, state) in zip(grid, states.items(), strict=True):
        draw_fermi_surface(axes, state.relaxed)
        axes.set_title(title)
    return figure


def _curve(axes: Axes, states: dict[float, Deformation], values: list[float], **style: Any) -> None:
    points = [(x, y, state.converged) for (x, state), y in zip(states.items(), values, strict=True)]
    for converged, look in (
        (True, {"marker": "o", "markersize": 4, **style}),
        (False, UNCONVERGED),
    ):
        if chosen := [(x, y) for x, y, own in points if own == converged]:
            axes.plot(*zip(*chosen, strict=True), **look)
    legend(axes)


def _gains(data: Data) -> Figure:
    figure, row = panels(2)
    series = (("J", paper.J_VALUES, "$U$ = 6"), ("U", paper.U_VALUES, "$J$ = 0.8"))
    for axes, (key, values, title) in zip(row, series, strict=True):
        states = {x: data[key, x] for x in values}
        _curve(axes, states, [state.gain for state in states.values()])
        axes.set(xlabel=f"${key}$", ylabel="gain from optimising $Ψ_0$", ylim=(0, None))
        axes.set_title(f"$n_0$ = 0.48, {title}")
    return figure


def _correction(data: Data) -> Figure:
    figure, (gain, level, density) = panels(3)
    for corrected, label in ((False, "plain"), (True, "number-corrected")):
        states = {n0: data["n0", n0, corrected] for n0 in paper.CORRECTION_DENSITIES}
        relaxed = [state.relaxed for state in states.values()]
        _curve(gain, states, [state.gain for state in states.values()], label=label)
        _curve(level, states, [bands(each, (0.5, 0))[0, 1] for each in relaxed], label=label)
        _curve(density, states, [each.density_error for each in relaxed], label=label)
    free = [bands(each, (0.5, 0), free=True)[0, 1] for each in relaxed]
    _curve(level, states, free, label="free", color="0.45", linestyle="--", marker="")
    for axes in (level, density):
        axes.axhline(0, color="black", linewidth=0.5)
    gain.set(xlabel="$n_0$", ylabel="gain from optimising $Ψ_0$")
    level.set(xlabel="$n_0$", ylabel="upper band at X, from the Fermi level")
    density.set(xlabel="$n_0$", ylabel="$⟨N⟩ - N_0$")
    return figure
