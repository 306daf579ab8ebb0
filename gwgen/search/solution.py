"""The best state that a search has found."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen.arrays import Real
from gwgen.energy.evaluation import Evaluation
from gwgen.energy.functional import Functional
from gwgen.energy.problem import Problem
from gwgen.energy.state import GutzwillerState
from gwgen.search.guess import Guess

STALLED = "no step lowers the energy any more, short of a minimum; try another kgrid"


@dataclass(frozen=True)
class Solution:
    """Its energies are for a cell of the model, and those of `evaluation` for one of the ansatz.

    Where a method has failed from the outset, `evaluation` is that of infinite dimensions.
    """

    functional: Functional
    evaluation: Evaluation
    failure: str | None
    evaluations: int = 0  # of the lattice sums
    is_insulator: bool = False  # the Brinkman-Rice state of isolated atoms
    shift: float = 0.0  # aligns a paired state with its normal one
    shift_slope: float = 0.0  # its derivative by the electrons
    infinite_d_energy: float | None = None  # where a method beyond it started from
    rival: float | None = None  # the energy of an unfinished metal that lost to this state
    errors: dict[str, float] | None = None  # by source, once assessed

    @property
    def problem(self) -> Problem:
        return self.functional.problem

    @property
    def state(self) -> GutzwillerState:
        return self.evaluation.state

    @property
    def energy(self) -> float:
        """At a small temperature, E - TS / 2 is the energy at zero up to terms in T³."""
        evaluation = self.evaluation
        energy = evaluation.energy + evaluation.point.sea.entropy_term / 2
        if self.functional.held:
            energy += self.functional.held(evaluation.electrons)[0]
        return energy / self.problem.space.ansatz.cells + self.shift

    @property
    def magnetization(self) -> float:
        problem, modes = self.problem, self.problem.space.modes
        if not problem.space.ansatz.free_moment or not problem.electrons:
            return problem.magnetization
        density = modes.density_of_electrons(self.state.uncorrelated.density)
        if modes.blocks == 1:  # Ψ₀ then need not have the moment of the correlated state
            density = modes.density_of_electrons(self.evaluation.local_states.density(modes))
        return float(density.diagonal().real @ (1 - 2 * modes.spin)) / problem.electrons

    @property
    def chemical_potential(self) -> float | None:
        """dE/d(electrons), at a fixed magnetisation unless that is free. An insulator has none."""
        if self.is_insulator:
            return None
        evaluation = self.evaluation
        if self.functional.held:  # the multiplier that holds a paired state's electrons
            removed = evaluation.correction.potentials[0] if evaluation.correction else 0.0
            _, slope = self.functional.held(evaluation.point.electrons)
            return float(removed - slope) + self.shift_slope
        levels = evaluation.fermi_levels
        shares = np.array([1 + self.problem.magnetization, 1 - self.problem.magnetization]) / 2
        return float(np.resize(levels, 2) @ shares)

    def t_eff(self) -> Real:
        """Its coordinates, with the Fermi level at zero."""
        problem, sea = self.problem, self.evaluation.point.sea
        if self.is_insulator:
            return 0 * sea.field
        # At a minimum the sea's own field equals the derivative, and gives exactly these lines.
        if not problem.settings.relax:
            sea = problem.sea(self.evaluation.t_eff)
        return problem.from_fermi_level(sea)

    def guess(self) -> Guess | None:
        if self.is_insulator or self.problem.localised:
            return None
        learnt = self.functional.energy_model if self.failure is None else None
        field = self.problem.from_fermi_level(self.evaluation.point.sea)
        return Guess(
            self.problem.space, field, self.state.x, learnt and replace(learnt, damping=0.0)
        )
