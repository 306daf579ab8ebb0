"""Turns a model's `phase` into an ansatz. No code outside the presets asks which phase it is in."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from gwgen.ansatz.hamiltonian import (
    on_every_site,
    supercell,
    two_site_bonds,
    two_site_terms,
    zeeman,
)
from gwgen.ansatz.kept import (
    Invariants,
    about_y,
    antisymmetric,
    coplanar_turns,
    kept_group,
    symmetric_pairs,
)
from gwgen.ansatz.orders.nematic import NEMATIC
from gwgen.ansatz.orders.pairing import SUPERCONDUCTOR
from gwgen.ansatz.orders.pattern import Choices, Pattern, spin_blocks
from gwgen.ansatz.orders.wave_vectors import classical_wave, staggered_wave
from gwgen.ansatz.orders.waves import SIGMA_Z, WAVES
from gwgen.ansatz.records import Ansatz, Conserved, OneBodyOperator, Order, Symmetry
from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.lattice.bonds import Bonds
from gwgen.lattice.cells import Supercell, is_whole, smallest_cell
from gwgen.lattice.group import Group
from gwgen.lattice.interactions import Interactions
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import Operation, PaddedModes, in_place
from gwgen.lattice.rows import Motion
from gwgen.lattice.unitaries import SPIN_FLIP
from gwgen.model import Model, analyse
from gwgen.model.symmetry import conserves_spin

PRESETS = {"nematic": NEMATIC, "superconductor": SUPERCONDUCTOR, **WAVES}
DIGITS = 12  # to which two requests must agree
GENERIC_ANGLE = 1.0  # with Sz, a rotation by it generates all rotations of the spin


@dataclass(frozen=True)
class _Request:
    """All that decides an ansatz. The strengths of the field and of other terms do not."""

    lattice: Lattice
    orders: tuple[str, ...]
    choices: Choices
    supercell: tuple[tuple[int, ...], ...] | None
    spatial: bool
    magnetized: bool
    moment_is_fixed: bool
    terms_key: bytes
    field_direction: Array = field(compare=False)
    two_site: Bonds | None = field(compare=False)
    model: Model = field(compare=False)


def make_ansatz(model: Model, magnetized: bool) -> Ansatz:
    """With `magnetized`, only the symmetries that keep a moment along z are imposed."""
    lattice, settings = analyse(model), model.solver
    direction = zeeman(model) / (np.linalg.norm(zeeman(model), 2) or 1)
    parts, two_site = [direction.round(DIGITS)], None
    if terms := two_site_terms(model, lattice):
        two_site = two_site_bonds(terms, lattice)
        parts += [two_site.rows, two_site.scaled(1 / (two_site.strengths.max() or 1)).blocks]
    request = _Request(
        lattice,
        settings.orders,
        Choices(settings.ordering_vector, settings.pairing)
        if settings.orders
        else Choices(None, None),
        settings.supercell,
        settings.symmetry,
        magnetized,
        settings.magnetization_chosen and settings.magnetization != "optimize",
        b"".join((part.round(DIGITS) + 0).tobytes() for part in parts),
        direction,
        two_site,
        model,
    )
    return _ansatz(request)


def uniform_model(model: Model) -> Model:
    return model.replace(phase="uniform", supercell=None)


def parts(model: Model) -> list[Model]:
    """Each order of a joined phase on its own. A single order has no parts."""
    orders = model.solver.orders
    return [model.replace(phase=name) for name in orders] if len(orders) > 1 else []


def advice(model: Model) -> list[str]:
    """What else is worth trying when the model's orders die."""
    lattice, orders, hints = analyse(model), model.solver.orders, []
    if any(shell.U < 0 for shell in model.shells):
        if "superconductor" not in orders or model.solver.pairing != "s":
            hints.append(
                'An attractive U pairs on one site: try phase = "superconductor", pairing = "s".'
            )
        return hints
    if "superconductor" in orders and model.solver.pairing == "s":
        hints.append('A repulsive U works against pairs on one site: try pairing = "d".')
    elif "superconductor" in orders and model.solver.method in ("hf", "ga"):
        hints.append(
            'A repulsive U alone pairs only beyond infinite dimensions: try method = "rings".'
        )
    if "antiferromagnet" in orders:
        wave = classical_wave(lattice, None)
        if not is_whole(np.concatenate([2 * wave.vector, wave.phases / np.pi])):
            hints.append(
                'This lattice frustrates an antiferromagnet: try phase = "spiral", which gives the '
                "triangular lattice its 120° order."
            )
        elif not is_whole(np.array(model.electrons)):
            hints.append(
                'Doping moves the ordering vector: try phase = "stripe", or "spiral" with an '
                f"ordering_vector near {staggered_wave(lattice, None).vector.tolist()}."
            )
    return hints


