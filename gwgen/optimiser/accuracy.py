"""How far a diagrammatic energy may be from that of its wave function, and whether to trust it.

The factors are calibrated by tests/benchmarks/calibration.py; docs/accuracy.md has the outcome.
"""

import numpy as np

from gwgen.fock import Array
from gwgen.optimiser.refine import DIVERGED
from gwgen.optimiser.search import Solution
from gwgen.optimiser.series import sums_for
from gwgen.state.sea import bands_for


def order_error(local_terms: Array, hop_terms: Array) -> float:
    return float(abs(local_terms[-1] + hop_terms[-1]) * 0.3)


def error_parts(solution: Solution) -> dict[str, float]:
    """Per cell of the model."""
    series, problem = solution.series, solution.problem
    assert series is not None
    space, settings, point = problem.space, problem.settings, solution.point
    lines = point.background.lines

    slope = space.fields.field(series.more_energy[1][len(point.x) :])
    by_bond = (slope * lines)[space.window].sum(axis=(1, 2, 3)).real
    shells = np.bincount(space.distances, by_bond, settings.cutoff + 1)

    coarser = bands_for(space, max(2, 2 * round(problem.bands.size / 3)))
    shift = problem.sea(point.sea.field, coarser).lines - point.sea.lines

    weak = sums_for(space, settings.order, settings.weak_hopping).weak
    bond_energies = abs((problem.hops * lines).sum(axis=(1, 2, 3)))[space.sites :]
    correction = abs(series.hop_terms[1:].sum()) + abs(series.hop_terms[-1]) * (settings.order > 0)
    strong = bond_energies[~weak[space.sites :]].sum()
    parts = {
        "order": order_error(series.local_terms, series.hop_terms),
        "cutoff": abs(shells[-1]),
        "k_integration": abs(point.t_eff @ shift) + abs(point.sea.heat) / 2,
        "weak_hops": bond_energies[weak[space.sites :]].sum()
        * (correction / strong if strong else 0),
    }
    return {name: float(part) / problem.phase.cells for name, part in parts.items()}


def distrust(solution: Solution) -> str | None:
    """Why a minimum of the truncated series is not one of the wave function's energy."""
    series = solution.series
    if series is None:
        return None
    if np.linalg.eigvalsh(series.local_state).min() < -0.02:
        return DIVERGED.format("it gives a local state a negative probability")
    return None
