"""What a solve returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.evaluator import checks
from gwgen.lattice.hoppings import Hoppings
from gwgen.model import Model
from gwgen.results import description
from gwgen.results.sites import Multiplet, Site
from gwgen.values import html_table

LocalOperators = Array | tuple[Array, ...]  # [shell] is a 4^n × 4^n matrix

METAL, SEMIMETAL, SUPERCONDUCTOR = "metal", "semimetal", "superconductor"
BAND_INSULATOR, MOTT_INSULATOR = "band insulator", "Mott insulator"
ORBITAL_SELECTIVE = "orbital-selective insulator"  # some orbitals are localised, and others move
INSULATORS = (BAND_INSULATOR, MOTT_INSULATOR)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """An optimised Gutzwiller state.

    Energies are per cell of the model as given. Arrays refer to the cell of the phase, which has
    N orbitals: those of the model in its own order, copy after copy. Local operators are in the
    electrons' own modes, spin * n + orbital. A field that does not apply is None.
    """

    model: Model  # the full input, solver settings included
    energy: float
    converged: bool  # False also for a state that converged but cannot be trusted
    message: str  # why not, with the remedy; "converged" otherwise
    magnetization: float
    kinetic_energy: float
    interaction_energy: float
    double_occupancy: float  # per correlated orbital
    local_moment: float  # <S^2> per shell
    quasiparticle_weight: float  # the smallest eigenvalue of R R†
    mott_insulator: bool  # the Brinkman-Rice state of the Gutzwiller approximation
    evaluations: int  # of the lattice sums
    point_group: str

    energy_terms: tuple[float, ...] | None = None
    error_estimate: float | None = None
    error_parts: dict[str, float] | None = None  # by source; see docs/accuracy.md
    density_error: float | None = None

    uniform_energy: float | None = None
    energy_gain: float | None = None  # uniform_energy - energy
    order_survived: bool | None = None
    order_parameter: float | None = None
    staggered_magnetization: float | None = None
    condensation_energy: float | None = None
    correlated_gap: float | None = None

    method_used: str | None = None  # the solver falls back to the rings where the series ends
    state: str | None = None  # METAL, or one of the kinds beside it
    chemical_potential: float | None = None  # dE / d(electrons)
    gap: float | None = None  # between the quasi-particle bands; 0 in a metal
    effective_mass: float | None = None  # m*/m: the free velocity over the renormalised one
    fermi_velocity: float | None = None  # the mean of |∇E| over the Fermi surface
    momentum_jump: float | None = None  # the mean step of n(k) at the Fermi surface
    double_occupancy_error: float | None = None
    quasiparticle_weight_error: float | None = None
    order_parameter_error: float | None = None
    energy_gain_error: float | None = None
    order_parameters: dict[str, float] | None = None  # of each order that was sought, by name

    shells: tuple[Site, ...] = ()
    ligands: tuple[Site, ...] = ()
    occupations: Array  # (shells + ligands, 2, n); a site of fewer orbitals is padded with zeros
    multiplets: tuple[Multiplet, ...]  # all levels; the mean over the shells like the first
    renormalization: Array  # (2, N, N)
    renormalization_spin_flip: Array | None = None  # (2, N, N): the blocks ↑↓ and ↓↑
    cell: Array  # (d, d) integers: the rows are the phase's lattice vectors in the model's
    t_eff: Hoppings  # r -> (2, N, N); the Fermi level is at zero
    t_eff_spin_flip: Hoppings | None = None  # r -> (N, N), of c†(0,a,↑) c(r,b,↓); h.c. is implied
    pairing_field: Hoppings | None = None  # r -> (N, N), of c†(0,a,↑) c†(r,b,↓)
    correlator: LocalOperators
    local_state: LocalOperators  # <O> = trace(local_state[site] @ O)
    notes: tuple[str, ...] = field(default=())

    @property
    def cells(self) -> int:
        """How many of the model's cells the phase's cell holds."""
        return round(abs(float(np.linalg.det(self.cell))))

    def expectation(self, operator: ArrayLike, site: int = 0) -> float | complex:
        """⟨O⟩ on one shell, for a 4^n × 4^n matrix. It is complex only if O is not Hermitian."""
        if checks.count("site", site, 0) >= len(self.local_state):
            raise InputError(
                f"site = {site}: this result has the sites 0 to {len(self.local_state) - 1}."
            )
        state = self.local_state[site]
        matrix = checks.square("operator", operator, len(state).bit_length() - 1)
        value = complex((state.T * matrix).sum())
        return value.real if abs(value.imag) < 1e-12 * (1 + abs(value)) else value

    def __repr__(self) -> str:
        return description.one_line(self)

    def _repr_html_(self) -> str:
        return html_table(description.summary(self))


def by_shell(operators: Sequence[Array]) -> LocalOperators:
    """One array if the shells are equally large, as those of a model with `sites` are."""
    equal = len({operator.shape for operator in operators}) == 1
    return np.array(operators) if equal else tuple(operators)
