"""Runs the recorded equations for one state: the fixed point, the results and their gradient."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwgen.arrays import Array, Real
from gwgen.rings.chains import CHAIN
from gwgen.rings.diagrams import Diagrams
from gwgen.rings.dressing import FROZEN, OCCUPATION
from gwgen.rings.memory import Memory, Port, library
from gwgen.rings.tape import FIRST_PIVOT

TOLERANCE = 1e-11  # on the change of Σ and of the density in one step
_ROUNDING = 4e-16
_MOST_STEPS = 150  # ten are usual
_ROUGH_GAUGE = 1e-2  # the lattice moves C_φ by about as much again
_WEAKER_LINES, _ROUGH_START = (0.5, 0.7, 0.8, 0.9, 0.95), 1e-3
_LEAST_PIVOT = 0.02  # of 1 - B V: the chain is then some fifty times its first term
_LEAST_OCCUPATION = 1e-11  # an empty or full orbital of a given state is moved this far inside


class RingsError(ArithmeticError):
    """The rings give no value for this state. The message is a clause that says why."""


@dataclass(frozen=True, eq=False)
class InputSlopes:
    """A change moves the real part of the differentiated sum by Re Σ gradient * change."""

    lines: Array  # along Hermitian changes that keep the symmetries
    correlators: list[Array]


class FixedPoint:
    """The memory for the states of one `Diagrams`. Each state starts from the one before."""

    def __init__(self, diagrams: Diagrams, nearby: "FixedPoint | None" = None) -> None:
        self.diagrams, self._lib = diagrams, library().lib
        self.values = diagrams.tape.memory()
        self._multiplier = Memory(diagrams.iteration.size)
        self._is_warm = False
        self.steps, self._noise = 0, 0.0
        if nearby and nearby.diagrams is diagrams and nearby._is_warm:
            self.values.doubles[diagrams.state] = nearby.values.doubles[diagrams.state]
            self._multiplier.doubles[:] = nearby._multiplier.doubles
            self._is_warm = True

    def __getitem__(self, port: Port) -> Array:
        return self.values[port]

    def solve(
        self, lines: Array, correlators: Sequence[Array], tolerance: float = TOLERANCE
    ) -> None:
        """Finds the fixed point, and the results between sites. Raises RingsError if it fails."""
        diagrams, values = self.diagrams, self.values
        for port, correlator in zip(diagrams.correlators, correlators, strict=True):
            values[port] = correlator
        if diagrams.is_exact:
            lines = lines.copy()
            values[diagrams.constants], lines[0] = self._natural_basis(lines[0])
        else:
            values[diagrams.constants], self._noise = self._frozen_orbitals(lines[0])
        self._set_lines(lines)
        was_warm, self._is_warm = self._is_warm, False
        residual = self._iterate(diagrams.iteration, tolerance) if was_warm else np.inf
        if residual > tolerance:
            self._start_cold()
            residual = self._iterate(diagrams.iteration, tolerance)
        if residual > tolerance and self.lowest_pivot(CHAIN) <= 0:
            residual = self._through_weaker_lines(lines, tolerance)
        self._check(residual, tolerance)
        self._is_warm = True
        self._lib.gw_forward(diagrams.between_sites, values.pointer)

    def forget(self) -> None:
        """The next state starts from the bare lines."""
        self._is_warm = False

    def means(self, operators: Sequence[Array]) -> Array:
        """The expectation value of a flat operator on each shell."""
        for port, operator in zip(self.diagrams.operators, operators, strict=True):
            self.values[port] = operator
        self._lib.gw_forward(self.diagrams.on_sites, self.values.pointer)
        return self.values[self.diagrams.means]

    def densities(self) -> list[Array]:
        """For each shell the flat D with ⟨O⟩ = Σ D O, after `means`. It is not symmetrised."""
        adjoints = Memory(self.diagrams.tape.size)
        adjoints[self.diagrams.means] = 1
        self._lib.gw_reverse(self.diagrams.on_sites, self.values.pointer, adjoints.pointer)
        return [adjoints[port].conj() for port in self.diagrams.operators]

    def gradient(self, factors: dict[Port, Array], tolerance: float = 1e-9) -> InputSlopes:
        """That of Σ factors[port] * results[port], after `means`; `tolerance` is relative."""
        diagrams, lib = self.diagrams, self._lib
        adjoints = Memory(diagrams.tape.size)
        memories = self.values.pointer, adjoints.pointer
        for port, factor in factors.items():
            adjoints[port] = np.conj(factor)
        for section in (diagrams.on_sites, diagrams.between_sites, *diagrams.step[::-1]):
            lib.gw_reverse(section, *memories)
        explicit = Memory(diagrams.preparation.stop)
        explicit.doubles[:] = adjoints.doubles[: diagrams.preparation.stop]

        # The unknowns follow the inputs, which the multiplier of their fixed point accounts for.
        scale = max(float(np.max(abs(np.asarray(factor)))) for factor in factors.values()) or 1.0
        tolerance = max(tolerance, self._noise)
        source = explicit.pointer + diagrams.state.start
        outcome = lib.gw_adjoint_fixed_point(
            diagrams.iteration,
            *memories,
            source,
            self._multiplier.pointer,
            tolerance * scale,
            _MOST_STEPS,
            self._work.pointer,
        )
        self.steps = outcome.steps
        if not outcome.residual <= tolerance * scale:
            self._multiplier.doubles[:] = 0
            raise RingsError("their gradient reaches no fixed point")
        adjoints.doubles[: diagrams.preparation.stop] += explicit.doubles
        lib.gw_reverse(diagrams.preparation, *memories)
        return InputSlopes(
            adjoints[diagrams.lines].conj(),
            [adjoints[port].conj() for port in diagrams.correlators],
        )

    def lowest_pivot(self, name: str) -> float:
        """How far the matrices that are watched by this name are from singular."""
        pivots = self.values.doubles[FIRST_PIVOT:]
        watched = self.diagrams.tape.watched
        return min((pivots[at] for at, own in enumerate(watched) if own == name), default=1.0)

    @cached_property
    def _work(self) -> Memory:
        return Memory(self._lib.gw_work_size(self.diagrams.iteration))

    def _set_lines(self, lines: Array) -> None:
        self.values[self.diagrams.lines] = lines
        self._lib.gw_forward(self.diagrams.preparation, self.values.pointer)

    def _through_weaker_lines(self, lines: Array, tolerance: float) -> float:
        """A chain of bare lines may be past a pole that the self-energy then moves away."""
        local = np.zeros_like(lines)
        for span in self.diagrams.cell.spans:
            local[0, :, span, span] = lines[0, :, span, span]
        self._start_cold()
        for share in _WEAKER_LINES:
            self._set_lines(local + share * (lines - local))
            if self._iterate(self.diagrams.iteration, _ROUGH_START) > _ROUGH_START:
                return np.inf
        self._set_lines(lines)
        return self._iterate(self.diagrams.iteration, tolerance)

    def _start_cold(self) -> None:
        diagrams = self.diagrams
        self.values.doubles[diagrams.state] = 0
        self._multiplier.doubles[:] = 0
        self.values[diagrams.t] = np.eye(diagrams.cell.correlated)
        if diagrams.is_exact and self._iterate(diagrams.gauge, _ROUGH_GAUGE) > _ROUGH_GAUGE:
            raise RingsError(
                "the correlator removes so many states that the local density matrix of the lines "
                "cannot be reached"
            )

    def _iterate(self, iteration: object, tolerance: float) -> float:
        outcome = self._lib.gw_fixed_point(
            iteration, self.values.pointer, tolerance, _MOST_STEPS, self._work.pointer
        )
        self.steps = outcome.steps
        return float(outcome.residual)

    def _check(self, residual: float, tolerance: float) -> None:
        if self.lowest_pivot(OCCUPATION) <= 0:
            raise RingsError("their self-energy empties or overfills an orbital")
        if self.lowest_pivot(CHAIN) < _LEAST_PIVOT:
            raise RingsError("a chain is near its pole")
        if residual > tolerance:
            raise RingsError(f"they reach no fixed point in {self.steps} steps")

    def _natural_basis(self, density: Array) -> tuple[Array, Array]:
        """The constants of `ExactDressing`, and the lines at r = 0 with no occupation at 0 or 1."""
        inside = density.copy()
        constants = np.zeros((4, *density.shape), density.dtype)
        for span in self.diagrams.cell.spans:
            found, vectors = np.linalg.eigh(density[:, span, span])
            filled: Real = found.clip(_LEAST_OCCUPATION, 1 - _LEAST_OCCUPATION)[..., None]
            odds, rows = np.sqrt(filled / (1 - filled)), vectors.conj().swapaxes(1, 2)
            one = np.eye(filled.shape[1])
            parts = odds * rows, rows / odds, filled * one, odds * (1 - filled) * one
            constants[:, :, span, span] = parts
            inside[:, span, span] = vectors @ (filled * rows)
        return constants, inside

    def _frozen_orbitals(self, density: Array) -> tuple[Array, float]:
        """The constants of `LinearDressing`, and the rounding that the slope of S leaves."""
        cell, least = self.diagrams.cell, 0.25
        projector = np.zeros((cell.stored, cell.correlated, cell.correlated), density.dtype)
        for span in cell.spans:
            filled, vectors = np.linalg.eigh(density[:, span, span])
            variances = filled * (1 - filled)
            frozen = vectors * (variances < FROZEN)[:, None]
            projector[:, span, span] = frozen @ frozen.conj().swapaxes(1, 2)
            least = variances[variances >= FROZEN].min(initial=least)
        return projector, _ROUNDING * least**-1.5
