"""Rings, series and Monte Carlo on the sampled states of tests/reference, on one core.

A method's error is its distance from the reference's Monte Carlo value, but no less than 1e-4.
Its ratio is the time that the tuned Monte Carlo needs for that error, over its own. Nobody is
charged for preparation: kernels, plans, tuning and warming up. Every state starts cold.
"""

import time
from itertools import permutations, product

import numpy as np

import gwgen
from gwgen import native
from gwgen.evaluator.cost import Workload
from gwgen.evaluator.geometry import Geometry
from gwgen.evaluator.lattice_sum import LatticeSum, State, local_sources
from gwgen.evaluator.records import Sources
from gwgen.expression.bundles import PARAMAGNETIC
from gwgen.expression.layout import Layout
from gwgen.lattice.rows import Motion
from gwgen.rings.public import fixed_point_for
from gwgen.site.fock import block_counts, block_diagonal
from gwgen.site.sectors import sectors
from tests import reference
from tests.benchmarks.monte_carlo import sampler_of
from tests.benchmarks.speed import duration

LEAST_ERROR = 1e-4
SAMPLING_SECONDS = 10
RINGS_TOLERANCE = 1e-6  # of their fixed point, far below the least error
SERIES_ORDER = {1: 4, 2: 2, 3: 2}
TARGETS = {"1orb-doped-U8": 1000, "2orb-B-U3": 1000}
MEAN_TARGET = 200


def orbitals_of(case):
    return len(case.correlator).bit_length() // 2


def as_matrix(operator):
    return np.diag(operator) if operator.ndim == 1 else operator


def planned_rings(case):
    """The energy as a function, with its memory laid out beforehand as in a solve."""
    orbitals = orbitals_of(case)
    flat, lines = sectors(2 * orbitals, 2), np.array(list(case.lines.values()))
    correlator, interaction = (
        flat.from_diagonal(case.correlator),
        flat.flat(as_matrix(case.interaction)),
    )
    evaluation = fixed_point_for(case.torus, lines, correlator)
    diagrams = evaluation.diagrams
    stored = diagrams.cell.stored
    hops = np.zeros((diagrams.torus.size, 1, orbitals, orbitals))
    for r, t in case.hoppings.items():
        hops[diagrams.torus.number(np.array(r))] += t * 2 / stored

    def energy():
        evaluation.forget()
        evaluation.solve(lines[:, :stored], [correlator], RINGS_TOLERANCE)
        return (evaluation.means([interaction])[0] + (evaluation[diagrams.hops] * hops).sum()).real

    return energy


def public_rings(case):
    """The same through `gwgen.Rings`, with its checks and its tolerance of 1e-11."""

    def energy():
        rings = gwgen.Rings(case.lines, case.correlator, case.torus)
        kinetic = sum((t * rings.hopping(r)).sum() for r, t in case.hoppings.items())
        return kinetic + rings.local(case.interaction)

    return energy


def planned_series(case):
    """With every line of the torus, the number correction and the point group of a hypercube."""
    orbitals, dimension = orbitals_of(case), len(case.torus)
    density, *lines = case.lines.values()
    correlator = gwgen.fix_gauge(np.diag(case.correlator), case.lines)
    state = State(np.array(lines), density[None], correlator[None])
    motions = tuple(
        Motion(np.array(rows) * signs, np.zeros(1, int), np.zeros((1, dimension), int))
        for rows in permutations(np.eye(dimension, dtype=int))
        for signs in product((1, -1), repeat=dimension)
    )
    bonds = np.array([(0, 0, *r) for r in case.lines][1:])
    geometry = Geometry(1, bonds, case.torus, motions, hermitian=True)
    is_paramagnet = case.particles[0] == case.particles[1]
    workload = Workload(
        Layout(orbitals),
        dimension,
        len(bonds),
        equal_blocks=is_paramagnet,
        line_kinds=PARAMAGNETIC if orbitals == 1 and is_paramagnet else None,
    )
    spins = np.array([2, 0] if is_paramagnet else [1, 1])[:, None, None]
    channels = block_diagonal(np.array([spins * t for t in case.hoppings.values()]))
    hop_bonds = geometry.wrap(np.array([(0, 0, *r) for r in case.hoppings]))
    local, hops = (
        LatticeSum(
            workload, geometry, each, np.full(len(each.bonds), SERIES_ORDER[orbitals]), state
        )
        for each in (local_sources(1, dimension), Sources("hop", hop_bonds, channels[:, None]))
    )
    operator = number_corrected(as_matrix(case.interaction), np.diagonal(density, 0, 1, 2).ravel())
    return lambda: local(state, operator[None, None]).values.sum() + hops(state).values.sum()


def number_corrected(interaction, occupations):
    """H - Σ μ (N - N₀) over the spins, with the Hartree-Fock potentials of a diagonal C."""
    modes = len(occupations)
    filled = block_counts(modes, modes)
    chances = np.where(filled, occupations, 1 - occupations).prod(axis=1)
    excess = (block_counts(modes, 2) - occupations.reshape(2, -1).sum(axis=1)).T
    potentials = excess @ (chances * np.diag(interaction)) / (excess**2 @ chances)
    return interaction - np.diag(potentials @ excess)


def typical_time(work, budget=0.5):
    """The median time of the runs that fit into the budget, after a first one; and the result."""
    result, times = work(), []
    while sum(times) < budget:
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return float(np.median(times)), result


def contest(name):
    """The Monte Carlo's result, and for each method its time, its error and its ratio."""
    case = reference.sampled(name)
    sampler = sampler_of(case)
    rival = sampler.run(seconds=SAMPLING_SECONDS, settings=sampler.tune())
    methods = {"rings": planned_rings, "public": public_rings}
    if orbitals_of(case) in SERIES_ORDER:
        methods["series"] = planned_series
    outcomes = {}
    for method, prepare in methods.items():
        with native.limit_threads(1):
            seconds, energy = typical_time(prepare(case))
        error = energy - case.sampled
        outcomes[method] = seconds, error, rival.seconds_for(max(abs(error), LEAST_ERROR)) / seconds
    return rival, outcomes


def rounded(ratio):
    return f"{float(f'{ratio:.2g}'):g}"


def report():
    print(
        "| State | Monte Carlo to 1e-4 | Its offset | Rings | Error | Ratio | Target "
        "| Through `Rings` | Ratio | Series | Error | Ratio |"
    )
    print("|---" * 12 + "|")
    ratios = {"rings": [], "public": [], "series": []}
    for name in reference.SAMPLED:
        case, (rival, outcomes) = reference.sampled(name), contest(name)
        offset = (rival.energy - case.sampled) / np.hypot(rival.energy_error, case.sampled_error)
        columns = dict.fromkeys(ratios, ("",) * 3)
        for method, (seconds, error, ratio) in outcomes.items():
            columns[method] = duration(seconds), f"{error:+.5f}", rounded(ratio)
            ratios[method] += [ratio] if orbitals_of(case) <= 2 else []
        cells = [name, duration(rival.seconds_for(LEAST_ERROR)), f"{offset:+.1f} σ"]
        cells += [*columns["rings"], TARGETS.get(name, ""), *columns["public"][::2]]
        print("|", " | ".join(map(str, [*cells, *columns["series"]])), "|", flush=True)
    rings, public, series = (rounded(np.exp(np.log(each).mean())) for each in ratios.values())
    print(
        f"\nGeometric mean over the {len(ratios['rings'])} states of one and two orbitals: rings "
        f"{rings} (target {MEAN_TARGET}), through `Rings` {public}, series {series}."
    )
