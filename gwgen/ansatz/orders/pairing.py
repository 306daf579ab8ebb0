"""Singlet pairing, Σ f(bond) c†(a, ↑) c†(b, ↓) + h.c., with the form factor f that `pairing` names.

The order is ⟨c†↑ c†↓⟩ of one orbital on a bond with f = 1.
"""

import numpy as np

from gwgen.ansatz.orders.pattern import Choices, Pattern, Preset
from gwgen.arrays import Array, Index, Real
from gwgen.errors import InputError
from gwgen.lattice.bonds import Bonds, site_rows, spans
from gwgen.lattice.cells import Supercell
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import PaddedModes
from gwgen.lattice.steps import window

SEED = 0.04  # of the largest hop
TRACE = 0.1 / np.sqrt(2)  # of the seed: on-site pairing, which the form factor may not excite
REACH = 4  # steps within which a form factor finds its bonds
DIGITS = 10  # of a form factor; less is zero


def superconductor(cell: Supercell, phases: Real, choices: Choices) -> Pattern:
    lattice = cell.old
    rows, form = _form_factor(lattice, choices.pairing or "d")
    modes = PaddedModes(lattice.sizes, spins=1)
    blocks = form[:, None, None] * _orbital_blocks(lattice, rows)
    pairs = cell.bonds(Bonds.summed(rows, blocks, modes))
    # Any numbers will do for the trace, if they favour no symmetry.
    generic = np.random.default_rng(0).uniform(0.5, 1, (lattice.orbitals,) * 2)
    on_site = SEED * TRACE * (generic + generic.T) / (generic + generic.T).max() * modes.present
    shells = site_rows(lattice.shells, lattice.dimension)
    return Pattern(
        measured=pairs.scaled(1 / (2 * np.vdot(pairs.blocks, pairs.blocks).real)),
        seed=pairs.scaled(SEED / abs(pairs.blocks).max()),
        is_pairing=True,
        trace=cell.bonds(Bonds(shells, on_site[: lattice.shells], modes)),
        reported_as="correlated_gap",
        gain_reported_as="condensation_energy",
    )


def _orbital_blocks(lattice: Lattice, rows: Index) -> Array:
    """Each orbital pairs with itself. Between sites whose orbitals differ, the hop tells how."""
    units = PaddedModes(lattice.sizes, spins=1).units
    blocks = units[rows[:, 0]] @ units[rows[:, 1]]
    turns = np.array([*(op.unitaries for op in lattice.operations), *lattice.internal])
    differ = ~np.isclose(turns[:, rows[:, 0]], turns[:, rows[:, 1]]).all(axis=(0, 2, 3))
    hops = lattice.bonds.at(rows).real
    for bond in np.flatnonzero(differ & hops.any(axis=(1, 2))):
        blocks[bond] = -hops[bond] / np.linalg.norm(hops[bond], 2)
    return blocks


def _form_factor(lattice: Lattice, pairing: str) -> tuple[Index, Array]:
    """The gap on the shortest bonds that can carry it."""
    if pairing == "s":
        return site_rows(lattice.shells, lattice.dimension), np.ones(lattice.shells)
    if pairing == "extended-s":
        return lattice.shell_steps, np.ones(len(lattice.shell_steps))
    if lattice.dimension == 1:
        return _on_a_ladder(lattice, pairing)
    rows, distances = _bonds_between_equal_shells(lattice)
    x, y = _in_the_plane(lattice, rows, distances)
    d, dxy = (_on_shortest(np.round(f, DIGITS), distances) for f in (x * x - y * y, 2 * x * y))
    form = d if pairing == "d" else dxy
    if pairing == "d+id":  # exp(2iφ), where both parts share their bonds
        form = (d + 1j * dxy) / np.maximum(x * x + y * y, 10.0**-DIGITS)
    return rows[form != 0], form[form != 0] / abs(form).max()


def _on_shortest(form: Real, distances: Index) -> Real:
    shortest: Real = form * (distances == distances[form != 0].min())
    return shortest


def _on_a_ladder(lattice: Lattice, pairing: str) -> tuple[Index, Real]:
    steps = lattice.shell_steps
    is_rung = np.round(spans(steps, lattice.positions)[:, 0], DIGITS) == 0
    if pairing != "d" or not is_rung.any():
        raise InputError(
            f'pairing = "{pairing}" needs a lattice of two or three dimensions; "d" also fits a '
            'ladder. Choose pairing = "s" or "extended-s".'
        )
    return steps, np.where(is_rung, -1.0, 1.0)


def _bonds_between_equal_shells(lattice: Lattice) -> tuple[Index, Index]:
    """Those that a symmetry makes equal to the first, such as the copper of the Emery model."""
    rows, distances = window(lattice, REACH)
    equal = np.isin(rows[:, :2], [op.permutation[0] for op in lattice.operations]).all(axis=1)
    if not equal.any():
        raise InputError(
            'no short bond joins two equal shells, as d-wave pairing needs. Choose pairing = "s" '
            'or "extended-s", or a smaller cell.'
        )
    return rows[equal], distances[equal]


def _in_the_plane(lattice: Lattice, rows: Index, distances: Index) -> Real:
    """x and y of each bond. The x axis lies along the first step, and y towards the second."""
    fractions = np.round(spans(rows, lattice.positions), DIGITS + 2)
    vectors = fractions @ np.linalg.cholesky(lattice.metric)
    ranked = vectors[np.lexsort((*-fractions.T[::-1], *abs(fractions.T), distances))]
    first = next(v for v in ranked if v.any())
    second = next((v for v in ranked if np.linalg.matrix_rank([first, v], tol=1e-6) == 2), None)
    if second is None:
        raise InputError('the shells lie on a line; choose pairing = "s" or "extended-s".')
    plane: Real = (vectors @ np.linalg.qr(np.column_stack([first, second]))[0]).T
    return plane


SUPERCONDUCTOR = Preset(superconductor)
