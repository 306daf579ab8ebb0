"""A cheap energy of Ψ₀: that of infinite dimensions, minimised over the correlator in the gauge."""

from dataclasses import dataclass, replace

import numpy as np

from gwgen.ansatz.invariants import range_of
from gwgen.ansatz.sea import Sea, bands_for
from gwgen.arrays import Real
from gwgen.energy.infinite_d import AtFixedLines
from gwgen.energy.problem import Problem
from gwgen.energy.state import LOCALISED, NARROW_BAND, GutzwillerState, UncorrelatedState
from gwgen.optimiser.constrained import Surface, minimise
from gwgen.optimiser.forms import Hessian
from gwgen.optimiser.secant import Quadratic

_COARSER = 2 / 3
_FLAT_BAND_SHARE = 0.03
_DEPENDENT = 1e-6
_STIFFNESS = 100.0  # of the penalty on a paired state's density, in units of the largest hop


@dataclass(frozen=True)
class Point:
    """To the optimiser, the field is the control and the lines are its output."""

    sea: Sea
    state: GutzwillerState
    value: float  # of the functional, which is what a step must lower
    electrons: float
    slope: Real  # t_eff: the derivative by the lines, with x following the gauge
    settled: bool  # whether x reached a minimum

    @property
    def control(self) -> Real:
        return self.sea.field

    @property
    def output(self) -> Real:
        return self.sea.lines

    @property
    def near_kink(self) -> bool:
        """The energy has one in the occupation of an orbital that localises alone."""
        weights = self.state.quasiparticle_weights
        return bool(weights.min() < 100 * LOCALISED < weights.max())

    def response(self, directions: Real) -> Real:
        return self.sea.response(directions)


def grid_error(problem: Problem, point: Point) -> float:
    """That of the k integration."""
    return max(change_on_coarser_grid(problem, point), _flat_band_error(problem, point))


def change_on_coarser_grid(problem: Problem, point: Point) -> float:
    """Of the energy, to first order in the lines."""
    size = problem.bands.size
    coarser = bands_for(problem.space, max(2, 2 * round(_COARSER * size / 2) + size % 2))
    shift = problem.sea(point.sea.field, coarser).lines - point.sea.lines
    return float(abs(point.slope @ shift) + abs(point.sea.entropy_term) / 2)


def _flat_band_error(problem: Problem, point: Point) -> float:
    """Bands that are sorted by energy have a kink where a flat one crosses the others.

    The tetrahedra then put the kinetic energy too low by a share of order (Δk)². The search adapts
    the flat band to its grid, so the same field on another grid does not show all of that.
    """
    weights = problem.itinerant_weights(point.state)
    if not problem.fixes_number or weights.min(initial=1) > NARROW_BAND:
        return 0.0
    between_sites = ~problem.space.fields.on_site
    kinetic = abs(point.sea.field[between_sites] @ point.sea.lines[between_sites])
    return float(_FLAT_BAND_SHARE * kinetic * (2 * np.pi / problem.bands.size) ** 2)


@dataclass(frozen=True)
class HeldDensity:
    """A paired Ψ₀ does not fix the electrons, so an augmented Lagrangian holds them at `target`."""

    target: float
    stiffness: float
    potential: float = 0.0  # the multiplier

    @classmethod
    def at(cls, target: float, problem: Problem) -> "HeldDensity":
        return cls(target, _STIFFNESS * problem.scale / problem.space.ansatz.cells)

    def __call__(self, electrons: float) -> tuple[float, float]:
        """Its share of the functional, and the slope of that."""
        excess = electrons - self.target
        slope = self.stiffness * excess - self.potential
        return (slope - self.potential) * excess / 2, slope


