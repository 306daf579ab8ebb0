"""Terms between two sites, with the diagrams of no line and of two lines.

Write θ for the c† and c of a site, and a one-body operator as O = ⟨O⟩ + ½ Σ m[α, β] :θ_α θ_β:.
With the lines A[α, β] = ⟨θ_α(0) θ_β(r)⟩₀, Wick's theorem gives

    ⟨O(0) O′(r)⟩ = ⟨O⟩ ⟨O′⟩ + ½ Σ m[α, β] m′[γ, δ] A[α, δ] A[β, γ].

For P = 1 these are the Hartree and the Fock term. In infinite dimensions m is the two-leg weight of
the node P†OP, and the second term has the factor 4 / (1 + δ)² of the t-J model's exchange.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from gwgen.ansatz.modes import Modes
from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Index, Real, Sparse
from gwgen.energy.state import UncorrelatedState
from gwgen.model.terms import TwoSite
from gwgen.optimiser.forms import Forms
from gwgen.site.sectors import lowering

_ZERO = 1e-13


@dataclass(frozen=True)
class TermBonds:
    """The bonds of a term from one site to another."""

    term: TwoSite
    first: int
    second: int
    rows: Index  # of the tables
    amplitudes: Real

    def entries(self, modes: Modes) -> tuple[Index, ...]:
        return np.ix_(self.rows, modes.of_site[self.first], modes.of_site[self.second])


def by_pair_of_sites(space: Space, terms: Sequence[TwoSite]) -> Iterator[TermBonds]:
    for term in terms:
        for pair in np.unique(term.bonds[:, :2], axis=0):
            own = (term.bonds[:, :2] == pair).all(axis=1)
            rows = space.fields.row(term.bonds[own, 2:])
            yield TermBonds(term, int(pair[0]), int(pair[1]), rows, term.amplitudes[own])


def _doubled(lines: Array) -> Array:
    """A, from ρ: ⟨c c†⟩ between two sites is -conj(ρ)."""
    return np.block([[0 * lines, lines], [-lines.conj(), 0 * lines]])


def _undoubled(by_doubled: Array) -> Array:
    first, second = (side // 2 for side in by_doubled.shape[-2:])
    by_lines: Array = by_doubled[..., :first, second:] - by_doubled[..., first:, :second].conj()
    return by_lines


def _own_contractions(density: Array) -> Array:
    """½ ⟨θ_α θ_β - θ_β θ_α⟩₀ on one site."""
    centred = density - np.eye(len(density)) / 2
    return np.block([[0 * centred, centred], [-centred.T, 0 * centred]])


def _quadratic_form(modes: Modes, matrices: Array) -> Array:
    """m for one-body operators [k, a, b] of the electrons, whose constant is half their trace."""
    form = np.block([[0 * matrices, matrices], [-matrices.swapaxes(1, 2), 0 * matrices]])
    if modes.has_holes:  # c†↓ = d and c↓ = d†
        order = np.arange(form.shape[1]).reshape(4, -1)[[0, 3, 2, 1]].ravel()
        form = form[:, order[:, None], order]
    return form


def hartree_fock(space: Space, terms: Sequence[TwoSite], lines: Array) -> tuple[float, Array]:
    """The terms' expectation in Ψ₀, and its derivative by the lines."""
    modes, origin = space.modes, space.fields.origin
    total, by_lines = 0.0, np.zeros(lines.shape, complex)
    for bonds in by_pair_of_sites(space, terms):
        sites, matrices = (bonds.first, bonds.second), (bonds.term.left, bonds.term.right)
        forms = [_quadratic_form(modes, each) for each in matrices]
        means = []
        for site, matrix, form in zip(sites, matrices, forms, strict=True):
            own = _own_contractions(lines[origin][modes.on_site(site)])
            means.append((np.trace(matrix, axis1=1, axis2=2) + (form * own).sum((1, 2))).real / 2)
        weight = bonds.amplitudes.sum()
        total += weight * means[0] @ means[1]
        for site, form, other in zip(sites, forms, means[::-1], strict=True):
            half = form.shape[1] // 2
            by_density = weight * np.tensordot(other, form[:, :half, half:], 1)
            by_lines[origin][modes.on_site(site)] += by_density
        doubled = _doubled(lines[bonds.entries(modes)])
        by_doubled = (forms[0] @ doubled[:, None] @ forms[1]).sum(axis=1)
        by_doubled = by_doubled * bonds.amplitudes[:, None, None]
        total += (by_doubled * doubled).sum().real / 2
        by_lines[bonds.entries(modes)] += _undoubled(by_doubled)
    return float(total), by_lines


@dataclass(frozen=True)
class _Node:
    """One operator on one shell. `moments` are tr(φ† O φ θθ) in its forms, the first being ⟨O⟩."""

    forms: list[Sparse]
    moments: Array  # [form, α, β], with c† and c exchanged on both legs


