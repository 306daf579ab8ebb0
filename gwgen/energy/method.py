"""The interface of every method: a state in; values, slopes and evidence of error out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gwgen.ansatz.records import Ansatz, Hamiltonian
from gwgen.arrays import Array, Index, Real
from gwgen.energy.operator import LocalStates, Operator
from gwgen.energy.state import GutzwillerState
from gwgen.errors import InputError
from gwgen.model import Model

if TYPE_CHECKING:
    from gwgen.energy.evaluation import Evaluation
    from gwgen.energy.number import NumberCorrection
    from gwgen.energy.problem import Problem


@dataclass(frozen=True)
class Expectation:
    """An expectation value for one cell of the ansatz."""

    total: float
    slope: Real | None = None  # by z; only its part along the gauge has a meaning
    terms: Mapping[str, Real] = field(default_factory=dict)  # by kind, then order, if there are any


@dataclass(frozen=True)
class Evidence:
    """What a method knows of its own error, for one cell of the ansatz."""

    errors: Mapping[str, float] = field(default_factory=dict)  # of the energy, by source
    failure: str | None = None  # why the value cannot be trusted, with the remedy


class Expansion(ABC):
    """A method's diagrams for one state. Nothing else is meaningful if it has a `failure`."""

    state: GutzwillerState
    failure: str | None = None

    @abstractmethod
    def value(self, operator: Operator, gradient: bool = False) -> Expectation:
        """Beyond infinite dimensions, the operator has no `squares`."""

    @property
    @abstractmethod
    def local_states(self) -> LocalStates: ...

    @abstractmethod
    def hopping(self, bond: Index) -> Array:
        """⟨c†_i c_j⟩ between the modes of the two sites of one bond of the space."""

    @property
    def momentum_kernels(self) -> tuple[Array, Array]:
        """Tables R and I with n(k) = R(k) ρ(k) R(k)† + I(k), where f(k) = Σ f(r) exp(i k r).

        These are the ones of infinite dimensions, which do not depend on k.
        """
        fields, dressing = self.state.space.fields, self.state.renormalization
        coherent = dressing @ self.state.uncorrelated.density @ dressing.conj().T
        local = self.local_states.density(fields.modes)
        return fields.at_origin(dressing), fields.at_origin(local - coherent)


class Method(ABC):
    """A way to evaluate the states of one ansatz."""

    name: ClassVar[str]
    has_correlator: ClassVar[bool] = True
    beyond_infinite_d: ClassVar[bool] = False  # if so, it is minimised as a correction to that
    # Why there is no result where infinite d is localised; None to start from a metal there.
    localised_failure: ClassVar[str | None] = None
    furthest: ClassVar[float] = np.inf  # a minimum further from that of infinite d, in x, is false
    runaway_failure: str = 'the minimum runs away; lower U, or use method = "ga"'
    tolerance: float = 1e-9  # on the energy still to gain, in units of the largest hop

    def __init__(self, model: Model, ansatz: Ansatz, hamiltonian: Hamiltonian) -> None:
        self.model, self.ansatz, self.hamiltonian = model, ansatz, hamiltonian

    @property
    def starts_from_metal(self) -> bool:
        """Whether it goes on where infinite d is localised."""
        return self.beyond_infinite_d and self.localised_failure is None

    def bonds(self) -> Index:
        """Those on which it needs lines, beside the bonds of H."""
        return np.zeros((0, 2 + self.model.dimension), dtype=np.int64)

    def cost(self) -> str:
        """In words, for a user who has yet to choose. Raises InputError if it is out of reach."""
        return "no lattice sums"

    def require_hopping(self) -> None:
        """Diagrams correct a metal, so they need a state in which something can hop."""
        model, limits = self.model, [shell.most_electrons for shell in self.model.shells]
        if not model.ligands and all(limits) and model.electrons == len(limits):
            raise InputError(
                'With U = "inf" and no holes nothing hops. That is the Heisenberg model, which the '
                f"diagrams cannot reach; set electrons = {0.99 * model.electrons:g}, or a finite U."
            )

    def announcement(self) -> str | None:
        """What to say before a long solve."""
        return None

    def prebuild(self) -> None:  # noqa: B027  (most methods have no kernels)
        """Builds the kernels that `expand` will need."""

    @abstractmethod
    def expand(
        self, problem: "Problem", state: GutzwillerState, nearby: Expansion | None = None
    ) -> Expansion:
        """`nearby` belongs to the same problem, and may serve as a start."""

    def number_correction(
        self, problem: "Problem", state: GutzwillerState, earlier: "NumberCorrection | None"
    ) -> "NumberCorrection | None":
        """For a method that does not conserve N exactly. `earlier` is from the same search."""
        return None

    def barrier(self, problem: "Problem", expansion: Expansion) -> Operator | None:
        """A local operator that the search adds to H, to stay away from a false minimum."""
        return None

    def evidence(self, evaluation: "Evaluation") -> Evidence:
        """Of the diagrams that are left out or cut off. The k integration is judged elsewhere."""
        return Evidence()
