"""`gwgen.Evaluator`: the compiled kernels behind checked arguments."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.evaluator import checks
from gwgen.evaluator.cost import Workload
from gwgen.evaluator.gauge import gauged_correlator
from gwgen.evaluator.geometry import Geometry
from gwgen.evaluator.lattice_sum import LatticeSum, State, Terms, local_sources
from gwgen.evaluator.records import Sources
from gwgen.evaluator.weights import NodeWeights
from gwgen.expression.bundles import COLLINEAR, DIRECTED, PARAMAGNETIC
from gwgen.expression.layout import Layout
from gwgen.site.fock import bilinears, block_counts, block_diagonal
from gwgen.site.uncorrelated import Uncorrelated

Lines = Mapping[tuple[int, ...], ArrayLike]
_GAUGE_TOLERANCE = 1e-8
_EQUAL_LINES = 1e-15


@dataclass(frozen=True, eq=False)
class Gradient:
    """The terms of an expectation value, and the derivatives of their sum S.

    A change within the gauge moves Re S by Re(Σ correlator * dP + Σ_r Σ lines[r] * dlines[r]).
    """

    terms: Array
    correlator: Array
    lines: dict[tuple[int, ...], Array]


def fix_gauge(correlator: ArrayLike, lines: Lines) -> Array:
    """The correlator times the one-body factor that makes Z₁,₁ vanish, with ⟨P†P⟩₀ = 1.

    A factor other than exp(a N↑ + b N↓) changes the state, as much as a change of Ψ₀ would.
    """
    table = checks.lines(lines, None)
    density = next(line for r, line in table.items() if not any(r))
    matrix = checks.matrix("correlator", correlator, 2 * density.shape[-1])
    gauged = gauged_correlator(matrix, density)
    if gauged is None:
        raise InputError(
            "No one-body factor puts this correlator into the gauge: it removes so many states "
            "that the local density matrix cannot be reached. Give those states a small weight."
        )
    return gauged


class Evaluator:
    """The terms of Gutzwiller expectation values, for fixed lines of the uncorrelated state.

    lines[r][spin, a, b] is ⟨c†(0, a, spin) c(r, b, spin)⟩₀, and a line that is not listed is zero.
    `order` is the largest number of internal nodes. `torus` makes the lattice finite and periodic.
    """

    def __init__(self, lines: Lines, order: int = 2, torus: Sequence[int] | None = None) -> None:
        self._order = checks.count("order", order, 0)
        self._torus = checks.torus(torus)
        table = checks.lines(lines, self._torus)
        self._origin = next(r for r in table if not any(r))
        self._density = table.pop(self._origin)[None]
        self._layout = Layout(self._density.shape[-1])

        dimension = len(self._origin)
        listed = np.array([(0, 0, *r) for r in table], dtype=np.int64).reshape(-1, 2 + dimension)
        geometry = Geometry(1, listed, self._torus)
        reverses = geometry.reverse(listed)
        unlisted = reverses[geometry.number(reverses) == 0]
        if 0 < len(unlisted) == len(listed):
            warnings.warn(
                "lines has no entry along -r for any r, so those lines are zero. Unlike a "
                "model's hops they are not implied: list lines[-r] too.",
                stacklevel=2,
            )
        bonds = np.vstack([listed, unlisted])
        self._geometry = replace(geometry, bonds=bonds)
        self._lines = np.zeros((len(bonds), *self._density.shape[1:]), self._density.dtype)
        self._lines[: len(table)] = np.reshape(
            list(table.values()), self._lines[: len(table)].shape
        )
        self._keys = list(table)
        self._workload(self._density.dtype == complex, gradient=False).require("local", self._order)

    def local(self, correlator: ArrayLike, operator: ArrayLike) -> Array:
        """The terms of ⟨O⟩ with 0, 1, … internal nodes: shape (order + 1,)."""
        return self._local(correlator, [operator], gradient=False).values[:, 0]

    def hopping(self, correlator: ArrayLike, r: Sequence[int]) -> Array:
        """The terms of ⟨c†(0, a, spin) c(r, b, spin)⟩: shape (order + 1, 2, n, n)."""
        shape = self._density.shape[1:]
        each = np.eye(self._density.size).reshape(-1, *shape)
        return self._hopping(correlator, r, each, gradient=False).values.reshape(-1, *shape)

    def local_gradient(self, correlator: ArrayLike, operator: ArrayLike) -> Gradient:
        """The terms of ⟨O⟩, and the derivatives of their sum."""
        return self._gradient(self._local(correlator, [operator], gradient=True))

    def hopping_gradient(self, correlator: ArrayLike, r: Sequence[int], t: ArrayLike) -> Gradient:
        """The same for Σ t[spin, a, b] ⟨c†(0, a, spin) c(r, b, spin)⟩; t may omit the spin."""
        amplitudes = checks.amplitudes(t, self._density.shape[1:])
        return self._gradient(self._hopping(correlator, r, amplitudes[None], gradient=True))

    def _local(
        self, correlator: ArrayLike, operators: Sequence[ArrayLike], gradient: bool
    ) -> Terms:
        modes = self._layout.modes
        left = np.array(
            [[checks.matrix("operator", each, modes, strict=False) for each in operators]]
        )
        sources = local_sources(1, len(self._origin), len(operators))
        return self._run(correlator, sources, left, gradient)

    def _hopping(
        self, correlator: ArrayLike, r: Sequence[int], amplitudes: Array, gradient: bool
    ) -> Terms:
        bond = self._geometry.wrap(np.array([(0, 0, *checks.vector(r, len(self._origin)))]))
        amplitudes = block_diagonal(amplitudes)
        if not bond.any():
            operators = np.tensordot(amplitudes, bilinears(self._layout.modes), 2)
            return self._local(correlator, list(operators), gradient)
        return self._run(correlator, Sources("hop", bond, amplitudes[None]), None, gradient)

    def _run(
        self, correlator: ArrayLike, sources: Sources, left: Array | None, gradient: bool
    ) -> Terms:
        matrix = checks.matrix("correlator", correlator, self._layout.modes)
        parts = self._lines, self._density, matrix, sources.amplitudes, left
        workload = self._workload(any(np.iscomplexobj(np.asarray(p)) for p in parts), gradient)
        workload.require(sources.kind, self._order)
        state = State(self._lines, self._density, matrix[None])
        self._check_gauge(state, workload.is_complex)
        lattice_sum = LatticeSum(workload, self._geometry, sources, np.array([self._order]))
        return lattice_sum(state, left, gradient=gradient)

    def _workload(self, is_complex: bool, gradient: bool) -> Workload:
        """Equal lines save time, but a derivative by one of them needs them kept apart."""

        def equals(other: Array) -> bool:
            return not gradient and abs(self._lines - other).max(initial=0) <= _EQUAL_LINES

        geometry = self._geometry
        equal_blocks = equals(self._lines[:, ::-1])
        kinds = DIRECTED
        if equals(self._lines[geometry.number(geometry.reverse(geometry.bonds)) - 1]):
            kinds = PARAMAGNETIC if equal_blocks else COLLINEAR
        return Workload(
            self._layout,
            geometry.dimension,
            len(geometry.bonds),
            is_complex,
            equal_blocks,
            kinds if self._layout.orbitals == 1 else None,
            torus_sites=None if self._torus is None else int(np.prod(self._torus)),
        )

    def _check_gauge(self, state: State, is_complex: bool) -> None:
        with np.errstate(all="ignore"):
            x = NodeWeights(self._layout, state.correlators, state.density, is_complex).x[0]
        if not np.isfinite(x).all():
            raise InputError("The correlator removes the whole state: ⟨P†P⟩₀ is zero.")
        # An empty or full orbital has no lines, so its two-line node does not matter.
        single = block_counts(self._layout.modes, 1)[:, 0] == 1
        site = Uncorrelated(self._density[0])
        spread = site.function(np.sqrt(site.occupations * (1 - site.occupations)))
        violation = abs(spread @ x[np.ix_(single, single)] @ spread).max()
        if violation > _GAUGE_TOLERANCE:
            raise InputError(
                f"The correlator breaks the gauge Z₁,₁ = 0, by {violation:.2g}. "
                "gwgen.fix_gauge(correlator, lines) returns one that obeys it."
            )

    def _gradient(self, terms: Terms) -> Gradient:
        assert terms.gradient is not None
        lines = {self._origin: terms.gradient.density[0]}
        lines.update(zip(self._keys, terms.gradient.lines, strict=False))
        return Gradient(terms.values[:, 0], terms.gradient.correlators[0], lines)
