"""`gwgen.Rings`: the dressed rings of a given state on a torus, behind checked arguments."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwgen.arrays import Array
from gwgen.errors import InputError
from gwgen.evaluator import checks
from gwgen.rings.channels import Cell
from gwgen.rings.diagrams import Diagrams
from gwgen.rings.fixed_point import FixedPoint, RingsError
from gwgen.rings.torus import LineSymmetry, Torus
from gwgen.site.sectors import Sectors, sectors

MOST_ORBITALS = 5
_MOST_ENTRIES = 2e7  # sites × orbitals⁴, each of which takes about a kilobyte
_HERMITIAN = 1e-8
_SYMMETRIC = 1e-13  # a state is taken as real, or as even in the spin, up to this rounding


class Rings:
    """Expectation values of Π P |Ψ₀⟩ on a periodic torus, in the dressed rings.

    lines[r][spin, a, b] is ⟨c†(0, a, spin) c(r, b, spin)⟩₀, and a line that is not listed is zero.
    The correlator P is a matrix on the states of a site, or its diagonal. It needs no gauge.
    """

    def __init__(
        self,
        lines: Mapping[tuple[int, ...], ArrayLike],
        correlator: ArrayLike,
        torus: Sequence[int] | None = None,
    ) -> None:
        sides = checks.torus(torus)
        if sides is None:
            raise InputError(
                "Rings needs a torus, such as torus=(8, 8), with all of its lines. For the "
                'infinite lattice, solve a model with method = "rings".'
            )
        self._sides, table = sides, _table(lines, sides)
        self._sectors = sectors(2 * table.shape[-1], 2)
        flat = _flat("correlator", correlator, self._sectors, strict=True)
        if not flat.any():
            raise InputError("The correlator is zero, and removes the whole state.")
        self._is_real = max(abs(table.imag).max(), abs(flat.imag).max()) <= _SYMMETRIC
        self._fixed_point = fixed_point_for(sides, table, flat)
        stored = self._fixed_point.diagrams.cell.stored
        try:
            self._fixed_point.solve(table[:, :stored], [flat / abs(flat).max()])
        except RingsError as error:
            raise InputError(
                f"The rings give no value here: {error}. Check that the lines are all those of "
                "one Slater determinant, or take a weaker correlator."
            ) from None

    @cached_property
    def reference_density(self) -> Array:
        """The local matrix C̃ at which the dressed line has no local part: shape (2, n, n)."""
        tau = self._fixed_point[self._fixed_point.diagrams.tau]
        _, values, right = np.linalg.svd(tau)
        weighted = right * (values**2 / (1 + values**2))[..., None]
        return self._for_both_spins(right.conj().swapaxes(1, 2) @ weighted)

    def local(self, operator: ArrayLike) -> Any:
        """⟨O⟩ of a matrix on the states of a site, or of its diagonal."""
        return self._density @ _flat("operator", operator, self._sectors, strict=False)

    def hopping(self, r: Sequence[int]) -> Array:
        """⟨c†(0, a, spin) c(r, b, spin)⟩: shape (2, n, n)."""
        vector = checks.vector(r, len(self._sides))
        point = tuple(entry % side for entry, side in zip(vector, self._sides, strict=True))
        if any(point):
            line: Array = self._hops[point].copy()
            return line
        one_body = self._sectors.density(self._sectors.transpose(self._density))
        half = self._sectors.modes // 2
        return np.array([one_body[:half, :half], one_body[half:, half:]])

    @cached_property
    def _hops(self) -> Array:
        hops = self._for_both_spins(self._fixed_point[self._fixed_point.diagrams.hops])
        return hops.reshape(*self._sides, *hops.shape[1:])

    @cached_property
    def _density(self) -> Array:
        self._fixed_point.means([np.zeros(self._sectors.size)])
        (density,) = self._fixed_point.densities()
        return density.real if self._is_real else density

    def _for_both_spins(self, stored: Array) -> Array:
        both = np.repeat(stored, 2 // stored.shape[-3], axis=-3)
        return both.real.copy() if self._is_real else both


def fixed_point_for(sides: tuple[int, ...], lines: Array, correlator: Array) -> FixedPoint:
    """Memory for states with the symmetries of these lines [point, spin, a, b] and this flat P."""
    orbitals = lines.shape[-1]
    flat = sectors(2 * orbitals, 2)

    def flipped(states: Array) -> Array:
        down, up = np.divmod(states, 1 << orbitals)
        return np.asarray(up << orbitals | down)

    mirrored = correlator[flat.position(flipped(flat.rows), flipped(flat.columns))]
    uneven = max(abs(lines[:, 0] - lines[:, 1]).max(), abs(mirrored - correlator).max())
    imaginary = max(abs(lines.imag).max(), abs(correlator.imag).max())
    cell = Cell((orbitals,), 2, alike=bool(uneven <= _SYMMETRIC * abs(correlator).max()))
    return FixedPoint(_diagrams(cell, sides, bool(imaginary <= _SYMMETRIC)))


@lru_cache(maxsize=8)
def _diagrams(cell: Cell, sides: tuple[int, ...], is_real: bool) -> Diagrams:
    rotation, shifts = np.eye(len(sides), dtype=int), np.zeros((cell.correlated, len(sides)), int)
    same = np.tile(np.eye(cell.correlated), (cell.stored, 1, 1))
    conjugation = tuple(LineSymmetry(rotation, shifts, same, each) for each in (False, True))
    return Diagrams(cell, Torus(sides, conjugation if is_real else ()), exact=True)


def _table(lines: Any, sides: tuple[int, ...]) -> Array:
    """The lines as [point, spin, a, b]."""
    if not isinstance(lines, Mapping) or not lines:
        raise InputError("lines must map each r, such as (1, 0), to an array [spin, a, b].")
    origin = (0,) * len(sides)
    vectors = _vectors(list(lines), sides)
    if origin not in lines:
        raise InputError(f"lines needs the entry {origin}, which is the local density matrix.")
    listed = checks.numbers("lines, whose entries all have one shape,", list(lines.values()))
    orbitals = listed.shape[-1]
    if listed.shape[1:] != (2, orbitals, orbitals) or not orbitals:
        raise InputError(
            f"The lines have the shape {listed.shape[1:]}. Every line is [spin, a, b], "
            "of shape (2, n, n) for n orbitals."
        )
    if orbitals > MOST_ORBITALS:
        raise InputError(f"{orbitals} orbitals are out of reach. The most is {MOST_ORBITALS}.")
    if prod(sides) * (orbitals**4 + 4) > _MOST_ENTRIES:
        raise InputError(f"The torus {sides} needs too much memory. Take a smaller one.")
    table = np.zeros((*sides, *listed.shape[1:]), listed.dtype)
    table[tuple(vectors.T)] = listed
    mismatch = abs(table[tuple((-vectors % sides).T)] - listed.conj().swapaxes(2, 3))
    if mismatch.max() > _HERMITIAN:
        r = tuple(vectors[mismatch.max(axis=(1, 2, 3)).argmax()].tolist())
        raise InputError(
            f"lines[{r}] is not the adjoint of the line along -r. The torus is periodic: list "
            "both directions, and do not use antiperiodic or twisted boundaries."
        )
    occupations = np.linalg.eigvalsh(table[origin])
    if abs(occupations - 0.5).max() > 0.5 + _HERMITIAN:
        raise InputError(f"lines[{origin}] is a density matrix: its eigenvalues lie from 0 to 1.")
    return table.reshape(-1, *listed.shape[1:])


def _vectors(keys: list[Any], sides: tuple[int, ...]) -> Array:
    try:
        vectors = np.array(keys)
    except ValueError:
        vectors = np.zeros(0)
    if vectors.dtype.kind != "i" or vectors.shape != (len(keys), len(sides)):
        vectors = np.array([checks.vector(r, len(sides)) for r in keys])
    outside = ((vectors < 0) | (vectors >= sides)).any(axis=1)
    if outside.any():
        r = keys[outside.argmax()]
        raise InputError(f"lines[{r}] is off the torus {sides}: r runs over 0 … L-1.")
    return vectors


def _flat(name: str, value: Any, flat: Sectors, strict: bool) -> Array:
    array = checks.numbers(name, value)
    if array.shape == (1 << flat.modes,):
        return flat.from_diagonal(array)
    return flat.flat(checks.matrix(name, array, flat.modes, strict))
