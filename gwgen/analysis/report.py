"""Turns a solution into a `Result`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gwgen.analysis.errors import observable_errors
from gwgen.analysis.quasiparticles import as_mott_insulator, with_quasiparticles
from gwgen.analysis.restored import as_hops
from gwgen.analysis.sites import (
    describe_sites,
    mean_multiplets,
    multiplets_by_shell,
    padded_occupations,
    result_order,
)
from gwgen.ansatz.presets import advice, make_ansatz
from gwgen.ansatz.records import Conserved, OneBodyOperator
from gwgen.ansatz.space import Space
from gwgen.arrays import Array
from gwgen.energy.number import change_along
from gwgen.energy.operator import one_body_operator
from gwgen.energy.state import LOCALISED
from gwgen.model import Model, analyse
from gwgen.model.remarks import remarks
from gwgen.results import Result
from gwgen.results.record import BAND_INSULATOR, MOTT_INSULATOR, by_shell
from gwgen.results.sites import local_moment_of
from gwgen.search.ordering import Ordering
from gwgen.search.solution import Solution

_LIGHT = 0.9  # m*/m and Z that are both below this need an explanation


def make_result(
    model: Model, solution: Solution, ordering: Ordering | None, notes: list[str]
) -> Result:
    problem, state, evaluation = solution.problem, solution.state, solution.evaluation
    space, modes, lattice = problem.space, problem.space.modes, analyse(model)
    shells = range(modes.shells)
    states = [modes.dense_in_electrons(s, evaluation.local_states.shells[s]) for s in shells]
    multiplets = multiplets_by_shell(solution, states)
    field = modes.hops_from_electrons(space.fields.field(solution.t_eff()))
    dressing = 0 * state.renormalization if solution.is_insulator else state.renormalization
    if problem.localised:  # they have no lines, so no energy fixes what is left of their R
        dressing = dressing - dressing @ problem.localised.projector.T
    sites = describe_sites(solution, states, multiplets, field[space.fields.origin])
    doubles = np.concatenate([site.double_occupancies for site in sites[: modes.shells]])
    kinetic = _kinetic_energy(solution)
    result = Result(
        model=model,
        energy=solution.energy,
        converged=solution.failure is None,
        message=solution.failure or "converged",
        magnetization=solution.magnetization,
        kinetic_energy=kinetic,
        interaction_energy=solution.energy - kinetic,
        double_occupancy=float(doubles.mean()),
        local_moment=float(np.mean([*map(local_moment_of, multiplets)])),
        quasiparticle_weight=0.0
        if solution.is_insulator or problem.localised
        else float(state.quasiparticle_weights.min()),
        mott_insulator=solution.is_insulator and not solution.failure,
        evaluations=solution.evaluations,
        point_group=lattice.point_group,
        method_used=problem.method.name,
        chemical_potential=solution.chemical_potential,
        shells=tuple(sites[: modes.shells]),
        ligands=tuple(sites[modes.shells :]),
        occupations=padded_occupations(sites),
        multiplets=mean_multiplets(multiplets),
        cell=space.ansatz.cell,
        correlator=by_shell([modes.dense_in_electrons(s, state.correlator(s)) for s in shells]),
        local_state=by_shell(states),
        notes=(
            *model.notes,
            *remarks(model),
            *lattice.notes,
            *notes,
            *_notes(model, solution, ordering),
        ),
        **_renormalization_fields(space, dressing),
        **_hamiltonian_fields(space, field),
        **_error_fields(solution, ordering),
        **_order_fields(model, solution, ordering),
    )
    result = _with_quasiparticles(result, solution)
    return replace(result, notes=(*result.notes, *_notes_on_bands(result, solution)))


def _with_quasiparticles(result: Result, solution: Solution) -> Result:
    space, expansion = solution.problem.space, solution.evaluation.expansion
    if result.mott_insulator:
        return with_quasiparticles(result)
    if solution.is_insulator or expansion.failure:
        return result
    # Terms between sites give t_eff a band even where nothing hops, but that carries no charge.
    if not result.ligands and solution.state.quasiparticle_weights.max() < LOCALISED**2:
        return as_mott_insulator(result)
    order = result_order(space.ansatz)
    coherent = expansion.momentum_kernels[0][:, order[:, None], order]
    result = with_quasiparticles(result, as_hops(space, coherent))
    is_closed = solution.state.uncorrelated.is_band_insulator and result.state == BAND_INSULATOR
    if is_closed and solution.problem.method.has_correlator:
        # No energy depends on the levels of orbitals that are empty or full, so none fixes them.
        return replace(result, gap=None, chemical_potential=None)
    return result


def _spin_blocks(space: Space, matrices: Array) -> list[list[Array]]:
    """Matrices over the cell's modes as [[↑↑, ↑↓], [↓↑, ↓↓]], in the order of a result."""
    spins = np.split(result_order(space.ansatz), 2)
    return [[matrices[..., rows[:, None], columns] for columns in spins] for rows in spins]


def _renormalization_fields(space: Space, dressing: Array) -> dict[str, Any]:
    (up, up_down), (down_up, down) = _spin_blocks(space, dressing)
    fields = {"renormalization": np.array([up, down.conj() if space.modes.has_holes else down])}
    if space.ansatz.conserved is Conserved.NUMBER:
        fields["renormalization_spin_flip"] = np.array([up_down, down_up])
    return fields