@lru_cache(maxsize=256)
def _node(space: Space, site: int, matrix: bytes) -> _Node:
    modes, count = space.modes, 2 * space.modes.sizes[site]
    amplitudes, lower = np.frombuffer(matrix, complex).reshape(count, count), lowering(count)
    parts = (amplitudes[a, b] * lower[a].T @ lower[b] for a, b in np.argwhere(amplitudes))
    operator = modes.matrix_from_electrons(sum(parts, 0 * lower[0]))
    forms = space.correlators.moment(site, operator, sparse.identity(1 << count))[:1]
    moments = [np.zeros((2 * count, 2 * count), complex)]
    legs = [*lower, *(each.T for each in lower)]
    for a, b in zip(*np.triu_indices(2 * count, 1), strict=True):
        pair = (legs[a] @ legs[b] - legs[b] @ legs[a]) / 2
        for unit, form in zip((1, 1j), space.correlators.moment(site, operator, pair), strict=True):
            if abs(form.data).max(initial=0) > _ZERO:
                forms.append(form)
                moments.append(np.zeros_like(moments[0]))
                moments[-1][a, b], moments[-1][b, a] = unit, -unit
    return _Node(forms, np.array(moments))


@lru_cache(maxsize=8)
def _all_forms(space: Space, keys: tuple[tuple[int, bytes], ...]) -> Forms:
    return Forms(
        [form for key in keys for form in _node(space, *key).forms], space.correlators.size
    )


class TwoSiteCoupling:
    """The terms in infinite dimensions, as y·matrix·y in the values y of `forms`.

    The weight m is, up to a sign, S Y S with Y = tr(φ† O φ θθ) - ⟨O⟩ ⟨θθ⟩₀. The factors S go into
    the lines.
    """

    def __init__(self, uncorrelated: UncorrelatedState, terms: Sequence[TwoSite]) -> None:
        self._uncorrelated, space = uncorrelated, uncorrelated.space
        self._products = [
            (bonds, (bonds.first, _key(left)), (bonds.second, _key(right)))
            for bonds in by_pair_of_sites(space, terms)
            for left, right in zip(bonds.term.left, bonds.term.right, strict=True)
        ]
        keys = tuple(dict.fromkeys(key for _, *both in self._products for key in both))
        self.forms, self._weights, self._span = _all_forms(space, keys), {}, {}
        start = 0
        for key in keys:
            weights = _node(space, *key).moments.copy()
            own = _own_contractions(uncorrelated.density[space.modes.on_site(key[0])])
            weights[0] = -np.roll(own, len(own) // 2, axis=(0, 1))
            self._weights[key], self._span[key] = weights, slice(start, start + len(weights))
            start += len(weights)
        self._scaled = uncorrelated.scaled_lines(np.arange(space.fields.shape[0]))
        matrix = np.zeros((start, start))
        for bonds, left, right in self._products:
            doubled = _doubled(self._scaled[bonds.entries(space.modes)])
            carried = doubled[:, None] @ self._weights[right] @ doubled[:, None].swapaxes(2, 3)
            carried = np.tensordot(bonds.amplitudes, carried, 1)
            block = np.tensordot(self._weights[left], carried, ([1, 2], [2, 1])).real / 2
            block[0, 0] += bonds.amplitudes.sum()
            matrix[self._span[left], self._span[right]] += block
        self.matrix, self.linear, self.constant = (matrix + matrix.T) / 2, np.zeros(start), 0.0

    def by_lines(self, y: Real) -> Array:
        space, modes = self._uncorrelated.space, self._uncorrelated.space.modes
        by_scaled, by_density = (
            np.zeros(self._scaled.shape, complex),
            np.zeros((modes.count,) * 2, complex),
        )
        for bonds, *keys in self._products:
            left, right = (np.tensordot(y[self._span[key]], self._weights[key], 1) for key in keys)
            doubled = _doubled(self._scaled[bonds.entries(modes)])
            weighted = doubled * bonds.amplitudes[:, None, None]
            by_scaled[bonds.entries(modes)] += _undoubled(left @ weighted @ right)
            by_left = (weighted @ right.T @ doubled.swapaxes(1, 2)).sum(axis=0) / 2
            by_right = (weighted.swapaxes(1, 2) @ left.T @ doubled).sum(axis=0) / 2
            for key, by_weight in zip(keys, (by_left, by_right), strict=True):
                half, mean = len(by_weight) // 2, y[self._span[key].start]
                by_density[modes.on_site(key[0])] -= 2 * mean * by_weight[half:, :half]
        hermitian = (by_scaled + by_scaled[::-1].conj().swapaxes(1, 2)) / 2
        by_lines = self._uncorrelated.through_scaled_lines(np.arange(len(hermitian)), hermitian)
        by_lines[space.fields.origin] += by_density
        return by_lines


def _key(matrix: Array) -> bytes:
    return matrix.astype(complex).tobytes()
