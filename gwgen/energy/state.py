"""A Gutzwiller state Π P |Ψ₀⟩, as lines and correlators."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gwgen.ansatz.space import Space
from gwgen.arrays import Array, Mask, Real
from gwgen.energy.operator import LocalStates
from gwgen.optimiser.constrained import components
from gwgen.site.uncorrelated import Uncorrelated

INACTIVE = 1e-7  # an orbital with a smaller n (1 - n) counts as empty or full
LOCALISED = 1e-4  # a quasi-particle weight below this has vanished
NARROW_BAND = 0.05  # and with one below this, an orbital may be about to localise


class UncorrelatedState:
    """What follows from the lines of Ψ₀ alone. Matrices run over the modes of the cell."""

    def __init__(self, space: Space, coordinates: Real) -> None:
        self.space, self.coordinates = space, coordinates
        self._shells: dict[int, Uncorrelated] = {}
        modes, fields = space.modes, space.fields
        self._among_shells = np.ix_(modes.correlated, modes.correlated)
        self.lines = fields.lines(coordinates)
        own, within = self.lines[fields.origin], modes.within_shell
        self._natural = Uncorrelated((own * within)[self._among_shells][None])
        self.variances: Real = self._natural.occupations * (1 - self._natural.occupations)
        own[within] = self._of_density(self._natural.occupations)[within]
        self.density: Array = own * modes.same_site  # C, with its occupations within the margin
        self.inverse_spread = self._of_density(self.variances**-0.5, 1)  # S = 1 / √(C (1 - C))

    def _of_density(self, values: Array, on_ligands: float = 0) -> Array:
        """The function of each shell's C that has these values at its occupations."""
        modes, function = self.space.modes, self._natural.function(values).T
        matrix: Array = np.eye(modes.count, dtype=function.dtype) * on_ligands
        matrix[self._among_shells] = function * modes.within_shell[self._among_shells]
        return matrix

    @cached_property
    def is_active(self) -> Mask:
        """Which natural orbitals of the shells are neither empty nor full."""
        return self.variances > INACTIVE

    @property
    def is_band_insulator(self) -> bool:
        """Whether every shell's orbitals are empty or full."""
        return not self.is_active.any()

    @cached_property
    def active_orbitals(self) -> Array:
        """Orthonormal columns over the cell's modes, on which R acts from the left."""
        orbitals = self._natural.orbitals.conj()[:, self.is_active]
        columns = np.zeros((self.space.modes.count, orbitals.shape[1]), orbitals.dtype)
        columns[self.space.modes.correlated] = orbitals
        return columns

    def among_active(self, field: Real) -> Real:
        """The part of a field's coordinates that leaves the empty and full orbitals alone."""
        if self.is_active.all():
            return field
        fields, active = self.space.fields, self._of_density(self.is_active, 1).T
        return fields.field_coordinates(active @ fields.field(field) @ active)

    def shell(self, site: int) -> Uncorrelated:
        if site not in self._shells:
            modes = self.space.modes
            density = self.density[modes.on_site(site)]
            self._shells[site] = Uncorrelated.from_matrix(density, modes.blocks)
        return self._shells[site]

    @cached_property
    def gauge_targets(self) -> Real:
        """The gauge Z₁,₁ = 0 says that φ†φ has the trace 1 and the density matrix C."""
        fields = self.space.fields
        density = fields.line_coordinates(self.lines)[fields.within_shell]
        return np.append(self.space.correlators.norms, density)

    def without_correlator(self) -> Real:
        """The x of P = 1."""
        correlators = self.space.correlators
        roots = [self.shell(kind.site).flat_power(0.5) for kind in correlators.kinds]
        return correlators.from_leaders(roots)

    def scaled_lines(self, rows: Array) -> Array:
        """S ρ S, for some rows of the table."""
        scaled: Array = self.inverse_spread @ self.lines[rows] @ self.inverse_spread
        return scaled

    def through_scaled_lines(self, rows: Array, by_scaled: Array) -> Array:
        """Turns a Hermitian derivative by `scaled_lines(rows)` into one by all the lines."""
        fields, spread = self.space.fields, self.inverse_spread
        by_lines = np.zeros(fields.shape, np.result_type(by_scaled, spread))
        by_lines[rows] = spread.T @ by_scaled @ spread.T
        # The two factors S contribute alike, and the natural orbitals' function is Sᵀ.
        by_function = 2 * np.tensordot(self.lines[rows] @ spread, by_scaled, ([0, 2], [0, 2]))
        by_function = (by_function * self.space.modes.within_shell)[self._among_shells]
        slopes = (self._natural.occupations - 0.5) * self.variances**-1.5
        by_density = self._natural.through_function(self.variances**-0.5, slopes, by_function)[0]
        by_lines[fields.origin][self._among_shells] += (
            by_density * self.space.modes.within_shell[self._among_shells]
        )
        return by_lines


