"""The action on the modes that turns a map of the sites into a symmetry.

The hops are kept if image @ u[b] = u[a] @ block on every bond, which is linear in the unitaries.
In a real material that leaves one solution. Where it leaves many, simple ones are tried first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np

from gwgen.arrays import Array, Mask
from gwgen.lattice.bonds import Bonds, image_rows
from gwgen.lattice.interactions import Interactions
from gwgen.lattice.operation import Operation, PaddedModes, adjoint, nearest_unitary
from gwgen.site.harmonics import SPIN

SPIN_FLIP = np.array([[0.0, -1.0], [1.0, 0.0]])
RANDOM_STARTS = 8
GROSS = 0.02  # a mismatch, as a share of Σ |hops|², that no noise explains
MOST_FAILURES = 64  # of simple trials; a lenient tolerance lets thousands through
SINGULAR = 1e-3  # a trial with a smaller singular value has no unitary near it
MOST_PERMUTED = 3  # orbitals; with spin, larger shells have too many signed permutations


@cache
def _signed_permutations(n: int) -> Array:
    """Without the overall sign, which acts on nothing. The diagonal ones come first."""
    signs = np.array([(1, *rest) for rest in product((1, -1), repeat=n - 1)])
    orders = np.eye(n)[list(permutations(range(n)))]
    result: Array = (orders[:, None] * signs[:, None, :]).reshape(-1, n, n)
    return result


def cubic_rotations(momentum: Array) -> Array:
    """exp(-i angle axis·L) for the 24 rotations of a cube."""
    turns = [((0, 0, 1), 0.0)]
    turns += [
        (axis, angle) for angle in (180, 90, 270) for axis in ((0, 0, 1), (0, 1, 0), (1, 0, 0))
    ]
    for sign in (1, -1):
        turns += [(axis, 180) for axis in ((1, sign, 0), (1, 0, sign), (0, 1, sign))]
        turns += [((1, sign, z), angle) for z in (1, -1) for angle in (120, 240)]
    vectors = [np.radians(angle) * np.array(axis) / np.linalg.norm(axis) for axis, angle in turns]
    angles, axes = np.linalg.eigh(np.tensordot(vectors, momentum, 1))
    rotations: Array = (axes * np.exp(-1j * angles)[:, None, :]) @ adjoint(axes)
    return rotations


def simple_unitaries(
    modes: PaddedModes, momentum: Array | None, collinear: bool, real: bool
) -> Array:
    """For site 0: signed permutations and cubic rotations of its orbitals and its spin."""
    n = modes.sizes[0]
    simple = _signed_permutations(n)
    if n > MOST_PERMUTED:
        simple = simple if modes.spins == 1 else simple[: 2 ** (n - 1)]
        if momentum is not None:
            simple = np.concatenate([simple[:1], cubic_rotations(momentum).real[1:], simple[1:]])
    if modes.spins == 2:
        spin = np.array([np.eye(2), SPIN_FLIP]) if collinear else cubic_rotations(SPIN)
        if real:  # those that are real but for a phase
            spin = np.concatenate([spin.real, spin.imag])
            spin = spin[abs(abs(np.linalg.det(spin)) - 1) < SINGULAR]
        simple = np.concatenate([np.kron(turn, simple) for turn in spin])
    return simple if real else simple + 0j


@dataclass(frozen=True, eq=False)
class UnitarySearch:
    """Completes a map of the sites to operations, by finding their unitaries.

    With `collinear`, an operation keeps both spins everywhere or exchanges them everywhere.
    """

    bonds: Bonds
    interactions: Interactions
    simple: Array  # [k, mode, mode] on site 0, without padding
    collinear: bool
    noise: float

    def __call__(self, site_map: Operation, general: bool = True) -> Iterator[Operation]:
        """Operations with this map of the sites that keep the model, the simplest first."""
        bonds = self.bonds
        rows, sizes = image_rows(site_map, bonds.rows), np.array(bonds.modes.sizes)
        elements = bonds.modes.spins**2 * sizes[rows[:, 0]] * sizes[rows[:, 1]]
        if (abs(bonds.strengths_at(rows) - bonds.strengths) > self.noise * elements**0.5).any():
            return
        form = _mismatch(bonds, site_map.on_numbers(bonds.blocks), bonds.at(rows))
        allowed = min(self.noise**2 * elements.sum(), GROSS * (bonds.strengths**2).sum())
        yield from self._tested(site_map, self._simple_trials(site_map, form, allowed))
        if general:
            yield from self._tested(site_map, self._general_trials(form, allowed))

    def _tested(self, site_map: Operation, trials: Iterator[Array]) -> Iterator[Operation]:
        failures = 0
        for trial in trials:
            operation = replace(site_map, unitaries=trial)
            if self.bonds.nearly_kept_by(operation, 2 * self.noise):
                operation = self.interactions.snapped(operation)
                fits = self.bonds.nearly_kept_by(operation, self.noise)
                if fits and self.interactions.kept_by(operation):
                    yield operation
                    continue
            failures += 1
            if failures == MOST_FAILURES:
                return

    def _elements(self) -> list[Mask]:
        """The elements [site, mode, mode] that a unitary may have, in each of its forms."""
        modes = self.bonds.modes
        if modes.spins == 1 or not self.collinear:
            return [modes.present]
        same_spin = modes.spin[:, None] == modes.spin
        return [modes.present & same_spin, modes.present & ~same_spin]

    def _simple_trials(self, site_map: Operation, form: Array, allowed: float) -> Iterator[Array]:
        """A simple unitary on site 0, and on the others what then fits best."""
        modes, present = self.bonds.modes, self.bonds.modes.present.ravel()
        form, own = form[np.ix_(present, present)], self.simple[0].size
        first = np.zeros((len(self.simple), modes.width, modes.width), self.simple.dtype)
        first[:, modes.present[0]] = self.simple.reshape(len(first), -1)
        # A site that the hops leave free follows site 0 if it has its size, and else stays.
        starts = [
            self.simple.reshape(len(first), -1)
            if size == modes.sizes[0]
            else np.tile(np.eye(size * modes.spins).ravel(), (len(first), 1))
            for size in modes.sizes
        ]
        trials = np.hstack(starts)
        values, vectors = np.linalg.eigh(form[own:, own:])
        stiff = values > self.noise**2
        inverse = (vectors[:, stiff] / values[stiff]) @ adjoint(vectors[:, stiff])
        fitted = trials.copy()
        fitted[:, own:] -= trials @ (inverse @ form[own:]).T
        for vectors in (trials, fitted)[: len(modes.sizes)]:
            fits = ((vectors.conj() @ form) * vectors).sum(axis=1).real <= allowed
            fits[fits] = self.interactions.may_keep_first(site_map, first[fits])
            yield from self._unitaries(vectors[fits], modes.present)

    def _general_trials(self, form: Array, allowed: float) -> Iterator[Array]:
        """Unitaries in the null space of the mismatch."""
        units = self.bonds.modes.units
        for elements in self._elements():
            values, vectors = np.linalg.eigh(form[np.ix_(elements.ravel(), elements.ravel())])
            if values[0] * units.sum() > allowed:
                continue
            # Weakly coupled orbitals blur the edge of the null space: try a narrow and a wide one.
            edges = (max(100 * values[0], 1e-13 * values[-1], 0.0), max(values[0], self.noise**2))
            for count in sorted({int((values <= edge).sum()) for edge in edges}):
                space, shape = vectors[:, :count], (RANDOM_STARTS * (count > 1), len(values))
                random = np.random.default_rng(0).normal(size=shape)
                starts = np.vstack([units[elements], random, space[:, 0]])
                yield from self._unitaries(starts @ space.conj() @ space.T, elements)

    def _unitaries(self, vectors: Array, elements: Mask) -> Iterator[Array]:
        modes = self.bonds.modes
        for vector in vectors:
            trial = np.zeros(elements.shape, vector.dtype)
            trial[elements] = vector
            rank = (np.linalg.svd(trial, compute_uv=False) > SINGULAR).sum()
            if rank == modes.spins * sum(modes.sizes):
                yield nearest_unitary(trial)


def _mismatch(bonds: Bonds, blocks: Array, images: Array) -> Array:
    """The quadratic form Σ |image @ u[b] - u[a] @ block|² in the elements of all u."""
    n, one = bonds.modes.width, np.eye(bonds.modes.width)
    form = np.zeros((bonds.sites, n * n, bonds.sites, n * n), images.dtype)
    firsts = np.unique(bonds.rows[:, 0] * bonds.sites + bonds.rows[:, 1], return_index=True)[1]
    for start, stop in pairwise([*firsts, len(blocks)]):
        (a, b), t, image = bonds.rows[start, :2], blocks[start:stop], images[start:stop]
        cross = np.tensordot(image, t.conj(), (0, 0)).swapaxes(1, 2).reshape(n * n, n * n)
        form[a, :, b] -= cross
        form[b, :, a] -= adjoint(cross)
        form[b, :, b] += np.kron(np.tensordot(image.conj(), image, ((0, 1), (0, 1))), one)
        form[a, :, a] += np.kron(one, np.tensordot(t.conj(), t, ((0, 2), (0, 2))))
    return form.reshape(bonds.sites * n * n, -1)
