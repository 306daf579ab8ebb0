"""Find a model's symmetry, and make its one-body terms obey it exactly.

The field is left out, as are terms between sites: an ansatz keeps only the operations that keep
them too. So a weak field is never taken for noise.
"""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from gwgen.arrays import Array, Index, Real
from gwgen.lattice.bonds import Bonds
from gwgen.lattice.finder import find_group, with_reversals
from gwgen.lattice.geometry import candidates, spring_positions
from gwgen.lattice.group import Group
from gwgen.lattice.hoppings import Hoppings, picked, stacked
from gwgen.lattice.interactions import Interactions
from gwgen.lattice.lattice import Lattice
from gwgen.lattice.operation import Operation, PaddedModes
from gwgen.lattice.pointgroup import point_group_name
from gwgen.lattice.steps import nearest_steps
from gwgen.lattice.unitaries import UnitarySearch, simple_unitaries
from gwgen.model.interaction import flips_spin
from gwgen.model.model import Model
from gwgen.model.shell import Shell
from gwgen.model.terms import MeanOccupation, one_body, terms_of
from gwgen.model.terms.field import FIELD
from gwgen.values import frozen

# All are shares of the strongest hop.
NOISE = 5e-4
LONG_NOISE = 5e-3  # of a table with more than LONG lattice vectors, which no person has typed
SPIN_NOISE = 1e-5  # a smaller dependence on the spin is the rounding of a file
ROUNDING = 1e-14
UNNOTICED = 1e-11  # a change of the hoppings that needs no note
NEARLY = 2e-2  # a symmetry that holds to this is reported
LONG = 100
SAMPLED_POINTS = 64  # in k, to see how far the bands move


@dataclass(frozen=True)
class _Request:
    """A model, compared by only those parts that decide its symmetry."""

    key: tuple[object, ...]
    model: Model = field(compare=False)
    hoppings: Hoppings = field(compare=False)
    tensors: list[Array] = field(compare=False)
    kinds: Index = field(compare=False)


def analyse(model: Model) -> Lattice:
    """The model's sites, symmetry and nearest-neighbour steps, and exactly symmetric hoppings."""
    hoppings = one_body(model.replace(field=0) if FIELD.of(model) else model)
    tensors, kinds = [shell.typical_tensor() for shell in model.shells], _kinds(model)
    arrays = (*stacked(hoppings), *tensors, kinds, model.vectors)
    key = (
        *(None if part is None else (part.shape, part.tobytes()) for part in arrays),
        *((shell.orbitals, shell.basis) for shell in model.shells),
        model.ligands,
        model.solver.symmetry_tolerance,
    )
    return _analysed(_Request(key, model, hoppings, tensors, kinds))


def mean_fields(model: Model) -> Real:
    """[shell, 3]: the coefficients of 1, ⟨N⟩ and ⟨N⟩²."""
    coefficients = np.zeros((len(model.shells), 3))
    for term in terms_of(model):
        if isinstance(term, MeanOccupation):
            coefficients[term.shell] += term.coefficients
    return coefficients


def _kinds(model: Model) -> Index:
    """For each site, the first that a symmetry might exchange it with."""
    marks: list[tuple[object, ...]] = [()]
    if len(model.shells) > 1:
        marks = []
        for shell, mean_field in zip(model.shells, mean_fields(model), strict=True):
            couplings = _couplings(shell).round(12).tolist()
            marks.append((shell.size, shell.most_electrons, *mean_field.round(10), *couplings))
    marks += [("ligand", len(atom)) for atom in model.ligands]
    return np.array([marks.index(mark) for mark in marks])


def _couplings(shell: Shell) -> Real:
    """What the search does not see: of a named interaction it compares only the form."""
    if not isinstance(shell.interaction, str):
        return np.zeros(0)
    if shell.interaction == "slater" and shell.size > 1:  # its tensor depends on the basis too
        return np.array([shell.U, shell.J, shell.F4_over_F2])
    return shell.tensor().ravel()


@lru_cache(maxsize=16)
def _analysed(request: _Request) -> Lattice:
    model = request.model
    atoms = [*(shell.orbitals for shell in model.shells), *model.ligands]
    orbital_of = np.concatenate(atoms) - 1
    order = np.concatenate([orbital_of, orbital_of + model.size])
    modes = PaddedModes(tuple(map(len, atoms)), spins=2)
    given = Bonds.from_hoppings(picked(request.hoppings, order), modes)
    scale = _scale(given)
    noise = _noise(model, given, scale)
    negligible = model.solver.symmetry_tolerance or min(noise, NOISE)
    bonds, collinear = _simplest_form(given, request.tensors, negligible * scale)

    real = not np.iscomplexobj(bonds.blocks)
    momentum = model.shells[0].angular_momentum()
    search = UnitarySearch(
        _without_level(bonds).scaled(1 / scale),
        Interactions(request.tensors, bonds.modes, mixes_spins=not collinear),
        simple_unitaries(bonds.modes, momentum, collinear, real),
        collinear,
        max(noise, 10 * ROUNDING),
    )
    metric = None if model.vectors is None else model.vectors @ model.vectors.T
    site_maps = list(candidates(search.bonds, request.kinds, max(noise, NEARLY), metric))
    group = find_group(search, site_maps)

    bonds = _symmetrised(bonds, group, scale)
    motions = list(group.motions.values())
    metric = np.eye(model.dimension) if metric is None else metric
    metric = np.mean([op.rotation.T @ metric @ op.rotation for op in motions], axis=0)
    positions = spring_positions(_without_level(bonds).scaled(1 / scale))
    return Lattice(
        bonds=bonds,
        shell_of=np.arange(len(model.shells)),
        orbital_of=orbital_of,
        offsets=np.zeros((len(atoms), model.dimension), int),
        positions=frozen(positions),
        metric=frozen(metric),
        steps=frozen(nearest_steps(bonds, len(model.shells), motions, positions, metric)),
        operations=_unitary(group),
        reversals=tuple(op for op in motions if op.antiunitary),
        internal=frozen(group.internal),
        notes=(*_noise_notes(given, bonds, scale), *_near_notes(search, site_maps, group)),
    )