@lru_cache(maxsize=16)
def _ansatz(request: _Request) -> Ansatz:
    cell, patterns = _cell_and_patterns(request)
    lattice, modes = cell.lattice, PaddedModes(cell.lattice.sizes, spins=2)
    tensors = [shell.typical_tensor() for shell in request.model.shells]
    invariants = _invariants(request, cell, patterns)
    conserved = _conserved(lattice, tensors, invariants)
    collinear = conserved is not Conserved.NUMBER
    is_complex = np.iscomplexobj(lattice.bonds.blocks) or invariants.is_complex
    interactions = Interactions(tensors, PaddedModes(cell.old.sizes, spins=2))

    def keeps_interactions(turn: Array) -> bool:
        return interactions.kept_by(_spin_turn(cell.old, turn))

    if conserved is Conserved.SPIN and not keeps_interactions(SPIN_FLIP):
        raise InputError(
            "Singlet pairing needs an interaction that treats both spins alike, and this one does "
            'not. Make it symmetric, or choose another phase than "superconductor".'
        )
    turns = [np.eye(2), SPIN_FLIP, *([] if collinear else _noncollinear_turns(request, patterns))]
    parent = lattice if request.spatial else _without_symmetry(lattice)
    allowed = np.array([turn for turn in turns if keeps_interactions(turn)])
    group = kept_group(parent, allowed, invariants, collinear, is_complex)

    generic = _spin_turn(lattice, about_y(GENERIC_ANGLE))
    spin_rotation = (
        collinear
        and lattice.bonds.modes.spins == 1
        and keeps_interactions(about_y(GENERIC_ANGLE))
        and any(invariants.kept_by(generic, generic.unitaries[None]))
    )
    return Ansatz(
        lattice=lattice,
        cell=cell.cell,
        conserved=conserved,
        symmetries=tuple(_symmetry(op, modes) for op in group),
        generators=tuple(_symmetry(op, modes) for op in group.generators),
        spin_rotation=spin_rotation,
        is_complex=is_complex,
        free_moment=not collinear or _has_free_moment(request, patterns, group),
        orders=tuple(_order(*each, group) for each in zip(request.orders, patterns, strict=True)),
    )


def _noncollinear_turns(request: _Request, patterns: list[Pattern]) -> list[Array]:
    """Half turns of the spin about a field and about z, and the turns along a spiral."""
    turns = [request.field_direction, SIGMA_Z] if request.field_direction[0, 1] else []
    for pattern in patterns:
        if pattern.spin_angles is not None:
            turns += coplanar_turns(pattern.spin_angles)
    return turns


