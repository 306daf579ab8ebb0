"""Renormalised bands and their density of states, against the free ones."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from gwgen.arrays import Real
from gwgen.errors import InputError
from gwgen.lattice.hoppings import Hoppings
from gwgen.plots.canvas import (
    COLOURS,
    FREE,
    distinct_spins,
    finish_panel,
    mark_corners,
    spin_styles,
)
from gwgen.plots.labels import literal, orbital_groups
from gwgen.results import Result, band_path, bands, bloch
from gwgen.results.record import MOTT_INSULATOR
from gwgen.results.spectrum import indicative_bands, orbital_shares
from gwgen.results.zone import BandPath, Corner

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENERGY = r"energy $E - E_\mathrm{F}$"
_GAPS_SHOWN = 4  # the energy window of a superconductor, in its largest pairing fields
_STRIPES, _STEPS_PER_STRIPE = 40, 12  # along the path; a share below half a step is not seen
_FLAT = 1e-6  # the width of a flat band, as a share of that of all bands


def draw_bands(axes: Axes, result: Result, corners: Sequence[Corner] | None = None) -> None:
    """A superconductor gets its gapped bands, as strong as their share of an electron."""
    path = band_path(result.model, corners)
    free = bands(result, path.k, free=True)
    for spin in distinct_spins(result, free=True):
        axes.plot(path.distance, free[spin], **FREE)
    if result.pairing_field is None:
        energies = bands(result, path.k)
        for spin, style in spin_styles(result).items():
            axes.plot(path.distance, energies[spin], **style)
    else:
        _draw_paired(axes, result, path)
    _finish_bands(axes, result, path, "Bands")


def draw_bogoliubov_bands(
    axes: Axes, result: Result, corners: Sequence[Corner] | None = None
) -> None:
    """The bands of a superconductor near the Fermi level, with and without the pairing field."""
    if result.pairing_field is None:
        raise InputError('Bogoliubov bands need a result with phase = "superconductor"')
    path = band_path(result.model, corners, points=2000)
    style: dict[str, Any] = FREE | {"label": "without pairing"}
    axes.plot(path.distance, bands(result, path.k)[0], **style)
    _draw_paired(axes, result, path)
    axes.set_ylim(-_pairing_window(result), _pairing_window(result))
    _finish_bands(axes, result, path, "Bands near the gap")


def draw_orbital_bands(axes: Axes, result: Result, corners: Sequence[Corner] | None = None) -> None:
    """The bands of t_eff in stripes, of which each orbital's colour takes its share."""
    from matplotlib.colors import to_rgb

    path = band_path(result.model, corners, points=_STRIPES * _STEPS_PER_STRIPE)
    energies, shares = bands(result, path.k), orbital_shares(result, path.k)
    colours = np.zeros((shares.shape[-1], 3))
    for (name, orbitals), colour in zip(orbital_groups(result.model).items(), cycle(COLOURS)):
        colours[orbitals] = to_rgb(colour)
        axes.plot([], [], color=colour, linewidth=2.5, label=literal(name))
    along_stripe = (np.arange(len(path.k)) % _STEPS_PER_STRIPE + 0.5) / _STEPS_PER_STRIPE
    shown = (shares.cumsum(axis=-1) > along_stripe[:, None, None]).argmax(axis=-1)
    spins = distinct_spins(result)
    for spin in spins:
        width = 1.0 if spin else 2.2
        _draw_coloured(axes, path.distance, energies[spin], colours[shown[spin]], width)
    title = "Bands by orbital" + (" (thin: spin ↓)" if 1 in spins else "")
    _finish_bands(axes, result, path, title)


