"""The dressed rings as a method: all self-energy insertions and rings, with no order or cutoff."""

from collections.abc import Mapping
from functools import cached_property
from math import prod

import numpy as np

from gwgen.ansatz.records import Ansatz, Hamiltonian
from gwgen.ansatz.space import modes_of
from gwgen.arrays import Array, Index, Real
from gwgen.energy.evaluation import Evaluation
from gwgen.energy.infinite_d import seconds_for_correlators
from gwgen.energy.method import Evidence, Expansion, Expectation, Method
from gwgen.energy.number import NumberCorrection, by_addition, of_levels_only
from gwgen.energy.operator import Operator
from gwgen.energy.problem import Problem
from gwgen.energy.rings_box import LARGE_SHELL, box_for, cell_of, images_in, sides_for, smaller
from gwgen.energy.rings_sums import FAILED, RingSums, probes_of
from gwgen.energy.state import GutzwillerState
from gwgen.errors import InputError
from gwgen.model import Model
from gwgen.rings.channels import channels_of
from gwgen.rings.memory import library

# Fitted to the calibration states of tests/calibration; see `truncation_error`.
_CHAIN_SHARE, _CHAIN_GROWTH, _EXCESS_SHARE = 0.06, 3.5, 0.01
_BOX_POWER = 2.5  # the error of the box falls as this power of its side, or a little faster
# Near localisation the rings miss the exchange between singlets, which their chains do not show.
# On the square lattice it is 0.015 t, or 1% of the free kinetic energy, if little of that is left.
_MISSED_EXCHANGE, _NEARLY_LOCALISED = 0.01, 0.12
_LARGEST_BOX_ERROR = 0.01  # as a share of the largest hop, for each shell
_LARGE_SHELL_TOLERANCE = 1e-6  # well below the box's error there, and each digit takes a step
# With little symmetry the last 1e-4 come in dozens of long steps. The box's error is still larger.
_COSTLY_SECONDS, _COSTLY_TOLERANCE = 10.0, 1e-4
_ROUNDING = 1e-14  # of a probability
_BYTES = 350  # for each entry of a chain at each point, with the adjoints and a warm start
_MOST_BYTES = 16e9
_SECONDS = 1.2e-6  # likewise, for an evaluation with its gradient