def _cell_and_patterns(request: _Request) -> tuple[Supercell, list[Pattern]]:
    lattice, presets = request.lattice, [PRESETS[name] for name in request.orders]
    waves = [preset.wave(lattice, request.choices) if preset.wave else None for preset in presets]
    vectors = np.reshape([wave.vector for wave in waves if wave], (-1, lattice.dimension))
    rows = smallest_cell(vectors, lattice.metric)
    if request.supercell is not None:
        if not is_whole(request.supercell @ vectors.T):
            raise InputError(
                f"an order with the vector {vectors[0].round(4).tolist()} does not fit this "
                f"supercell. Leave supercell out, or take a multiple of {rows.tolist()}"
            )
        rows = np.array(request.supercell)
    cell = supercell(lattice, tuple(map(tuple, rows.tolist())))
    shells, patterns = cell.lattice.shells, []
    for preset, wave in zip(presets, waves, strict=True):
        phases = np.zeros(shells)
        if wave is not None:
            turns = cell.offsets[:shells] @ wave.vector % 1
            phases = 2 * np.pi * turns + wave.phases[cell.lattice.shell_of]
        patterns.append(preset.pattern(cell, phases, request.choices))
    return cell, patterns


def _invariants(request: _Request, cell: Supercell, patterns: list[Pattern]) -> Invariants:
    hops = [part for each in patterns if not each.is_pairing for part in (each.measured, each.seed)]
    if request.field_direction.any():
        hops.append(on_every_site(cell.lattice, request.field_direction))
    if request.magnetized:
        hops.append(on_every_site(cell.lattice, SIGMA_Z))
    pairs = next((antisymmetric(each.measured) for each in patterns if each.is_pairing), None)
    return Invariants(hops, pairs, request.two_site and cell.bonds(request.two_site))


def _conserved(lattice: Lattice, tensors: list[Array], invariants: Invariants) -> Conserved:
    n, one_body = lattice.orbitals, [lattice.bonds.with_spin(), *invariants.hops]
    collinear = all(map(conserves_spin, tensors)) and not any(
        bonds.blocks[:, :n, n:].any() for bonds in one_body
    )
    if invariants.pairs is None:
        return Conserved.BOTH_SPINS if collinear else Conserved.NUMBER
    if not collinear:
        raise InputError(
            "Pairing needs a conserved Sz, which spin-orbit coupling, a spiral and a field across "
            'the z axis all break. Remove that, or choose another phase than "superconductor".'
        )
    return Conserved.SPIN


def _spin_turn(lattice: Lattice, turn: Array) -> Operation:
    present = PaddedModes(lattice.sizes, spins=2).present
    return in_place(spin_blocks(lattice, turn) * present, lattice.dimension)


def _without_symmetry(lattice: Lattice) -> Lattice:
    first = lattice.operations[:1]
    return replace(lattice, operations=first, reversals=(), internal=lattice.internal[:1])


def _has_free_moment(request: _Request, patterns: list[Pattern], group: Group) -> bool:
    factors = [*group.internal, *(op.unitaries for op in group.motions.values())]
    n = request.lattice.orbitals
    if any(unitaries[0, n:, :n].round(DIGITS).any() for unitaries in factors):
        return False  # a symmetry exchanges the spins
    if request.field_direction.any() or request.lattice.bonds.modes.spins == 2:
        return not request.moment_is_fixed
    return any(pattern.frees_moment for pattern in patterns) and not request.magnetized


def _symmetry(op: Operation, modes: PaddedModes) -> Symmetry:
    motion = Motion(op.rotation, op.permutation, op.shifts)
    return Symmetry(motion, modes.unpadded(op.unitaries), op.antiunitary)


def _order(name: str, pattern: Pattern, group: Group) -> Order:
    def operator(bonds: Bonds) -> OneBodyOperator:
        table = bonds.hoppings()
        return OneBodyOperator({}, table) if pattern.is_pairing else OneBodyOperator(table, {})

    seed = pattern.seed
    if pattern.trace is not None:
        n, allowed = max(seed.modes.sizes), symmetric_pairs(antisymmetric(pattern.trace), group)
        seed += Bonds(allowed.rows, allowed.blocks[:, :n, n:], seed.modes)
    return Order(
        name,
        operator(pattern.measured),
        operator(seed),
        pattern.strong,
        None if pattern.reference is None else operator(pattern.reference),
        pattern.in_uncorrelated_state,
        pattern.reported_as,
        pattern.gain_reported_as,
    )