def draw_density_of_states(axes: Axes, result: Result) -> None:
    """Flat bands are vertical lines. A superconductor is shown around its gap."""
    from gwgen.analysis.dos import dos_by_block

    free, effective = bloch.free_hoppings(result), bloch.effective_hoppings(result)
    free_levels, levels = (bloch.levels_on_grid(hops, 12) for hops in (free, effective))
    low, high = min(free_levels.min(), levels.min()), max(free_levels.max(), levels.max())
    reach = (high - low) * 0.05 or 1.0
    window = (low - reach, high + reach)
    if result.pairing_field is not None:
        window = (-_pairing_window(result), _pairing_window(result))
    # Three dimensions are smoother, and slower.
    energies = np.linspace(*window, 500 if result.model.dimension < 3 else 200)

    def per_spin(hops: Hoppings, block: int, cells: int) -> Real:
        blocks = len(next(iter(hops.values())))
        density = dos_by_block({r: t[block : block + 1] for r, t in hops.items()}, energies)
        return density.ravel() * (blocks / (2 * cells))

    curves = [(per_spin(free, spin, 1), FREE) for spin in distinct_spins(result, free=True)]
    if result.pairing_field is not None:
        paired = per_spin(bloch.bogoliubov_hoppings(result), 0, result.cells)
        curves.append((paired, {"color": "C0", "label": "optimised, mean of ±E"}))
    elif not result.mott_insulator:
        styles = spin_styles(result)
        curves += [(per_spin(effective, spin, result.cells), styles[spin]) for spin in styles]
    for density, style in curves:
        axes.plot(energies, density, **style)
    for level in _flat_levels(levels, _FLAT * (high - low)):
        axes.axvline(level, color="C2", linewidth=2, label="flat band")
    axes.axvline(0.0, color="black", linewidth=0.5)
    ceiling = max(_ceiling(density) for density, _ in curves) or 1.0
    axes.set(xlabel=_ENERGY, ylabel="states per cell, spin and energy")
    axes.set(xlim=window, ylim=(0, ceiling))
    caveat = "\n(empty or full orbitals: only indicative)" if _is_indicative(result) else ""
    finish_panel(axes, result, _title("Density of states", result) + caveat)


def _flat_levels(levels: Real, width: float) -> list[float]:
    """The energies that occur at every k, even where other bands cross them."""
    blocks = levels.reshape(len(levels), -1, levels.shape[-1])
    return [
        level
        for block in blocks
        for level in block[0]
        if np.abs(block - level).min(axis=1).max() <= width
    ]


def _ceiling(density: Real) -> float:
    """The height of a curve without the spikes of flat or nearly flat bands."""
    without_spikes = np.minimum(density[:-2], np.minimum(density[1:-1], density[2:]))
    inside = without_spikes[without_spikes > 1e-9]
    return 1.25 * min(inside.max(), 3 * np.quantile(inside, 0.8)) if len(inside) else 0.0


def _pairing_window(result: Result) -> float:
    fields = result.pairing_field or {}
    on_grid = bloch.matrices_at(fields, bloch.grid(8, result.model.dimension))
    return max(_GAPS_SHOWN * float(np.abs(on_grid).max()), 1e-6)


def _draw_paired(axes: Axes, result: Result, path: BandPath) -> None:
    from matplotlib.colors import to_rgba

    matrices = bloch.matrices_at(bloch.bogoliubov_hoppings(result), path.k @ result.cell.T)
    energies, states = np.linalg.eigh(matrices[:, 0])
    electron = (np.abs(states[:, : energies.shape[1] // 2]) ** 2).sum(axis=1)
    colours = np.tile(to_rgba("C0"), (*energies.shape, 1))
    colours[..., 3] = np.clip(0.12 + 0.88 * electron, 0, 1)
    _draw_coloured(axes, path.distance, energies, colours, width=1.8)
    axes.plot([], [], color="C0", label="optimised (pale: hole-like)")


def _draw_coloured(axes: Axes, distance: Real, energies: Real, colours: Real, width: float) -> None:
    """Bands [k, band] whose colours [k, band, channel] change along the path."""
    from matplotlib.collections import LineCollection

    points = np.stack(np.broadcast_arrays(distance[:, None], energies), axis=-1)
    segments = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2)
    opaque = colours.shape[-1] == 3  # round ends close the joints, but would show if transparent
    lines = LineCollection(list(segments), colors=np.concatenate(colours[:-1]), linewidth=width)
    lines.set_capstyle("round" if opaque else "butt")
    axes.add_collection(lines)
    axes.autoscale_view()


def _finish_bands(axes: Axes, result: Result, path: BandPath, subject: str) -> None:
    if _is_indicative(result):
        indicative, label = indicative_bands(result, path.k), "empty or full: only indicative"
        axes.plot(path.distance, indicative, color="0.85", linewidth=8, zorder=0, label=label)
    axes.axhline(0.0, color="black", linewidth=0.5)
    mark_corners(axes, path)
    axes.set(ylabel=_ENERGY)
    finish_panel(axes, result, _title(subject, result))


def _is_indicative(result: Result) -> bool:
    return any("only indicative" in note for note in result.notes)


def _title(subject: str, result: Result) -> str:
    return f"{subject}: Mott insulator" if result.state == MOTT_INSULATOR else subject
