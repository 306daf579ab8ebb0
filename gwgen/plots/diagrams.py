"""Drawings of topologies: squares for the external nodes and dots for the internal ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gwgen.topology import Topology


def draw_topology(axes: Axes, topology: Topology) -> None:
    # On a circle, no edge passes through a third node.
    count = topology.nodes
    angles = 2 * np.pi * (np.arange(count) - (topology.externals - 1) / 2) / count
    places = np.stack([np.sin(angles), -np.cos(angles)], axis=1) * (count > 1)
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    for edge in topology.edges:
        axes.plot(*places[list(edge)].T, color="black", linewidth=1.2)
    axes.plot(*places[topology.externals :].T, "o", color="black", markersize=12)
    axes.plot(*places[: topology.externals].T, "s", color="C0", markersize=12)
    for node, (x, y) in enumerate(places):
        axes.text(x, y, str(node), color="white", fontsize=8, ha="center", va="center_baseline")
    axes.set_title(f"{topology.name}  ×{topology.symmetry_factor}", fontsize="small")
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