def _unitary(group: Group) -> tuple[Operation, ...]:
    return tuple(op for op in group.motions.values() if not op.antiunitary)


def _without_level(bonds: Bonds) -> Bonds:
    """Without a uniform on-site energy, which would drown the hops in the search."""
    units = bonds.modes.units[bonds.rows[:, 0]] * ~bonds.is_hop[:, None, None]
    level = (units * bonds.blocks).sum().real / units.sum()
    return replace(bonds, blocks=bonds.blocks - level * units)


def _scale(bonds: Bonds) -> float:
    """The strongest hop, if there is one."""
    blocks = _without_level(bonds).blocks
    strongest = float(abs(blocks[bonds.is_hop]).max(initial=0) or abs(blocks).max() or 1)
    return max(strongest, 1e-10 * float(abs(bonds.blocks).max()))


def _noise(model: Model, given: Bonds, scale: float) -> float:
    """By how much symmetric hops may differ. Weak spin-orbit coupling is not taken for noise."""
    if model.solver.symmetry_tolerance is not None:
        return model.solver.symmetry_tolerance
    noise = LONG_NOISE if len(model.hoppings) > LONG else NOISE
    blocks, n = given.blocks, max(given.modes.sizes)
    with_spin = max(abs(blocks[:, :n, n:]).max(), abs(blocks[:, :n, :n] - blocks[:, n:, n:]).max())
    return min(noise, with_spin / scale / 10) if with_spin > SPIN_NOISE * scale else noise


def _simplest_form(given: Bonds, tensors: list[Array], noise: float) -> tuple[Bonds, bool]:
    """The bonds, real and without spin if they are so but for noise, and whether they keep Sz."""
    blocks, n = given.blocks, max(given.modes.sizes)
    if any(tensor.imag.any() for tensor in tensors):
        blocks = blocks + 0j
    elif abs(blocks.imag).max() <= noise:
        blocks = blocks.real
    same_spin = given.modes.spin[:, None] == given.modes.spin
    if abs(blocks * ~same_spin).max() > noise:
        return replace(given, blocks=blocks), False
    up, down = blocks[:, :n, :n], blocks[:, n:, n:]
    if abs(up - down).max() <= noise:
        return Bonds(given.rows, (up + down) / 2, PaddedModes(given.modes.sizes, spins=1)), True
    return replace(given, blocks=blocks * same_spin), all(map(conserves_spin, tensors))


def conserves_spin(tensor: Array) -> bool:
    """Whether an interaction commutes with Sz."""
    return not tensor[flips_spin(len(tensor) // 2)].any()


def _symmetrised(bonds: Bonds, group: Group, scale: float) -> Bonds:
    if all(bonds.asymmetry(op) <= ROUNDING * scale for op in group.generators):
        return bonds
    averaged = bonds.averaged(group.internal_operations()).averaged(list(group.motions.values()))
    return replace(averaged, blocks=averaged.blocks * (abs(averaged.blocks) > ROUNDING * scale))


def _noise_notes(given: Bonds, cleaned: Bonds, scale: float) -> tuple[str, ...]:
    change = cleaned.with_spin() + given.scaled(-1)
    largest = abs(change.blocks).max()
    if largest <= UNNOTICED * scale:
        return ()
    vectors, matrices = stacked(change.hoppings())
    k = np.random.default_rng(0).random((SAMPLED_POINTS, given.dimension))
    k[0] = 0  # where errors of one sign add up
    shift = abs(np.linalg.eigvalsh(np.tensordot(np.exp(2j * np.pi * k @ vectors.T), matrices, 1)))
    imaginary = np.iscomplexobj(given.blocks) and not np.iscomplexobj(cleaned.blocks)
    return (
        f"The hoppings were made {'real and ' if imaginary else ''}exactly symmetric. That removed "
        f"noise of up to {largest:.1e} and moves the bands by at most about {shift.max():.1e}.",
    )


def _near_notes(search: UnitarySearch, site_maps: list[Operation], found: Group) -> tuple[str, ...]:
    """Names the larger group that a larger tolerance would give, if there is one."""
    lenient = replace(search, noise=NEARLY)
    missed = (op for op in with_reversals(lenient, site_maps) if op.motion not in found.motions)
    if search.noise >= NEARLY or not any(next(lenient(op), None) for op in missed):
        return ()
    larger = find_group(lenient, site_maps)
    if len(_unitary(larger)) <= len(_unitary(found)):
        return ()
    noise = max(map(search.bonds.asymmetry, larger.motions.values()))
    name, own = point_group_name(_unitary(larger)), point_group_name(_unitary(found))
    gained = f"the point group {name}, not only {own}" if name != own else "more equivalent sites"
    return (
        f"Up to {noise:.1e} of the strongest hop, the model has {gained}. If that difference is "
        f"noise, set symmetry_tolerance = {min(1.5 * noise, NEARLY):.2g} to impose the symmetry.",
    )