class DressedRings(Method):
    name = "rings"
    beyond_infinite_d = True
    runaway_failure = FAILED.format("their minimum runs away")

    def __init__(self, model: Model, ansatz: Ansatz, hamiltonian: Hamiltonian) -> None:
        super().__init__(model, ansatz, hamiltonian)
        if max(ansatz.lattice.sizes[: ansatz.lattice.shells]) >= LARGE_SHELL:
            is_costly = seconds_for_correlators(modes_of(ansatz)) > _COSTLY_SECONDS
            self.tolerance = _COSTLY_TOLERANCE if is_costly else _LARGE_SHELL_TOLERANCE

    @cached_property
    def sides(self) -> tuple[int, ...]:
        settings = self.model.solver
        sides = sides_for(self.ansatz, settings.box)
        if settings.kgrid and max(sides) > settings.kgrid:  # the lines repeat after kgrid cells
            if settings.box:
                raise InputError(f"box = {settings.box} needs kgrid = {max(sides)} or more")
            sides = tuple(min(side, settings.kgrid) for side in sides)
        needed = _BYTES * prod(sides) * self._entries
        if needed > _MOST_BYTES:
            raise InputError(
                f"the rings would need about {needed / 1e9:.0f} GB in a box of "
                f'{_written(sides)} cells; set a smaller box, or use method = "ga"'
            )
        return sides

    @cached_property
    def _probes(self) -> tuple[str, ...]:
        return probes_of(self.hamiltonian.two_site)

    @cached_property
    def _entries(self) -> int:
        """Of all the chains at one point, and a few more for the lines."""
        cell = cell_of(modes_of(self.ansatz), use_symmetry=not self._probes)
        return 4 + sum(each.size**2 * len(each.parities) for each in channels_of(cell))

    def bonds(self) -> Index:
        boxes = self.sides, *smaller(self.sides)
        return np.vstack([images_in(self.ansatz, sides)[0] for sides in boxes])

    def cost(self) -> str:
        self.require_hopping()
        return f"about {self._seconds:.2g} s for each evaluation, in {_written(self.sides)} cells"

    def announcement(self) -> str | None:
        return f"The rings should take {self.cost()}." if self._seconds > 1 else None

    @property
    def _seconds(self) -> float:
        return 0.002 + _SECONDS * prod(self.sides) * self._entries

    def prebuild(self) -> None:
        library()

    def expand(
        self, problem: Problem, state: GutzwillerState, nearby: Expansion | None = None
    ) -> RingSums:
        return RingSums(box_for(problem.space, self.sides, self._probes, True), state, nearby)

    def number_correction(
        self, problem: Problem, state: GutzwillerState, earlier: NumberCorrection | None
    ) -> NumberCorrection:
        """δN is only about 1e-4, but the levels of a material multiply it by tens of hops."""
        if not self.model.solver.number_correction:
            return of_levels_only(problem, state)
        return earlier or by_addition(problem, state)

    def barrier(self, problem: Problem, expansion: Expansion) -> Operator | None:
        """Charges for negative probabilities, which would otherwise grow without end.

        The rings give one to some rare states, such as an empty shell of three orbitals in a chain.
        The charge is above twice the energy of any local state, so that such a state stays rare.
        """
        space, local = problem.space, []
        for site, state in enumerate(expansion.local_states.shells):
            own, U = space.modes.sectors(site), abs(self.hamiltonian.interactions[site]).max()
            projectors = [_onto_negative(block).ravel() for block in own.split(state)]
            local.append(-(own.modes**2) * max(U, problem.scale) * np.concatenate(projectors))
        if not any(each.any() for each in local):
            return None
        return Operator(tuple(local), 0 * problem.hamiltonian.hops, np.zeros(len(local)))

    def evidence(self, evaluation: Evaluation) -> Evidence:
        """The same state in smaller boxes, and in the first of them without the chains."""
        problem, boxes = evaluation.problem, smaller(self.sides)

        def value(sides: tuple[int, ...], chains: bool) -> Expectation | str:
            sums = RingSums(box_for(problem.space, sides, self._probes, chains), evaluation.state)
            return sums.failure or sums.value(evaluation.operator)

        values, without_chains = [value(sides, True) for sides in boxes], value(boxes[0], False)
        if isinstance(values[0], str):
            return Evidence(failure=f"in the smaller box that checks them, {values[0]}")
        if isinstance(without_chains, str):
            return Evidence(failure=f"in the smaller box that checks them, {without_chains}")
        box_errors = []
        for sides, found in zip(boxes, values, strict=True):
            if isinstance(found, Expectation):
                growth = (prod(self.sides) / prod(sides)) ** (_BOX_POWER / len(sides))
                box_errors.append(abs(found.total - evaluation.value.total) / (growth - 1))
        errors = {
            "order": truncation_error(evaluation, values[0].terms, without_chains.terms)
            + _missed_exchange(evaluation)
            + evaluation.barrier,
            "box": max(box_errors),
        }
        if errors["box"] > _LARGEST_BOX_ERROR * problem.scale * problem.space.modes.shells:
            return Evidence(errors, f"the rings depend on their box; {self._enlarge}")
        return Evidence(errors)

    @property
    def _enlarge(self) -> str:
        return f"set box to more than {max(self.sides)}"


def _onto_negative(matrix: Array) -> Array:
    levels, vectors = np.linalg.eigh(matrix)
    negative = vectors[:, levels < -_ROUNDING]
    projector: Array = negative @ negative.conj().T
    return projector


def truncation_error(
    evaluation: Evaluation, terms: Mapping[str, Real], without_chains: Mapping[str, Real]
) -> float:
    """A share of what the chains change, which grows with their weight in the kinetic energy.

    The kinds of term are taken apart, since their changes partly cancel. Where even so they happen
    to vanish, a small share of all that the rings add to infinite d remains.
    """
    change = float(sum(abs(terms[kind] - without_chains[kind]).sum() for kind in terms))
    weight = change / max(evaluation.free_kinetic_energy, change, np.finfo(float).tiny)
    excess = abs(evaluation.energy_excess[0])
    return (_CHAIN_SHARE + _CHAIN_GROWTH * weight) * change + _EXCESS_SHARE * excess


def _missed_exchange(evaluation: Evaluation) -> float:
    space, hops = evaluation.problem.space, evaluation.operator.hops
    on_sites = space.fields.at_origin(space.modes.same_site)
    free = abs(np.sum(hops * evaluation.state.uncorrelated.lines * ~on_sites).real)
    left = abs(evaluation.value.terms["hops"].sum())
    return _MISSED_EXCHANGE * float(max(0.0, free - left / _NEARLY_LOCALISED))


def _written(sides: tuple[int, ...]) -> str:
    return " × ".join(map(str, sides))
