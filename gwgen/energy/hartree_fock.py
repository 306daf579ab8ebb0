"""Hartree-Fock: P = 1, so that Wick's theorem gives every value exactly."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Index, Real
from gwgen.energy import two_site
from gwgen.energy.method import Expansion, Expectation, Method
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.state import GutzwillerState
from gwgen.errors import InputError
from gwgen.site.uncorrelated import NormalOrdered

if TYPE_CHECKING:
    from gwgen.energy.problem import Problem


class MeanField:
    """⟨O⟩₀ as a function of the lines. It is of second degree, so its slope is affine."""

    def __init__(self, space: Space, operator: Operator) -> None:
        self._space, self._operator = space, operator
        self._local = [
            NormalOrdered.of(space.modes.sectors(site), each)
            for site, each in enumerate(operator.local)
        ]

    def __call__(self, coordinates: Real) -> tuple[float, Real]:
        """The value, and the Hartree-Fock field."""
        space, operator = self._space, self._operator
        modes, origin, lines = space.modes, space.fields.origin, space.fields.lines(coordinates)
        value, field = two_site.hartree_fock(space, operator.two_site, lines)
        value += operator.constant + float((operator.hops * lines).sum().real)
        field += operator.hops
        for site, local in enumerate(self._local):
            density, charges = lines[origin][modes.on_site(site)], modes.charge[modes.of_site[site]]
            mean, potential = local.mean(density)
            electrons = float(charges @ density.diagonal().real + (charges < 0).sum())
            value += mean + operator.squares[site] * electrons**2
            shift = 2 * operator.squares[site] * electrons * np.diag(charges)
            field[origin][modes.on_site(site)] += potential + shift
        return value, space.fields.field_coordinates(field)


class _Wick(Expansion):
    def __init__(self, state: GutzwillerState) -> None:
        self.state = state

    def value(self, operator: Operator, gradient: bool = False) -> Expectation:
        total, field = MeanField(self.state.space, operator)(self.state.uncorrelated.coordinates)
        return Expectation(total, np.append(0 * self.state.x, field))

    @cached_property
    def local_states(self) -> LocalStates:
        return self.state.local_states

    def hopping(self, bond: Index) -> Array:
        return self.state.space.fields.on_bond(self.state.uncorrelated.lines, bond)


class HartreeFock(Method):
    name = "hf"
    has_correlator = False

    def cost(self) -> str:
        if any(shell.most_electrons is not None for shell in self.model.shells):
            raise InputError('Hartree-Fock has no finite energy at U = "inf"; use method = "ga"')
        return "band structure only"

    def expand(
        self, problem: "Problem", state: GutzwillerState, nearby: Expansion | None = None
    ) -> Expansion:
        return _Wick(state)
