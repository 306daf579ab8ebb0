"""`python -m tests.calibration.record [NAME ...]` finds the states and samples their true values.

A state is a method's own optimum, with H_eff cut to two steps and P to its diagonal. Monte Carlo
samples it on a torus. What the infinite lattice adds to that torus is taken from the rings, in a
larger box than they use by default. So the rings' own error is judged at the size of the torus.
"""

import sys
from dataclasses import asdict, replace

import numpy as np
from threadpoolctl import threadpool_limits

import gwgen
from gwgen.energy.evaluation import evaluate
from gwgen.energy.rings_box import sides_for
from gwgen.search.guess import guess_from
from gwgen.site.interactions import two_body
from tests.benchmarks.monte_carlo import Sampler, Settings
from tests.calibration.cases import CASES
from tests.calibration.stored import FILE, Stored, pairs, point_of, point_with, problem_of
from tests.exact import states

SITES = {1: (40, 80), 2: (95, 200), 3: (120, 350)}  # the range of a torus of one orbital
MOST_MODES = 330  # of one spin
FIRST_SECONDS = 0.6  # of sampling
MOST_SECONDS = {"diagrams": 1.5, "rings": 16}  # the series' errors are larger, and easier to see
LEAST_ERROR = 2e-5  # for each site; or an eighth of the rings' error, if that is more


def found_state(model, method):
    is_large = max(shell.size for shell in model.shells) > 3
    result = gwgen.solve(model, method="ga" if is_large else method)
    assert result.order_survived is not False
    near = problem_of(model, method="diagrams", cutoff=2)
    fields, modes = near.space.fields, near.space.modes
    weights = [modes.matrix_from_electrons(each).diagonal().real for each in result.correlator]
    field = fields.field(guess_from(result, near).field).real
    return Stored(fields.vectors, field, np.array(weights), *[np.nan] * 4)


def as_matrix(vectors, table, sides):
    """Over the modes (cell, mode of the cell) of a torus."""
    return sum(
        np.kron(states.translation(r, sides), t) for r, t in zip(vectors, table, strict=True)
    )


