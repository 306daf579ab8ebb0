"""`gwgen plot`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from gwgen.cli.options import assignments
from gwgen.cli.terminal import show, warn
from gwgen.errors import InputError
from gwgen.io.storage import load_result
from gwgen.plots import result_figure, save_figure, scan_figure
from gwgen.plots.canvas import picture_format
from gwgen.results.zone import Corner
from gwgen.scan import load_scan
from gwgen.scan.folder import read_manifest
from gwgen.scan.grid import read_axes
from gwgen.values import number, shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(options: Namespace) -> None:
    source = Path(options.source)
    if source.name in ("scan.csv", "scan.json") and (source.parent / "points").is_dir():
        source = source.parent
    is_scan = source.is_dir()
    out = options.out or (source / "scan.png" if is_scan else source.with_suffix(".png"))
    picture_format(out)
    for name in ("path", "plane") if is_scan else ("x", "y", "where", "derivative"):
        if getattr(options, name):
            raise InputError(f"--{name} does not apply to a {'scan' if is_scan else 'result'}")
    save_figure((_of_scan if is_scan else _of_result)(source, options), out)
    show(out)


def _of_result(path: Path, options: Namespace) -> Figure:
    result = load_result(path)
    if not result.converged:
        warn(f"this result did not converge: {result.message}")
    if options.plane is not None and result.model.dimension < 3:
        raise InputError("--plane applies only to a three-dimensional model")
    corners = None if options.path is None else list(map(_corner, options.path.split()))
    plane = number("--plane", options.plane or 0.0)
    return result_figure(result, options.kind, corners=corners, plane=plane)


def _of_scan(folder: Path, options: Namespace) -> Figure:
    scan = load_scan(folder)
    store, requested = read_manifest(folder)
    rows = list(scan.rows)
    if 0 < len(rows) < len(requested):
        warn(f"only {len(rows)} of this scan's {len(requested)} points are finished")
    wanted = read_axes(assignments("--where", options.where)) if options.where else {}
    for key, values in wanted.items():
        if key not in scan.keys:
            raise InputError(f"--where: {key} was not scanned; choose from {', '.join(scan.keys)}")
        rows = [row for row in rows if row[key] in values]
    return scan_figure(
        rows,
        scan.keys,
        options.kind,
        x=options.x,
        quantities=options.y,
        derivatives=options.derivative,
        model=store.model,
    )


def _corner(text: str) -> Corner:
    name, equals, coordinates = text.partition("=")
    if not equals:
        raise InputError(f"--path: write a corner as X=1/2,0, not {shown(text)}")
    k = [number("--path", coordinate) for coordinate in coordinates.split(",")]
    return "Γ" if name == "G" else name, k
