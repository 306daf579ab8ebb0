"""A solution's error, and the exact bounds that it has to obey before it counts as converged."""

from dataclasses import replace

import numpy as np

from gwgen.arrays import Array, Real
from gwgen.energy.evaluation import Evaluation
from gwgen.energy.functional import grid_error
from gwgen.energy.operator import Operator
from gwgen.energy.problem import Problem
from gwgen.energy.two_site import by_pair_of_sites
from gwgen.search.solution import STALLED, Solution
from gwgen.site.fock import block_counts
from gwgen.site.sectors import sectors

# A truncated sum may miss a bound by its own error, but by no more than this:
_LEAST_PROBABILITY = -0.02  # of any local state
_LEAST_ORBITAL_PROBABILITY = -2e-4  # that one orbital is empty, has one spin, or is full
_SUPEREXCHANGE_SHARE = 0.3
_SUM_RULE = 1e-4
_CORRELATION_SLACK = 0.01  # on ⟨S·S⟩ or ⟨n n⟩ of one bond


def assessed(solution: Solution) -> Solution:
    """The solution with its errors, and with a failure if it cannot be trusted."""
    if solution.errors is not None:
        return solution
    evaluation = solution.evaluation
    evidence = evaluation.problem.method.evidence(evaluation)
    errors = {
        **evidence.errors,
        "k_integration": 0.0
        if solution.is_insulator
        else grid_error(solution.problem, evaluation.point),
    }
    if solution.problem.method.starts_from_metal and (
        solution.is_insulator or solution.problem.localised
    ):
        errors["localised"] = localisation_error(solution.problem)
    cells = solution.problem.space.ansatz.cells
    if solution.rival is not None and not solution.problem.method.beyond_infinite_d:
        errors["k_integration"] = (solution.energy - solution.rival) * cells
    # Diagrams that cannot be trusted also explain why a search has not ended.
    failure = evidence.failure or solution.failure
    if failure in (None, STALLED):
        failure = broken_bound(evaluation) or failure
    return replace(
        solution,
        errors={name: float(error) / cells for name, error in errors.items()},
        failure=failure,
    )


def localisation_error(problem: Problem) -> float:
    """In finite dimensions a localised orbital keeps a part of the superexchange Σ t² / U.

    The share is that of the exact chain, (8 / π²) / ln(U / t) (Metzner and Vollhardt, Phys. Rev. B
    37, 7382), at U = 15 t.
    """
    modes = problem.space.modes
    projector = problem.localised.projector if problem.localised else np.eye(modes.count)
    squares = (abs(projector @ problem.hamiltonian.hops) ** 2).sum(axis=(0, 2)) / 2
    U = np.array([abs(tensor).max() for tensor in problem.method.hamiltonian.interactions])
    U[[most is not None for most in problem.space.most_electrons]] = np.inf
    on_shells = np.bincount(modes.site, squares)[: modes.shells]
    return _SUPEREXCHANGE_SHARE * float((on_shells / np.maximum(U, problem.scale)).sum())


def broken_bound(evaluation: Evaluation) -> str | None:
    """Probabilities are not negative, which includes d >= n - 1, and they add up to one."""
    modes, states = evaluation.problem.space.modes, evaluation.local_states
    remedy = 'lower U, or use method = "ga"'
    if not np.isfinite(evaluation.energy):
        return f"its energy is not finite; {remedy}"
    for kind in evaluation.problem.space.correlators.kinds:
        state, own = states.shells[kind.site], modes.sectors(kind.site)
        probabilities = state[own.diagonal].real
        if abs(probabilities.sum() - 1) > _SUM_RULE:
            return f"its local probabilities do not add up to one; {remedy}"
        first, second = np.hsplit(block_counts(own.modes, own.modes), 2)
        of_orbitals = (np.bincount(each, probabilities) for each in (first + 2 * second).T)
        if min(each.min() for each in of_orbitals) < _LEAST_ORBITAL_PROBABILITY:
            return f"it gives an orbital a negative probability, or d < n - 1; {remedy}"
        if min(np.linalg.eigvalsh(block)[0] for block in own.split(state)) < _LEAST_PROBABILITY:
            return f"it gives a local state a negative probability; {remedy}"
    if evaluation.operator.two_site and _breaks_schwarz(evaluation):
        return (
            "its correlations between sites exceed an exact bound, as they do near saturated "
            'moments; use method = "rings", or change the filling'
        )
    return None


def _breaks_schwarz(evaluation: Evaluation) -> bool:
    """|Σ ⟨δL_k δR_k⟩| is at most the trace norm of √G_L √G_R, where G[k, l] = ⟨δO_k δO_l⟩."""
    modes, operator = evaluation.problem.space.modes, evaluation.operator

    def moments(site: int, matrices: Array) -> tuple[Real, Array]:
        state = modes.dense_in_electrons(site, evaluation.local_states.shells[site])
        own = sectors(matrices.shape[1], 1)
        operators = np.array([own.dense(own.one_body(each)) for each in matrices])
        weighted = state @ operators
        means = np.trace(weighted, axis1=1, axis2=2).real
        gram = np.tensordot(weighted, operators, ([1, 2], [2, 1])) - np.outer(means, means)
        levels, vectors = np.linalg.eigh(gram)
        return means, (vectors * np.sqrt(levels.clip(0))) @ vectors.conj().T

    hartree = bound = 0.0
    for bonds in by_pair_of_sites(evaluation.problem.space, operator.two_site):
        left, left_root = moments(bonds.first, bonds.term.left)
        right, right_root = moments(bonds.second, bonds.term.right)
        hartree += bonds.amplitudes.sum() * left @ right
        largest = np.linalg.norm(left_root @ right_root, "nuc") + _CORRELATION_SLACK
        bound += abs(bonds.amplitudes).sum() * largest
    if "two_site" in evaluation.value.terms:
        total = evaluation.value.terms["two_site"].sum()
    else:
        alone = Operator(operator.without_local().local, 0 * operator.hops, 0 * operator.squares)
        total = evaluation.expansion.value(replace(alone, two_site=operator.two_site)).total
    return bool(abs(total - hartree) > bound)
