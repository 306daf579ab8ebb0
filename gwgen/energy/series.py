"""The paper's series: all connected diagrams up to an order, with lines up to a cutoff."""

from functools import cached_property

from gwgen.ansatz.space import modes_of
from gwgen.arrays import Index
from gwgen.energy.evaluation import Evaluation
from gwgen.energy.method import Evidence, Expansion, Method
from gwgen.energy.number import NumberCorrection, by_fugacity, of_levels_only
from gwgen.energy.problem import Problem
from gwgen.energy.series_errors import diverged, evidence_of
from gwgen.energy.series_plan import Plan
from gwgen.energy.series_sums import TruncatedSeries, sums_for
from gwgen.energy.state import GutzwillerState
from gwgen.evaluator.cost import Workload
from gwgen.evaluator.libraries import kernels
from gwgen.lattice.steps import window

_WORTH_A_WARNING = 3.0  # core seconds for one evaluation


class Series(Method):
    name = "diagrams"
    beyond_infinite_d = True
    localised_failure = diverged("it is past the Brinkman-Rice point")
    furthest = 0.35

    @cached_property
    def runaway_failure(self) -> str:  # type: ignore[override]
        return diverged("its minimum runs away", self.model.solver.order)

    @cached_property
    def plan(self) -> Plan:
        return Plan(modes_of(self.ansatz), self.hamiltonian, self.model.solver)

    @cached_property
    def _workload(self) -> Workload:
        return self.plan.workload()

    def bonds(self) -> Index:
        return window(self.ansatz.lattice, self.model.solver.cutoff)[0]

    def cost(self) -> str:
        self.require_hopping()
        return f"{self.plan.estimate()} for each evaluation of the lattice sums"

    def announcement(self) -> str | None:
        estimate = self.plan.estimate()
        if estimate.core_seconds < _WORTH_A_WARNING:
            return None
        return (
            f"Each evaluation of the lattice sums should take {estimate}; a solve needs 5 to 15. "
            'method = "rings" is much faster.'
        )

    def prebuild(self) -> None:
        for family in self._workload.families(self.model.solver.order, self.plan.kinds):
            kernels(family, self._workload.is_complex)

    def expand(
        self,
        problem: Problem,
        state: GutzwillerState,
        nearby: Expansion | None = None,
        dense_cutoff: int | None = None,
    ) -> TruncatedSeries:
        settings, dense = self.model.solver, dense_cutoff or self.plan.dense_cutoff
        sums = sums_for(problem.space, self._workload, settings.order, settings.cutoff, dense)
        return TruncatedSeries(sums, state, self.plan.least_strong_hop)

    def number_correction(
        self, problem: Problem, state: GutzwillerState, earlier: NumberCorrection | None
    ) -> NumberCorrection:
        if self.model.solver.number_correction:
            return by_fugacity(problem, state, problem.hamiltonian)
        return of_levels_only(problem, state)

    def evidence(self, evaluation: Evaluation) -> Evidence:
        shorter = None
        if dense := self.plan.dense_cutoff:
            shorter = self.expand(evaluation.problem, evaluation.state, dense_cutoff=dense - 1)
        return evidence_of(evaluation, shorter)
