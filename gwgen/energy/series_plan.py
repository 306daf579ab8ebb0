"""What the series needs for an ansatz, and what that costs, before anything is built."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gwgen.ansatz.modes import Action, Modes
from gwgen.ansatz.records import Hamiltonian
from gwgen.arrays import Real
from gwgen.energy.series_sites import layout_of, padded_sites
from gwgen.energy.series_two_site import products_of
from gwgen.errors import InputError
from gwgen.evaluator.checks import MOST_ORBITALS
from gwgen.evaluator.cost import Estimate, Workload
from gwgen.expression.bundles import COLLINEAR, DIRECTED, PARAMAGNETIC, SINGLET, LineKinds
from gwgen.expression.layout import Layout
from gwgen.lattice.hoppings import stacked
from gwgen.lattice.rows import Motion
from gwgen.lattice.steps import window
from gwgen.model import Settings

MOST_CUTOFF = 30
_COUNTED_CUTOFF = 8  # larger windows are extrapolated rather than listed
_ALWAYS_STRONG = 16  # hops from a site that keep the full order, however weak
_USE_RINGS = 'Use method = "rings".'


def motions_of(modes: Modes) -> tuple[Motion, ...]:
    """Those that hold for each spin alone. They would mix the pieces of a ligand that is cut."""
    if len(padded_sites(modes)) > modes.sites:
        return ()
    keeping = (a.motion for a in modes.actions if a.sign > 0 and not a.exchanges_blocks)
    return tuple({b"".join(p.tobytes() for p in vars(m).values()): m for m in keeping}.values())


def exchanges_spins(action: Action) -> bool:
    return action.exchanges_blocks or action.sign < 0


def _only_exchanges_spins(action: Action) -> bool:
    """Whether an internal symmetry leaves every orbital what it is."""
    if not exchanges_spins(action):
        return False
    flips = [each[len(each) // 2 :, : len(each) // 2] for each in action.unitaries]
    unitary = action.conjugates == (action.sign < 0)
    return unitary and all(np.allclose(each, flips[0][0, 0] * np.eye(len(each))) for each in flips)


def hop_strengths(modes: Modes, hops: Real) -> Real:
    """[r, a, b]: the norm of each block between two sites, for a table of hops."""
    member = np.equal.outer(modes.site, np.arange(modes.sites))
    strengths: Real = np.sqrt(member.T @ abs(hops) ** 2 @ member)
    return strengths


@dataclass(frozen=True, eq=False)
class Plan:
    modes: Modes
    hamiltonian: Hamiltonian
    settings: Settings

    @property
    def layout(self) -> Layout:
        return layout_of(self.modes)

    @cached_property
    def kinds(self) -> list[str]:
        """Of the operators in H, as the kernels know them."""
        terms = self.hamiltonian.two_site
        between = {part.kind for term in terms for part in products_of(term, self.modes)}
        return ["local", "hop", *sorted(between)]

    @property
    def dense_cutoff(self) -> int | None:
        """The dense diagrams' own cutoff, if it is a shorter one."""
        own = self.settings.dense_cutoff
        return own if own is not None and own < self.settings.cutoff else None

    @cached_property
    def _strengths(self) -> Real:
        """Of the hops between sites, strongest first."""
        vectors, hops = stacked(self.hamiltonian.one_body)
        strengths = hop_strengths(self.modes, hops)
        strengths[~vectors.any(axis=1)] *= 1 - np.eye(self.modes.sites)
        return np.sort(strengths[strengths > 0])[::-1]

    @cached_property
    def least_strong_hop(self) -> float:
        """Hops weaker than this are only taken to order 0."""
        if not len(self._strengths):
            return 0.0
        last_kept = self._strengths[: _ALWAYS_STRONG * self.modes.sites][-1]
        return float(min(self.settings.weak_hopping * self._strengths[0], last_kept) * (1 - 1e-9))

    @cached_property
    def _equal_spins(self) -> bool:
        return any(map(_only_exchanges_spins, self.modes.internal))

    def _line_kinds(self) -> LineKinds | None:
        """What the lines of one orbital are known to be."""
        is_complex = self.modes.ansatz.is_complex
        if self.layout.orbitals > 1:
            return None
        if self.modes.blocks == 1:
            is_singlet = self.modes.has_holes and self._equal_spins and not is_complex
            return SINGLET if is_singlet else None
        return DIRECTED if is_complex else PARAMAGNETIC if self._equal_spins else COLLINEAR

    def workload(self, cutoff: int | None = None) -> Workload:
        modes, lattice = self.modes, self.modes.ansatz.lattice
        cutoff, dense = cutoff or self.settings.cutoff, self.settings.dense_cutoff
        sites = len(padded_sites(modes))

        def lines(steps: int) -> int:
            counted = min(steps, _COUNTED_CUTOFF)
            listed = len(window(lattice, counted)[0]) * sites / modes.sites**2
            return round(
                listed * ((min(steps, 10**6) + 0.5) / (counted + 0.5)) ** lattice.dimension
            )

        workload = Workload(
            self.layout,
            lattice.dimension,
            lines(cutoff),
            modes.ansatz.is_complex,
            self._equal_spins and modes.blocks == 2,
            self._line_kinds(),
            max(1, len(motions_of(modes))),
            sites,
            max(1, int((self._strengths >= self.least_strong_hop).sum()) // modes.sites),
            correlated=modes.shells,
        )
        return replace(workload, dense_window=lines(min(dense, cutoff))) if dense else workload

    def estimate(self) -> Estimate:
        """The cost of one evaluation. A request that is out of reach is refused."""
        settings = self.settings
        if self.layout.orbitals > MOST_ORBITALS:
            raise InputError(
                f"The series is out of reach for {self.layout.orbitals} orbitals on a site; its "
                f"limit is {MOST_ORBITALS}. {_USE_RINGS}"
            )
        workload = self.workload()
        kind = self._dearest(workload, settings.order)
        if settings.cutoff > MOST_CUTOFF or not workload.feasible(kind, settings.order):
            raise InputError(
                f"order = {settings.order} with cutoff = {settings.cutoff} is out of reach for "
                f"this model: {workload.obstacle(kind, settings.order)}. {self._nearest()}"
            )
        return workload.estimate(kind, settings.order)

    def _dearest(self, workload: Workload, order: int) -> str:
        """The kind of operator between sites whose sum decides the cost."""

        def cost(kind: str) -> tuple[bool, float]:
            return not workload.feasible(kind, order), workload.estimate(kind, order).core_seconds

        return max(self.kinds[1:], key=cost)

    def _nearest(self) -> str:
        """The highest order first, but not at the price of a window too small to mean anything."""
        settings = self.settings
        cutoffs = range(min(settings.cutoff, MOST_CUTOFF), 0, -1)
        workloads = {cutoff: self.workload(cutoff) for cutoff in cutoffs}
        for smallest in (min(settings.cutoff, 3), 1):
            for order in range(min(settings.order, 9), -1, -1):
                for cutoff, workload in workloads.items():
                    kind = self._dearest(workload, order)
                    if cutoff >= smallest and workload.feasible(kind, order):
                        return (
                            f"The nearest that can be done is order = {order} with cutoff = "
                            f"{cutoff}, at {workload.estimate(kind, order)} for each evaluation; "
                            'or method = "rings".'
                        )
        return _USE_RINGS