@dataclass(frozen=True, eq=False)
class Functional:
    """It may include models of what a costly method adds to the energy and to the electrons."""

    problem: Problem
    held: HeldDensity | None = None
    energy_model: Quadratic | None = None
    number_model: Quadratic | None = None
    allows_pairs: bool = True

    def penalty(self, electrons: float) -> tuple[float, float]:
        return self.held(electrons) if self.held else (0.0, 0.0)

    def with_potential(self, potential: float) -> "Functional":
        return replace(self, held=self.held and replace(self.held, potential=potential))

    def at(self, sea: Sea, x: Real | None, minimises: bool = True) -> Point:
        """The point with this sea, with its correlator put into the gauge and then optimised."""
        uncorrelated = UncorrelatedState(self.problem.space, sea.lines)
        if not self.problem.method.has_correlator:
            return self._without_correlator(sea, uncorrelated)
        energy, surface = _OfCorrelator(self, uncorrelated), self._gauge(uncorrelated)

        def optimised(start: Real | None) -> tuple[GutzwillerState, bool] | None:
            gauged = None if start is None else surface.reached_from(start)
            if gauged is None:
                return None
            found = (
                minimise(energy, surface, gauged, self.problem.scale)
                if minimises
                else (gauged, False)
            )
            return GutzwillerState(uncorrelated, found[0]), found[1]

        best = optimised(x)
        # R = 0 is stationary, so an orbital that starts there could never leave it.
        if best is None or (minimises and best[0].is_localised and not self.problem.localised):
            found = [each for each in (best, optimised(uncorrelated.without_correlator())) if each]
            best = min(found, key=lambda each: energy(each[0].x)[0], default=None)
        if best is None:  # an infinite U forbids these occupations
            state = GutzwillerState(uncorrelated, uncorrelated.without_correlator())
            return Point(sea, state, np.inf, self.problem.electrons, sea.field, False)
        state, settled = best
        value, electrons, slope = energy.with_lines(state.x)
        t_eff = state.along_gauge(slope)[len(state.x) :]
        return Point(sea, state, value + sea.entropy_term, electrons, t_eff, settled)

    def gauge_freed(self, point: Point, directions: Real) -> Real:
        """How the lines move when the density matrix may follow φ along these directions."""
        uncorrelated, fields = point.state.uncorrelated, self.problem.space.fields
        gauge, norms = self._gauge(uncorrelated), len(self.problem.space.correlators.norms)
        free = np.pad(directions[:, fields.within_shell], ((0, 0), (norms, 0)))
        kept = range_of(np.eye(gauge.forms.count) - np.linalg.pinv(free, _DEPENDENT) @ free)
        surface = replace(gauge, forms=gauge.forms.mixed(kept), targets=kept @ gauge.targets)
        x, _ = minimise(
            _OfCorrelator(self, uncorrelated), surface, point.state.x, self.problem.scale
        )
        change = np.zeros(fields.size)
        change[fields.within_shell] = (gauge.forms(x) @ x - gauge.targets)[norms:]
        return change

    def _gauge(self, uncorrelated: UncorrelatedState) -> Surface:
        problem, correlators = self.problem, self.problem.space.correlators
        # Turning φ's orbitals is undone by turning those of Ψ₀, so a free Ψ₀ makes it redundant.
        excluded = correlators.one_body_moves(
            rotations=problem.settings.relax, distortions=bool(problem.hamiltonian.two_site)
        )
        return Surface(correlators.gauge, uncorrelated.gauge_targets, excluded, correlators.groups)

    def _without_correlator(self, sea: Sea, uncorrelated: UncorrelatedState) -> Point:
        number = self.problem.number
        electrons = float(number.field @ sea.lines) + number.offset
        penalty, factor = self.penalty(electrons)
        energy, field = self.problem.mean_field(sea.lines)
        state = GutzwillerState(uncorrelated, uncorrelated.without_correlator())
        value = energy + penalty + sea.entropy_term
        return Point(sea, state, value, electrons, field + factor * number.field, True)


class _OfCorrelator:
    """The functional as a function of x.

    It is minimised by Newton's method. t_eff contains the gauge's multipliers, and those of a
    nearly empty orbital need its components of x, of order 1e-5, to several digits.
    """

    def __init__(self, functional: Functional, uncorrelated: UncorrelatedState) -> None:
        self._functional, self._lines, problem = (
            functional,
            uncorrelated.coordinates,
            functional.problem,
        )
        self._energy = AtFixedLines(uncorrelated, problem.grand_hamiltonian, problem.local_form)
        self._occupations = problem.space.correlators.occupations
        self._on_ligands = problem.number.field.copy()
        self._on_ligands[problem.space.fields.within_shell] = 0
        self._ligand_offset = sum(problem.space.modes.sizes[problem.space.modes.shells :])

    def _electrons(self, z: Real, x: Real) -> tuple[float, Real]:
        """Those of a paired state, with their slope by z."""
        rows = self._occupations(x).sum(axis=0)
        electrons = float(rows @ x + self._on_ligands @ self._lines) + self._ligand_offset
        slope = np.append(2 * rows, self._on_ligands)
        if model := self._functional.number_model:
            more, more_slope = model(z)
            electrons, slope = electrons + more, slope + more_slope
        return electrons, slope

    def _without_hops_by_lines(self, x: Real) -> tuple[float, float, Real]:
        functional, z = self._functional, np.append(x, self._lines)
        value, slope = functional.energy_model(z) if functional.energy_model else (0.0, 0 * z)
        energy, by_x = self._energy(x)
        slope[: len(x)] += by_x
        if functional.held is None:
            return value + energy, functional.problem.electrons, slope
        electrons, number_slope = self._electrons(z, x)
        penalty, factor = functional.held(electrons)
        return value + energy + penalty, electrons, slope + factor * number_slope

    def __call__(self, x: Real) -> tuple[float, Real]:
        value, _, slope = self._without_hops_by_lines(x)
        return value, slope[: len(x)]

    def with_lines(self, x: Real) -> tuple[float, float, Real]:
        """The value, the electrons, and the slope by z."""
        value, electrons, slope = self._without_hops_by_lines(x)
        slope[len(x) :] += self._energy.by_lines(x)
        return value, electrons, slope

    def hessian(self, x: Real) -> Hessian:
        functional, size, hessian = self._functional, len(x), self._energy.hessian(x)
        if functional.energy_model:
            hessian += functional.energy_model.hessian(size)
        if functional.held:
            electrons, slope = self._electrons(np.append(x, self._lines), x)
            bend = Hessian(((self._occupations, np.full(self._occupations.count, 2.0)),))
            if functional.number_model:
                bend += functional.number_model.hessian(size)
            stiffness = (slope[None, :size], np.array([[functional.held.stiffness]]))
            hessian += bend.times(functional.held(electrons)[1]) + Hessian(outer=(stiffness,))
        return hessian
