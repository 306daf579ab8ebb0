"""A stored result as a state again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gwgen.ansatz.presets import uniform_model
from gwgen.ansatz.records import Ansatz
from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Index, Real
from gwgen.energy.functional import Functional, Point
from gwgen.energy.method import Expansion
from gwgen.energy.problem import Localised, Problem, make_problem
from gwgen.errors import InputError
from gwgen.lattice.hoppings import Hoppings
from gwgen.model import Model
from gwgen.results import Result, bloch
from gwgen.results.sites import Site, density_matrix
from gwgen.search.guess import guess_from
from gwgen.site.fock import block_diagonal

_AT_FERMI_LEVEL = 1e-7  # in units of the largest hop
_COUNTED_POINTS = 8000  # k points that count the electrons below a flat band


def model_of_state(result: Result) -> Model:
    """With the method that was used, and without the orders that did not survive."""
    model = result.model.replace(method=result.method_used or result.model.solver.method)
    if not model.solver.orders:
        return model
    if not result.order_survived:
        return uniform_model(model)
    if len(model.solver.orders) > 1 and result.order_parameters:
        return model.replace(
            phase="+".join(n for n, size in result.order_parameters.items() if size)
        )
    return model


@dataclass(frozen=True, eq=False)
class Restored:
    problem: Problem
    point: Point

    @cached_property
    def expansion(self) -> Expansion:
        expansion = self.problem.method.expand(self.problem, self.point.state)
        if expansion.failure:
            raise InputError(f"This cannot be evaluated, since {expansion.failure}.")
        return expansion

    def projectors(self, k: Real) -> Array:
        """⟨c†_i c_j⟩₀ as [k, block, i, j], for k in the reciprocal vectors of the ansatz's cell."""
        filled, at_level = self._filled_and_flat(k)
        if not at_level.any():
            return filled
        projectors: Array = filled + self._flat_filling[:, None, None] * at_level
        return projectors

    def _filled_and_flat(self, k: Real) -> tuple[Array, Array]:
        """The projectors on the states below the Fermi level, and on those at it."""
        energies, states = np.linalg.eigh(bloch.matrices_at(self._hops, k))
        closeness = _AT_FERMI_LEVEL * self.problem.scale
        below, at_level = energies < -closeness, np.abs(energies) <= closeness
        if temperature := self.problem.temperature:
            below, at_level = (1 - np.tanh(energies / (2 * temperature))) / 2, 0 * at_level
        rows = states.swapaxes(-1, -2)
        filled, flat = ((states.conj() * each[..., None, :]) @ rows for each in (below, at_level))
        return filled, flat

    @cached_property
    def _flat_filling(self) -> Real:
        """For each block, how full a flat band at the Fermi level is. A crossing is half full."""
        modes, dimension = self.problem.space.modes, self.problem.model.dimension
        k = bloch.grid(round(_COUNTED_POINTS ** (1 / dimension)), dimension).reshape(-1, dimension)
        filled, flat = (
            np.trace(each.mean(axis=0), 0, 1, 2).real for each in self._filled_and_flat(k)
        )
        particles = np.bincount(modes.block, self.point.state.uncorrelated.density.diagonal().real)
        return np.where(
            flat > 0.5, np.clip((particles - filled) / np.maximum(flat, 0.5), 0, 1), 0.5
        )

    @cached_property
    def _hops(self) -> Hoppings:
        space = self.problem.space
        return as_hops(space, space.fields.field(self.problem.from_fermi_level(self.point.sea)))


def as_hops(space: Space, table: Array) -> Hoppings:
    """A table over the cell's modes, block by block and without its empty rows."""
    blocks = np.split(np.arange(space.modes.count), space.modes.blocks)
    split = np.stack([table[:, own[:, None], own] for own in blocks], axis=1)
    rows = zip(space.fields.vectors.tolist(), split, strict=True)
    return {tuple(r): t for r, t in rows if t.any() or not any(r)}


def problem_of(
    result: Result, method: str | None = None, more_bonds: Index | None = None
) -> Problem:
    """`method` may differ from the one that found the state. `more_bonds` get lines too."""
    model = model_of_state(result)
    problem = make_problem(
        model.replace(method=method) if method else model, result.magnetization, more_bonds
    )
    if bloch.is_orbital_selective(result) and problem.fixes_number:
        return replace(problem, localised=_localised(result, problem))
    return problem


def restored(result: Result, problem: Problem) -> Restored:
    guess = guess_from(result, problem)
    if guess is None:
        raise InputError("This result's cell is not that of its phase; solve its model again.")
    return Restored(
        problem, Functional(problem).at(problem.sea(guess.field), guess.x, minimises=False)
    )


def with_long_range(result: Result) -> Restored:
    """For what depends on all distances. The series stops at its cutoff, so the rings take over."""
    is_series = model_of_state(result).solver.method == "diagrams"
    return restored(result, problem_of(result, "rings" if is_series else None))


def located(ansatz: Ansatz, site: Site, cell: Index) -> tuple[int, Index]:
    """The site and cell of the ansatz for a result's site, moved by a vector of the model."""
    lattice = ansatz.lattice
    site_of = np.repeat(np.arange(lattice.sites), lattice.sizes)
    for candidate in site_of[lattice.orbital_of == site.orbitals[0] - 1]:
        steps = (site.offset + cell - lattice.offsets[candidate]) @ np.linalg.inv(ansatz.cell)
        if np.allclose(steps, np.rint(steps)):
            return int(candidate), np.rint(steps).astype(np.int64)
    raise AssertionError("every site of the model is in one cell of the ansatz")


def _localised(result: Result, problem: Problem) -> Localised:
    """The orbitals that t_eff leaves out, with the electrons that the local states give them."""
    modes, ansatz = problem.space.modes, problem.space.ansatz
    stored = block_diagonal(bloch.localised_projector(result))
    projector, density = np.zeros((2, modes.count, modes.count), complex)
    for shell, state in zip(result.shells, result.local_state, strict=True):
        own = np.array(shell.indices(result.model.size))
        own = np.append(own, own + modes.orbitals)
        block = modes.on_site(located(ansatz, shell, np.zeros(result.model.dimension, int))[0])
        projector[block], density[block] = stored[np.ix_(own, own)], density_matrix(state)
    return Localised(projector, projector.T @ density @ projector.T)