def _hamiltonian_fields(space: Space, field: Array) -> dict[str, Any]:
    """The block between the spins holds the pairing field, or the hops that flip a spin."""
    (up, between), (_, down) = _spin_blocks(space, field)
    vectors = [tuple(r) for r in space.fields.vectors.tolist()]
    fields = {"t_eff": dict(zip(vectors, np.stack([up, down], axis=1), strict=True))}
    if space.ansatz.conserved is not Conserved.BOTH_SPINS:
        name = "pairing_field" if space.modes.has_holes else "t_eff_spin_flip"
        fields[name] = dict(zip(vectors, between, strict=True))
    return fields


def _kinetic_energy(solution: Solution) -> float:
    """That of all one-body terms. It is found from the others, which need no further sum."""
    evaluation, problem = solution.evaluation, solution.problem
    space, hamiltonian = problem.space, problem.hamiltonian
    free = one_body_operator(space, OneBodyOperator(problem.method.hamiltonian.one_body, {}))
    if hamiltonian.two_site or hamiltonian.squares.any():
        return evaluation.expectation(free) / space.ansatz.cells
    rest = hamiltonian.plus(-1, free)
    interaction = evaluation.expansion.local_states.of_shells(rest.local) + rest.constant
    if correction := evaluation.correction:
        own = [change_along(solution.state, free, each) for each in correction.directions]
        interaction -= float(evaluation.number_errors @ (correction.potentials - own))
    return solution.energy - float(interaction) / space.ansatz.cells


def _error_fields(solution: Solution, ordering: Ordering | None) -> dict[str, Any]:
    evaluation, cells = solution.evaluation, solution.problem.space.ansatz.cells
    if solution.failure and evaluation.problem.method.name != solution.problem.method.name:
        return {}
    parts = solution.errors or {}
    fields: dict[str, Any] = {"error_estimate": sum(parts.values()), "error_parts": parts}
    fields |= observable_errors(solution, ordering)
    if evaluation.problem.method.beyond_infinite_d:
        fields["density_error"] = (evaluation.electrons - solution.problem.electrons) / cells
    if evaluation.value.terms:
        terms = np.sum(list(evaluation.value.terms.values()), axis=0) / cells
        terms[-1] += solution.shift
        terms[0] += solution.energy - terms.sum()
        fields["energy_terms"] = tuple(terms.tolist())
    return fields


def _order_fields(model: Model, solution: Solution, ordering: Ordering | None) -> dict[str, Any]:
    if ordering is None:
        return {}
    orders = make_ansatz(model, solution.problem.magnetization != 0).orders
    parameters = {order.name: ordering.parameters.get(order.name, 0.0) for order in orders}
    fields = {
        "uniform_energy": ordering.uniform.energy,
        "energy_gain": ordering.uniform.energy - solution.energy,
        "energy_gain_error": ordering.gain_error,
        "order_survived": ordering.survived,
        "order_parameter": max(parameters.values()),
        "order_parameters": parameters,
    }
    for order in orders:
        if order.reported_as:
            fields[order.reported_as] = parameters[order.name]
        if order.gain_reported_as:
            fields[order.gain_reported_as] = ordering.gains.get(order.name, 0.0)
    return fields


def _notes_on_bands(result: Result, solution: Solution) -> Iterator[str]:
    if result.state == MOTT_INSULATOR and not result.mott_insulator:
        yield "t_eff does not show the Mott gap, nor where the other bands lie relative to it"
    mass = result.effective_mass
    is_light = mass is not None and max(mass, result.quasiparticle_weight) < _LIGHT
    if is_light and solution.problem.method.beyond_infinite_d:
        yield (
            "the bands of t_eff also hold an exchange of order t²/U, so "
            "momentum_jump, and not effective_mass, shows how correlated the state is"
        )


def _notes(model: Model, solution: Solution, ordering: Ordering | None) -> list[str]:
    notes, asked, used = [], model.solver.kgrid, solution.problem.bands.size
    if asked and asked != used:
        notes.append(
            f"kgrid = {used} was used, since on kgrid = {asked} bands touch or the search stalls"
        )
    has_correlated_bands = solution.problem.method.has_correlator and not solution.is_insulator
    if has_correlated_bands and not solution.state.uncorrelated.is_active.all():
        notes.append(
            "some orbitals are empty or full in Ψ₀, and count as Z = 1. No energy depends on "
            "their bands, so those, and any gap that they bound, are only indicative"
        )
    if "localised" in (solution.errors or {}):
        notes.append("the rings leave orbitals localised; an ordered phase is likely to be lower")
    if solution.rival is not None:
        doubt = "" if solution.problem.method.beyond_infinite_d else "; raise kgrid to decide"
        notes.append(
            f"the search for a metal was left unfinished at the energy {solution.rival:.4f}{doubt}"
        )
    if ordering is None:
        return notes
    if ordering.doubtful_gain:
        notes.append(
            f"a state with more order lies {ordering.doubtful_gain:.1e} lower, but that gain is "
            f"within its error of {ordering.gain_error:.1e}"
        )
    if not ordering.survived:
        return [*notes, "the order did not survive, so this is the uniform state", *advice(model)]
    if ordering.uniform.failure:
        return [*notes, f"uniform_energy is not reliable: {ordering.uniform.failure}"]
    return notes