def filled(problem, stored, sides):
    """The occupied orbitals of each block on a torus, and by how much they miss the filling."""
    modes, cells = problem.space.modes, int(np.prod(sides))
    matrix, block = as_matrix(stored.vectors, stored.field, sides), np.tile(modes.block, cells)
    if modes.has_holes:
        return [states.fermi_sea(matrix, len(matrix) // 2)], 0.0
    seas, miss = [], 0.0
    for spin, share in enumerate((1 + problem.magnetization, 1 - problem.magnetization)):
        own, wanted = matrix[np.ix_(block == spin, block == spin)], share * problem.electrons / 2
        shells = states.closed_shells(own)
        count = shells[np.argmin(abs(shells - wanted * cells))]
        seas.append(states.fermi_sea(own, count))
        miss += abs(count / cells - wanted)
    return seas, miss


def on_torus(model, stored):
    """The problem whose box is the torus that fits the filling best, its point, and the seas."""
    plain = problem_of(model, method="ga")
    modes, (least, most), found = plain.space.modes, SITES[model.dimension], []
    most = min(most, MOST_MODES // modes.sizes[0])
    for box in range(4, most + 1):
        sides = sides_for(plain.space.ansatz, box)
        sites = np.prod(sides) * modes.sites
        if sites > most:
            break
        if sites >= min(least, 0.55 * most):
            seas, miss = filled(plain, stored, sides)
            found.append((round(miss, 2), -box if model.dimension == 1 else box, box, seas))
    *_, box, seas = min(found, key=lambda each: each[:2])
    problem = problem_of(model, method="rings", box=box)
    fields, sides = problem.space.fields, problem.method.sides
    density = np.zeros((np.prod(sides) * modes.count,) * 2)
    for block, sea in enumerate(seas):
        own = np.tile(modes.block, np.prod(sides)) == block
        density[np.ix_(own, own)] = sea @ sea.T
    from_origin = density[: modes.count].reshape(modes.count, -1, modes.count).swapaxes(0, 1)
    lines = from_origin[[states.site_index(r, sides) for r in fields.vectors]]
    sea = replace(
        point_of(problem, stored).sea, lines=fields.line_coordinates(lines), entropy_term=0
    )
    return problem, point_with(problem, sea, stored.weights), seas


def state_of_rings(sums, seas):
    """Their lines and φ stand for Π φ Γ(√((1 - ν) / ν)) |Ψ₀⟩, with ν(k) of `LinearDressing`."""
    modes, box, diagrams = sums.state.space.modes, sums.box, sums.box.diagrams
    levels, vectors = np.linalg.eigh(sums.found[diagrams.nu])
    in_k = vectors * np.sqrt((1 - levels) / levels)[..., None, :] @ vectors.conj().swapaxes(2, 3)
    axes = range(len(box.sides))
    in_r = np.fft.fftn(in_k.reshape(*box.sides, -1), axes=axes, norm="forward").reshape(in_k.shape)
    shells, moved = np.concatenate(modes.of_site[: modes.shells]), []
    for block, sea in enumerate(seas):
        own, every = shells[modes.block[shells] == block], np.flatnonzero(modes.block == block)
        factor = np.zeros((len(in_r), modes.count, modes.count))
        factor[0] = np.eye(modes.count)
        factor[:, own[:, None], own] = in_r[:, block % in_r.shape[1]].real
        matrix = as_matrix(box.torus.vectors, factor[:, every[:, None], every], box.sides)
        moved.append(np.linalg.qr(matrix @ sea)[0])
    return [sums.found[shell.phi.port()] for shell in diagrams.shells], moved


def sampler_for(problem, correlators, seas, potential, observable):
    """Of H - μ N, in the order (cell, site, orbital). `observable` is a diagonal for each shell."""
    modes, terms, sides = problem.space.modes, problem.method.hamiltonian, problem.method.sides
    cells, orbitals, ligands = int(np.prod(sides)), modes.orbitals, modes.sites - modes.shells
    hops = [each[:orbitals, :orbitals].real for each in terms.one_body.values()]
    hopping = as_matrix(list(terms.one_body), hops, sides) - potential * np.eye(cells * orbitals)
    own = modes.electron_sectors(0)
    interactions = [own.dense(two_body(own, tensor)).real for tensor in terms.interactions]
    correlators = [modes.dense_in_electrons(*each) for each in enumerate(correlators)]
    weights = np.array([each.diagonal().real for each in correlators])
    assert all(
        np.allclose(p, np.diag(w), atol=1e-9) for p, w in zip(correlators, weights, strict=True)
    )
    if modes.has_holes:
        seas = [seas[0][np.argsort(np.tile(modes.spin, cells), kind="stable")], None]
    bonds = [
        (i * modes.sites + a, j * modes.sites + b)
        for term in terms.two_site[:1]
        for a, b, *r in term.bonds
        for i, j in np.argwhere(states.translation(r, sides))
    ]

    def for_all_sites(rows, on_ligands):
        return np.tile(np.pad(rows, ((0, ligands), (0, 0)), constant_values=on_ligands), (cells, 1))

    return Sampler(
        hopping,
        *seas,
        for_all_sites(weights, 1),
        interactions + [0 * interactions[0]] * ligands,
        bonds=bonds,
        exchange=problem.model.exchange,
        V=problem.model.V,
        observable=for_all_sites(observable, 0),
    )


def local_operator(problem, diagonals):
    """The mean over the shells of a diagonal operator of the electrons."""
    modes, zero = problem.space.modes, problem.number.operator.plus(-1, problem.number.operator)
    local = [
        modes.from_electrons(site, modes.electron_sectors(site).from_diagonal(each / modes.shells))
        for site, each in enumerate(diagonals)
    ]
    return replace(zero, local=tuple(local))


def record(name, method):
    model = CASES[name]
    stored = found_state(model, method)
    torus, point, seas = on_torus(model, stored)
    modes, cells = torus.space.modes, torus.space.ansatz.cells
    wide = problem_of(model, method="rings")
    if modes.sizes[0] < 5:
        side = 1.4 * (np.prod(wide.method.sides) * cells) ** (1 / model.dimension)
        wide = problem_of(model, method="rings", box=round(side))
    infinite = evaluate(wide, point_of(wide, stored))
    potential = float(infinite.fermi_levels.mean())

    masks, orbitals = np.arange(4 ** modes.sizes[0]), modes.sizes[0]
    doubles = np.tile(np.bitwise_count(masks & masks >> orbitals) / orbitals, (modes.shells, 1))
    moment = 2.0 * np.bitwise_count(masks % 2**orbitals) - np.bitwise_count(masks)
    is_neel = model.solver.phase == "antiferromagnet"
    observable = np.outer([1, -1], moment) if is_neel else doubles

    def by_rings(problem, expansion):
        grand = problem.hamiltonian.plus(-potential, problem.number.operator)
        operators = grand, local_operator(problem, doubles), local_operator(problem, observable)
        return np.array([expansion.value(each).total for each in operators]) / [cells, 1, 1]

    sums = torus.method.expand(torus, point.state)
    finite, correlators = by_rings(torus, sums), map(point.state.correlator, range(modes.shells))
    if method == "rings":
        correlators, seas = state_of_rings(sums, seas)
    sampler = sampler_for(torus, correlators, seas, potential, observable)
    settings, per_cell = Settings(sampler.particles, 0.5, 0.2), modes.sites / cells
    found = sampler.run(seconds=FIRST_SECONDS, settings=settings)
    wanted = max(abs(found.energy - finite[0] / per_cell) / 8, LEAST_ERROR)
    if found.energy_error > 1.3 * wanted:
        seconds = min(found.seconds_for(wanted), MOST_SECONDS[method])
        found = sampler.run(seconds=seconds, settings=settings)
    scales = np.array([per_cell, *[modes.sites / modes.shells] * 2])
    names = ("energy", "double_occupancy" if is_neel else "observable", "observable")
    sampled, errors = (scales * [getattr(found, n + end) for n in names] for end in ("", "_error"))

    values = sampled + by_rings(wide, infinite.expansion) - finite
    values[0] += potential * model.electrons + infinite.point.sea.entropy_term / 2 / cells
    values[2] = abs(values[2]) if is_neel else np.nan
    plain = evaluate(wide.in_infinite_d(), infinite.point).energy
    for_size = values[0] - potential * model.electrons - sampled[0]
    print(
        f"{name}, {method}: torus {torus.method.sides}, true energy {values[0]:.5f} "
        f"± {errors[0]:.5f}, of which {for_size:+.5f} for the size",
        flush=True,
    )
    return replace(
        stored,
        energy_in_infinite_d=plain,
        values=values,
        sampling_errors=errors,
        potential=potential,
    )


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        for name, method in pairs(sys.argv[1:] or CASES):
            found = asdict(record(name, method))
            arrays = {f"{name}/{method}/{key}": value for key, value in found.items()}
            np.savez_compressed(FILE, **(dict(np.load(FILE)) if FILE.exists() else {}) | arrays)
