"""Whole figures: the panels that suit a result, a scan or a list of topologies."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

from gwgen.errors import InputError
from gwgen.model import Model
from gwgen.plots.bands import (
    draw_bands,
    draw_bogoliubov_bands,
    draw_density_of_states,
    draw_orbital_bands,
)
from gwgen.plots.canvas import panels
from gwgen.plots.convergence import draw_convergence
from gwgen.plots.diagrams import draw_topology
from gwgen.plots.fermi import draw_fermi_surface, draw_gap, has_fermi_surface
from gwgen.plots.labels import add_heading, columns_with_symbol
from gwgen.plots.momentum import draw_momentum_distribution, draw_structure_factors
from gwgen.plots.pattern import draw_pattern
from gwgen.plots.scans import (
    Row,
    draw_curves,
    draw_map,
    draw_phase_diagram,
    grouped,
    is_numeric,
    with_derivative,
)
from gwgen.results import Result
from gwgen.results.zone import Corner

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gwgen.topology import Topology

_PANEL = (4.4, 4.3)  # inches, with room for the heading and a legend
_MAX_PANELS = 24
_MAX_TOPOLOGIES = 200
_MAX_CURVES = 6  # beyond this many, a map is easier to read
_QUANTITIES = ("energy", "double_occupancy", "quasiparticle_weight")


def result_figure(
    result: Result,
    kinds: Sequence[str] = (),
    *,
    corners: Sequence[Corner] | None = None,
    plane: float = 0.0,
) -> Figure:
    """A panel for each of the kinds; by default for those that apply and are quick."""
    paired = result.pairing_field is not None
    ordered = bool(result.order_survived and result.shells)
    metallic = not kinds and has_fermi_surface(result, plane)
    drawings: dict[str, tuple[Callable[[Axes, Result], None], bool]] = {
        "bands": (partial(draw_bands, corners=corners), True),
        "orbitals": (
            partial(draw_orbital_bands, corners=corners),
            result.model.size > 1 and not result.mott_insulator,
        ),
        "bogoliubov": (partial(draw_bogoliubov_bands, corners=corners), paired),
        "dos": (draw_density_of_states, True),
        "fermi": (partial(draw_fermi_surface, plane=plane), metallic),
        "gap": (partial(draw_gap, plane=plane), metallic and paired),
        "pattern": (draw_pattern, ordered),
        "nk": (partial(draw_momentum_distribution, corners=corners), False),
        "sq": (partial(draw_structure_factors, corners=corners), False),
        "convergence": (draw_convergence, len(result.energy_terms or ()) > 1),
    }
    _choose("kind of plot for a result", kinds, list(drawings))
    kinds = kinds or [kind for kind, (_, applies) in drawings.items() if applies]
    figure, all_axes = panels(len(kinds), columns=3 if len(kinds) <= 6 else 4, size=_PANEL)
    for axes, kind in zip(all_axes, kinds, strict=True):
        drawings[kind][0](axes, result)
    add_heading(figure, result.model, result.method_used)
    return figure


def scan_figure(
    rows: Sequence[Row],
    keys: Sequence[str],
    kinds: Sequence[str] = (),
    *,
    x: str | None = None,
    quantities: Sequence[str] = (),
    derivatives: Sequence[str] = (),
    model: Model | None = None,
) -> Figure:
    """Curves, a map or phases for the rows of a scan over `keys`; by default what suits them.

    A derivative is "a" for ∂a/∂x, "a/b" for ∂a/∂b along x, or "compressibility". The model, if it
    is given, is stated above the panels.
    """
    if not rows:
        raise InputError("there is no finished point to plot")
    _choose("kind of plot for a scan", kinds, ["curves", "map", "phases"])
    _choose("scanned key", [x] if x else [], keys)
    filled = {name: [row for row in rows if row.get(name) is not None] for name in rows[0]}
    numbers = [name for name, some in filled.items() if some and is_numeric(some, name)]
    _choose("quantity of this scan", quantities, numbers)
    chosen = bool(quantities or derivatives)
    if not chosen:
        quantities = [*_QUANTITIES, *_found_orders(rows, keys)]
    if model is not None and "phase" not in keys and model.solver.phase != "uniform":
        rows = [{**row, "phase": model.solver.phase} for row in rows]
    # The horizontal axis comes first, then the keys that make the best vertical one.
    counts = {key: len({row[key] for row in rows}) for key in keys}
    ranked = sorted(keys, key=lambda key: (key != x, not is_numeric(rows, key), -counts[key]))
    varied = [key for key in ranked if counts[key] > 1 or key == x] or ranked[:1]
    for request in derivatives:
        ratio = _ratio(request, varied[0], numbers)
        rows = with_derivative(rows, varied[0], varied[1:], ratio)
        quantities = [*quantities, ratio]
    jobs = [
        job
        for kind in kinds or [_suitable_kind(rows, varied, counts, chosen)]
        for job in _scan_panels(kind, rows, varied, quantities)
    ]
    if len(jobs) > _MAX_PANELS:
        raise InputError(f"that makes {len(jobs)} panels; choose fewer with --y or --where")
    figure, all_axes = panels(len(jobs), size=_PANEL)
    for axes, (title, draw) in zip(all_axes, jobs, strict=True):
        draw(axes)
        axes.set_title(title, fontsize="medium")
    if model is not None:
        _add_scan_heading(figure, model, rows, keys, varied)
    return figure


def topology_figure(topologies: Sequence[Topology]) -> Figure:
    if len(topologies) > _MAX_TOPOLOGIES:
        raise InputError(
            f"{len(topologies)} topologies do not fit one picture, which takes "
            f"{_MAX_TOPOLOGIES}; choose a lower order"
        )
    figure, all_axes = panels(len(topologies), columns=8, size=(1.6, 1.8))
    for axes, topology in zip(all_axes, topologies, strict=True):
        draw_topology(axes, topology)
    return figure


def _add_scan_heading(
    figure: Figure, model: Model, rows: Sequence[Row], keys: Sequence[str], varied: list[str]
) -> None:
    fixed = {key: rows[0][key] for key in keys if key not in varied}
    used = {row.get("method_used") for row in rows} - {None}
    method = used.pop() if len(used) == 1 else None
    add_heading(figure, model.replace(**fixed), method, varied)


def _ratio(request: str, x: str, numbers: Sequence[str]) -> str:
    """A request for a derivative, as "a/b"."""
    if x not in numbers:
        raise InputError(f"a derivative needs numbers along the horizontal axis, and {x} has none")
    if request == "compressibility":
        if x != "electrons":
            raise InputError("the compressibility needs a scan over electrons, and --x electrons")
        request = "electrons/chemical_potential"
    top, _, bottom = request.partition("/")
    _choose("quantity of this scan", [top, bottom or x], numbers)
    return f"{top}/{bottom or x}"


def _found_orders(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    """The columns of the orders that are not zero throughout, and were not imposed by the scan."""
    joined = [name for name in rows[0] if re.fullmatch("order_parameter_(?!error).+", name)]
    names = joined if joined and "phase" not in keys else ["order_parameter"]
    if "magnetization" not in keys:
        names.insert(0, "magnetization")
    elif not is_numeric(rows, "magnetization"):
        names.insert(0, "result_magnetization")
    return [name for name in names if any(abs(row.get(name) or 0) > 1e-9 for row in rows)]


def _suitable_kind(
    rows: Sequence[Row], varied: list[str], counts: dict[str, int], chosen: bool
) -> str:
    """`chosen` is whether quantities were asked for."""
    if len(varied) < 2:
        return "curves"
    if not chosen and ("phase" in varied or "+" in rows[0].get("phase", "")):
        return "phases"
    return "map" if is_numeric(rows, varied[1]) and counts[varied[1]] > _MAX_CURVES else "curves"


def _scan_panels(
    kind: str, rows: Sequence[Row], varied: list[str], quantities: Sequence[str]
) -> list[tuple[str, Callable[[Axes], None]]]:
    if kind == "curves":
        curves = partial(draw_curves, rows=rows, x=varied[0], by=varied[1:])
        return [("", partial(curves, y=quantity)) for quantity in quantities]
    if kind == "map":
        if len(varied) < 2:
            raise InputError("a map needs a scan over two keys; use --kind curves")
        return [
            (title, partial(draw_map, rows=group, x=varied[0], y=varied[1], z=quantity))
            for (title, group), quantity in product(grouped(rows, varied[2:]).items(), quantities)
        ]
    others = [key for key in varied if key != "phase"]
    if "phase" not in rows[0] or not others:
        raise InputError(
            "a phase diagram needs an ordered phase or a scan over phase, and another scanned key"
        )
    y = others[1] if len(others) > 1 else None
    return [
        (title, partial(draw_phase_diagram, rows=group, x=others[0], y=y))
        for title, group in grouped(rows, others[2:]).items()
    ]


def _choose(subject: str, chosen: Sequence[str], choices: Sequence[str]) -> None:
    for name in chosen:
        if name not in choices:
            meant = [column for column in columns_with_symbol(name) if column in choices]
            advice = f"write {meant[0]}" if meant else f"choose from {', '.join(choices)}"
            raise InputError(f"{name!r} is no {subject}; {advice}")