@dataclass(frozen=True, eq=False)
class GutzwillerState:
    """x is in the gauge. A *slope* is a derivative by z = (x, the lines' coordinates)."""

    uncorrelated: UncorrelatedState
    x: Real

    @property
    def space(self) -> Space:
        return self.uncorrelated.space

    @property
    def z(self) -> Real:
        return np.append(self.x, self.uncorrelated.coordinates)

    @cached_property
    def phis(self) -> list[Array]:
        """φ = P √ρ₀ of each shell, flat by sectors."""
        return self.space.correlators.matrices(self.x)

    def correlator(self, site: int) -> Array:
        """P, flat by sectors."""
        inverse_root = self.uncorrelated.shell(site).flat_power(-0.5)
        return self.space.modes.sectors(site).product(self.phis[site], inverse_root)

    @cached_property
    def overlaps(self) -> Array:
        """Δ[a, α] = tr(φ† c†_a φ c_α), and the identity on the ligands."""
        correlators, modes = self.space.correlators, self.space.modes
        overlaps = np.tensordot(correlators.overlaps(self.x) @ self.x, correlators.local_basis, 1)
        whole: Array = overlaps + np.diag(modes.site >= modes.shells)
        return whole

    @cached_property
    def renormalization(self) -> Array:
        """R = Δ S. In infinite dimensions it dresses each end of a hop: ⟨c† c⟩ = R ρ R†."""
        matrix: Array = self.overlaps @ self.uncorrelated.inverse_spread
        return matrix

    @cached_property
    def quasiparticle_weights(self) -> Real:
        """The eigenvalues of R†R among the orbitals that are neither empty nor full."""
        active = self.renormalization @ self.uncorrelated.active_orbitals
        return np.linalg.eigvalsh(active.conj().T @ active) if active.size else np.ones(1)

    @property
    def is_localised(self) -> bool:
        return bool(self.quasiparticle_weights.min() < LOCALISED)

    @cached_property
    def local_states(self) -> LocalStates:
        """Those of infinite dimensions: φ φ†."""
        modes = self.space.modes
        shells = tuple(
            modes.sectors(site).product(phi, modes.sectors(site).adjoint(phi))
            for site, phi in enumerate(self.phis)
        )
        return LocalStates(shells, self.uncorrelated.density * ~modes.within_shell)

    def slope(self, by_lines: Array, by_phis: Sequence[Array]) -> Real:
        """From derivatives such that the change is Re(Σ by_lines d lines + Σ by_phis dφ)."""
        by_x = self.space.correlators.coordinates([each.conj() for each in by_phis])
        return np.append(by_x, self.space.fields.field_coordinates(by_lines))

    def along_gauge(self, slope: Real) -> Real:
        """Trades the part of a slope that leaves the gauge for multipliers on the lines."""
        space, size = self.space, len(self.x)
        normals = 2 * space.correlators.gauge(self.x)
        multipliers = components(normals, slope[:size])
        slope = slope.copy()
        slope[:size] -= multipliers @ normals
        slope[size + space.fields.within_shell] += multipliers[len(space.correlators.norms) :]
        return slope
