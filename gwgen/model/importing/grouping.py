"""Which orbitals of an imported model share a site: by projections, centres or hoppings."""

from dataclasses import dataclass

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.errors import InputError
from gwgen.lattice.hoppings import moved, picked, stacked
from gwgen.model.importing.inference import WEAK, PairHops, readings_of_hoppings
from gwgen.model.importing.positions import Groups, distances, group_positions, whole_cells
from gwgen.model.importing.tightbinding import Atom, TightBinding

SAME_SITE = 0.3  # Ångström between the centres of one site
SAME_ATOM = 0.7  # Ångström: shorter than any bond, so centres this close may share an atom
SAME_POINT = 0.08  # of a typical hop's length, for positions whose unit is unknown


@dataclass(frozen=True)
class Reading:
    """One way to group the orbitals into sites."""

    groups: Groups
    reason: str
    positions: Real | None = None  # of the orbitals, if they are the reason
    projected: bool = False  # each function is still its projection


def readings(tb: TightBinding, size: int) -> list[Reading]:
    """What the evidence allows, for the `size` orbitals that come first. One, if it is clear."""
    by_centres = [] if tb.centres is None else _by_centres(tb, tb.centres[:size])
    if not tb.projections:
        return by_centres or _by_hoppings(tb, size)
    places = np.array([projection.position for projection in tb.projections[:size]])
    groups = group_positions(places, tb.cell, SAME_SITE)
    projected = Reading(groups, "the projections of the .win file", places, projected=True)
    if tb.centres is None or distances(tb.centres[:size] - places, tb.cell).max() <= SAME_ATOM:
        return [projected]
    agreeing = [reading for reading in by_centres if reading.groups == groups]
    # Localising may carry functions to other atoms. If they end up between atoms, we cannot tell.
    on_atoms = all(atom_at(tb, centre) for centre in tb.centres[:size])
    return agreeing or (by_centres if on_atoms else [projected, *by_centres])


def atom_at(tb: TightBinding, position: Real) -> Atom | None:
    near = (a for a in tb.atoms if distances(a.position - position, tb.cell) <= SAME_ATOM)
    return next(near, None)


def _by_hoppings(tb: TightBinding, size: int) -> list[Reading]:
    found = readings_of_hoppings(picked(tb.hoppings, range(size)))
    return [Reading(groups, reason) for reason, groups in found.items()]


def _by_centres(tb: TightBinding, centres: Real) -> list[Reading]:
    radius = SAME_SITE if tb.from_wannier else min(SAME_SITE, SAME_POINT * _typical_length(tb))
    groups = group_positions(centres, tb.cell, radius)
    found = [Reading(groups, tb.source, centres)]
    if tb.from_wannier and (wider := group_positions(centres, tb.cell, SAME_ATOM)) != groups:
        found.append(Reading(wider, f"{tb.source}, within {SAME_ATOM} Å", centres))
    if tb.cell is None and len(groups) > 1:
        return _without_a_cell(tb, centres, found)
    return found


def _without_a_cell(tb: TightBinding, centres: Real, found: list[Reading]) -> list[Reading]:
    """Centres that are far apart may be one site in two cells, unless each is on its own atom."""
    groups = found[0].groups
    if all(atom_at(tb, centres[group[0]]) for group in groups):
        return found
    by_hoppings = _by_hoppings(tb, len(centres))
    if len(by_hoppings) == 1 and len(by_hoppings[0].groups) < len(groups):
        return by_hoppings if len(tb.atoms) == 1 else found + by_hoppings
    if len(by_hoppings) == 1 or any(reading.groups == groups for reading in by_hoppings):
        return found
    return found + by_hoppings


def _typical_length(tb: TightBinding) -> float:
    """The root mean square length of the hops."""
    assert tb.cell is not None and tb.centres is not None
    vectors, matrices = stacked(tb.hoppings)
    bonds = (vectors @ tb.cell)[:, None, None] + tb.centres - tb.centres[:, None]
    squares = (bonds**2).sum(axis=-1)
    weights = abs(matrices) ** 2 * (squares > 0)
    return float(np.sqrt((weights * squares).sum() / (weights.sum() or 1.0))) + 1e-9


def cells_of(tb: TightBinding, groups: Groups, size: int, insist: bool) -> tuple[Index, list[str]]:
    """The cell in which each function lies as seen from its site, and notes."""
    spins = range(0, tb.size, size)
    functions = [[start + orbital for start in spins for orbital in group] for group in groups]
    if tb.centres is not None and tb.cell is not None and tb.centres_tell_cells:
        return _cells_of_positions(tb.centres, tb.cell, functions), []
    cells = np.zeros((tb.size, len(next(iter(tb.hoppings)))), int)
    if tb.projections and tb.cell is not None and tb.centres_tell_cells:
        places = np.array([projection.position for projection in tb.projections])
        cells = _cells_of_positions(places, tb.cell, functions)
    # A function may have left the cell of its projection.
    pairs = PairHops(moved(tb.hoppings, cells))
    drift, agreed = pairs.cells(functions)
    cells = cells + drift
    if tb.centres_tell_cells:
        return cells, []
    cause = (
        "Wannier90 moved the centres or the hoppings into the home cell (translate_home_cell, "
        "bands_plot_mode = cut or transport)"
    )
    if insist and not agreed:
        raise InputError(
            f"{cause}, and the hoppings do not show in which cell each function lies. Run it again "
            f"without that. Or, if all lie in one cell, add these lines:\n\n{shell_lines(groups)}"
        )
    weak = any(pairs.sizes[:, g[0], g[1:]].max() <= WEAK for g in functions if len(g) > 1)
    caution = " They are weak, so check this by a run without it." if weak else ""
    return cells, [f"{cause}, so the hops decided in which cell each function lies.{caution}"]


def _cells_of_positions(positions: Real, cell: Real, groups: Groups) -> Index:
    cells = np.zeros((len(positions), len(cell)), int)
    for group in groups:
        cells[group] = whole_cells(positions[group] - positions[group[0]], cell)
    return cells


def are_equal(groups: Groups) -> bool:
    return len(set(map(len, groups))) == 1


def shell_lines(groups: Groups) -> str:
    return "\n".join(f"[[model.shell]]\norbitals = {[i + 1 for i in group]}" for group in groups)


def question(problem: str, options: list[Reading], short: bool = True) -> InputError:
    """An error that offers each reading as lines to copy."""
    parts = [
        f"{problem}. Add one of these to the end of the model file, without the shells of atoms "
        "that are to stay uncorrelated. The run's .win and _centres.xyz files may settle it too."
    ]
    for reading in options:
        groups = reading.groups
        also = f", or sites = {len(groups)} in [model]" if short and are_equal(groups) else ""
        title = (
            f"By {reading.reason}" if reading.positions is not None else f"{len(groups)} site(s)"
        )
        parts.append(f"# {title}{also}\n{shell_lines(groups)}")
    return InputError("\n\n".join(parts))
