"""The ground state Ψ₀ of a field H_eff: its lines, and how they respond to the field."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gwgen.ansatz.bloch import Bloch, Phases
from gwgen.ansatz.eigenstates import diagonalised
from gwgen.ansatz.mesh import Mesh, as_key, make_mesh
from gwgen.ansatz.space import Space
from gwgen.ansatz.tetrahedra import Tetrahedra
from gwgen.arrays import Array, Index, Real
from gwgen.errors import InputError

_MOST_BYTES = 4e9
_MOST_RESPONDING_POINTS = 3000
_DIRECTIONS_AT_ONCE = 8  # each takes the memory of all Bloch matrices
_ENTRIES_IN_CACHE = 30_000
_NO_OVERSHOOT = 1e-10  # of an occupation
_MOST_RETURNS = 8
_PAIRING_REFINEMENT = {1: 4, 2: 3, 3: 2}
_PAIRING_TEMPERATURE = {1: 2.0, 2: 0.1, 3: 0.2}  # in bandwidths per point along a side
# As shares of the bandwidth:
_DEGENERATE = 1e-10
_BLUR = 1e-5  # closer levels respond as one
_AT_FERMI_LEVEL = 1e-4


@dataclass(frozen=True)
class FilledBands:
    """The bands of one block. Arrays are [k, band]; a full state weighs its share of the zone."""

    bloch: Bloch
    energies: Real
    vectors: Array  # [k, mode, band]
    weights: Real
    slopes: Real  # of the weights by the Fermi level

    @cached_property
    def _sample(self) -> tuple[Index, Real, Real]:
        """Some points, with their weights in χ [point, m, n] and their slopes.

        χ only steers the steps, so on a large mesh it is summed over a regular sample of the
        points, each drawn as often as it responds.
        """
        gaps = self.energies[:, None, :] - self.energies[:, :, None]
        blur = (_BLUR * np.ptp(self.energies)) ** 2 + 1e-200
        slopes = (self.slopes[:, None, :] + self.slopes[:, :, None]) / 2
        steps = (self.weights[:, :, None] - self.weights[:, None, :]) * gaps
        # (f_m - f_n) / (ε_n - ε_m), which becomes -∂f/∂ε where the two levels meet.
        lindhard = np.maximum(steps + blur * slopes, 0) / (gaps**2 + blur)
        importance = lindhard.reshape(len(gaps), -1) @ np.ones(gaps[0].size)
        points = np.flatnonzero(importance)
        factors = np.ones((len(points), 1))
        if len(points) > _MOST_RESPONDING_POINTS:
            # Half of the sample is spread evenly, for the fields that vanish where most responds.
            chances = importance[points] / importance.sum() + 1 / len(points)
            chances = np.minimum(1, _MOST_RESPONDING_POINTS * chances / 2)
            drawn = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
            points, factors = points[drawn], 1 / chances[drawn, None]
        weights = lindhard[points].reshape(-1, gaps[0].size) * factors
        return points, weights, self.slopes[points] * factors

    def response(self, directions: Real) -> tuple[Real, Real, float]:
        """χ at a fixed Fermi level, the states that each direction lifts over it, and all there."""
        (points, lindhard, slopes), bands = self._sample, self.energies.shape[1]
        count = directions.shape[1]
        parts = np.array_split(directions, -(-count // _DIRECTIONS_AT_ONCE), axis=1)
        matrices = np.concatenate([self.bloch.matrices(part, points) for part in parts], axis=-1)
        response, lifted = np.zeros((count, count)), np.zeros(count)
        at_once = max(1, _ENTRIES_IN_CACHE // (bands**2 * count))
        for start in range(0, len(points), at_once):
            some = slice(start, start + at_once)
            elements = _between_states(self.vectors[points[some]], matrices[some])
            weighted = elements.reshape(-1, count) * np.sqrt(lindhard[some]).reshape(-1, 1)
            response += (weighted.conj().T @ weighted).real
            lifted += np.einsum("kn,knnd->d", slopes[some], elements.real)
        return response, lifted, float(slopes.sum())


def _between_states(vectors: Array, matrices: Array) -> Array:
    """Matrices [k, i, j, direction] in the eigenstates, as [k, n, m, direction] for ⟨m|·|n⟩."""
    rows, wide = vectors.swapaxes(1, 2), (*matrices.shape[:2], -1)
    half = (rows.conj() @ matrices.reshape(wide)).reshape(matrices.shape).swapaxes(1, 2)
    elements: Array = (rows @ half.reshape(wide)).reshape(matrices.shape)
    return elements


@dataclass(frozen=True)
class Reservoir:
    """Blocks that share a Fermi level. They stand for `copies` as many."""

    blocks: tuple[FilledBands, ...]
    level: float
    copies: float
    fixed_count: bool = True

    @property
    def density_of_states(self) -> float:
        return float(sum(block.slopes.sum() for block in self.blocks))

    def fermi_surface(self) -> Real | None:
        """The change of the lines for one more particle; None in a gap."""
        if not self.density_of_states > 0:
            return None
        parts = [block.bloch.lines(block.vectors, block.slopes) for block in self.blocks]
        lines: Real = np.sum(parts, axis=0) / self.density_of_states
        return lines

    def response(self, directions: Real) -> Real:
        parts = [block.response(directions) for block in self.blocks]
        response, lifted, states = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        if self.fixed_count and states > 0:
            response -= np.outer(lifted, lifted) / states
        scaled: Real = self.copies * response
        return scaled


@dataclass(frozen=True)
class Sea:
    field: Real
    lines: Real
    reservoirs: tuple[Reservoir, ...]
    entropy_term: float = (
        0.0  # the -TS of a paired state's smoothing; it keeps the energy variational
    )
    has_node: bool = False  # whether bands touch at the Fermi level on a point of the grid

    def response(self, directions: Real) -> Real:
        """χ between columns of field coordinates, where d lines = -χ d field."""
        total: Real = np.sum([each.response(directions) for each in self.reservoirs], axis=0)
        return total


class Bands:
    """The k integration of a space, on a grid of `size` points along each side."""

    def __init__(self, space: Space, size: int) -> None:
        self.space, self.size, modes = space, size, space.modes
        dimension = space.ansatz.lattice.dimension
        self.mesh = self._mesh(size * (_PAIRING_REFINEMENT[dimension] if modes.has_holes else 1))
        phases = Phases(space.fields, self.mesh)
        # Where a symmetry exchanges the spins, the first stands for both.
        self._copies = 2 if any(action.exchanges_blocks for action in modes.actions) else 1
        self._blochs = [
            Bloch(space.fields, phases, block) for block in range(modes.blocks // self._copies)
        ]

    def _mesh(self, size: int) -> Mesh:
        modes, ansatz = self.space.modes, self.space.ansatz
        lattice, rotations = ansatz.lattice, []
        for action in modes.actions:
            if not action.exchanges_blocks:
                signs = [-1 if action.conjugates else 1] if ansatz.is_complex else [1, -1]
                rotations += [sign * action.motion.rotation for sign in signs]
        reducing = as_key(rotations)
        shaping = as_key([sign * op.rotation for op in lattice.operations for sign in (1, -1)])
        per_point = (
            4000 + 12 * len(self.space.fields.vectors) + 600 * (modes.count / modes.blocks) ** 2
        )
        per_grid_point = 100 + per_point / len(reducing)
        if float(size) ** lattice.dimension * per_grid_point > _MOST_BYTES:
            fits = (_MOST_BYTES / per_grid_point) ** (1 / lattice.dimension)
            raise InputError(
                f"kgrid = {self.size} needs too much memory for this model. "
                f"Set kgrid = {int(fits * self.size / size)} or less."
            )
        return make_mesh(size, reducing, shaping, tuple(lattice.metric.ravel()))

    def temperature(self, field: Real) -> float:
        """The smoothing that the pairing grid needs for bands this wide."""
        width = np.ptp(diagonalised(self._blochs[0].matrices(field))[0]) or 1.0
        return float(_PAIRING_TEMPERATURE[self.mesh.grid.shape[1]] * width / self.mesh.size)

    def fill(self, field: Real, counts: tuple[float, ...]) -> Sea:
        """The sea with so many particles in a cell: in all, or for each of two blocks."""
        groups = [(self._blochs, sum(counts) / self._copies)]
        if len(counts) == len(self._blochs) == 2:
            groups = [([bloch], count) for bloch, count in zip(self._blochs, counts, strict=True)]
        reservoirs, has_node = [], False
        for blochs, count in groups:
            spectra = [diagonalised(bloch.matrices(field)) for bloch in blochs]
            tetrahedra = Tetrahedra(self.mesh, np.hstack([energies for energies, _ in spectra]))
            level = tetrahedra.level(count)
            weights, slopes = (
                np.hsplit(each, len(blochs)) for each in tetrahedra.weights(level, count)
            )
            blocks = []
            for bloch, (energies, vectors), own, rise in zip(
                blochs, spectra, weights, slopes, strict=True
            ):
                shared = _shared_among_degenerate(energies, own, _DEGENERATE * tetrahedra.width)
                at_level = abs(energies - level) < _AT_FERMI_LEVEL * tetrahedra.width
                has_node |= bool(
                    (at_level & (abs(shared - own) > 0.1 * self.mesh.weights[:, None])).any()
                )
                blocks.append(FilledBands(bloch, energies, vectors, shared, rise))
            reservoirs.append(Reservoir(tuple(blocks), level, self._copies))
        return Sea(field, self._within_bounds(reservoirs), tuple(reservoirs), has_node=has_node)

    def _within_bounds(self, reservoirs: list[Reservoir]) -> Real:
        """The lines. What a shell's orbital holds beyond empty or full goes to the Fermi level.

        The filter of the tetrahedra gives such an overshoot to a band that nearly reaches it.
        """
        fields, modes, lines = self.space.fields, self.space.modes, _lines(reservoirs)
        for _ in range(_MOST_RETURNS):
            density = fields.lines(lines)[fields.origin] * modes.within_shell
            occupations, orbitals = np.linalg.eigh(density)
            overshoot = occupations - occupations.clip(0, 1)
            if abs(overshoot).max() < _NO_OVERSHOOT:
                break
            changes = [each.fermi_surface() for each in reservoirs]
            matrix = (orbitals * overshoot) @ orbitals.conj().T
            lines = lines - fields.change_of_lines(fields.at_origin(matrix))
            particles = np.bincount(modes.block * (len(changes) - 1), matrix.diagonal().real)
            for change, count in zip(changes, particles, strict=True):
                lines = lines if change is None else lines + count * change
        return lines

    def fill_paired(self, field: Real, temperature: float) -> Sea:
        """A small gap is narrower than a simplex, so this takes a fine grid and a low T."""
        (bloch,) = self._blochs
        energies, vectors = diagonalised(bloch.matrices(field))
        share, scaled = self.mesh.weights[:, None], energies / (2 * temperature)
        tanh = np.tanh(scaled)
        slopes = share * (1 - tanh**2) / (4 * temperature)
        entropy = np.log1p(np.exp(-2 * abs(scaled))) + abs(scaled) * (1 - abs(tanh))
        # The Fermi function less a half, since these lines are measured from half filling.
        filled = FilledBands(bloch, energies, vectors, -share * tanh / 2, slopes)
        reservoirs = [Reservoir((filled,), 0.0, 1, fixed_count=False)]
        entropy_term = -temperature * float((share * entropy).sum())
        return Sea(field, _lines(reservoirs), tuple(reservoirs), entropy_term)


def _lines(reservoirs: list[Reservoir]) -> Real:
    parts = [
        reservoir.copies * block.bloch.lines(block.vectors, block.weights)
        for reservoir in reservoirs
        for block in reservoir.blocks
    ]
    lines: Real = np.sum(parts, axis=0)
    return lines


def _shared_among_degenerate(energies: Real, weights: Real, closeness: float) -> Real:
    """Degenerate states get equal weights, since their eigenvectors are arbitrary."""
    is_new = np.diff(energies, axis=1, prepend=-np.inf) > closeness
    if is_new.all():
        return weights
    level = np.cumsum(is_new) - 1
    means = np.bincount(level, weights.ravel()) / np.bincount(level)
    shared: Real = means[level].reshape(weights.shape)
    return shared


@lru_cache(maxsize=4)
def bands_for(space: Space, size: int) -> Bands:
    return Bands(space, size)
