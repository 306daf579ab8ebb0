"""Seeded random models of every kind, and what any converged result of them must obey."""

from itertools import pairwise, product

import numpy as np

import gwgen

KGRID = {1: 120, 2: 18, 3: 8}
STEP = 1e-3  # relative, for derivatives by U


def _neighbours(dimension):
    return [tuple(r) for r in np.eye(dimension, dtype=int).tolist()]


def _symmetric_hoppings(random, dimension, sizes):
    """A hypercubic lattice of stacked sites, whose orbitals hop alike in all directions."""
    total, starts = sum(sizes), np.cumsum([0, *sizes])
    hops = -np.diag(np.where(random.random(total) < 0.5, 1.0, random.uniform(0.3, 1, total)))
    on_site = np.zeros((total, total))
    for first, second in pairwise(starts[:-1]):
        on_site[first, second] = on_site[second, first] = -random.uniform(0.2, 1)
    return {(0,) * dimension: on_site} | dict.fromkeys(_neighbours(dimension), hops)


def _generic_hoppings(random, dimension, sizes):
    total, site = sum(sizes), np.repeat(np.arange(len(sizes)), sizes)
    between = random.normal(size=(total, total)) * 0.4 * (site[:, None] != site)
    hoppings = {(0,) * dimension: (between + between.T) / 2}
    for r in _neighbours(dimension):
        hoppings[r] = 0.2 * random.normal(size=(total, total)) - np.diag(
            random.uniform(0.4, 1, total)
        )
    return hoppings


def bandwidth(hoppings, dimension):
    k = np.array(list(product(np.arange(8) / 8, repeat=dimension)))
    half = np.tensordot(
        np.exp(2j * np.pi * k @ np.array(list(hoppings)).T),
        [t if any(r) else t / 2 for r, t in hoppings.items()],
        1,
    )
    return np.ptp(np.linalg.eigvalsh(half + half.conj().swapaxes(1, 2)))


def random_model(seed):
    """One to three dimensions, one to four shells of one to three orbitals, U up to 2 W.

    Half have a symmetric lattice, half a crystal field, a quarter ligands, and a quarter a whole
    number of electrons. Small models are the more frequent.
    """
    random = np.random.default_rng(seed)
    dimension = int(random.integers(1, 4))
    shells = random.choice(
        [1, 2, 3], random.choice([1, 2, 3, 4], p=[0.5, 0.3, 0.1, 0.1]), p=[0.5, 0.35, 0.15]
    )
    ligands = int(random.integers(1, 3)) if random.random() < 0.25 else 0
    sizes = [*shells.tolist(), *[1] * ligands]
    make = _symmetric_hoppings if random.random() < 0.5 else _generic_hoppings
    hoppings, total = make(random, dimension, sizes), sum(sizes)
    U = random.uniform(0, 2) * bandwidth(hoppings, dimension)
    levels = random.normal(size=total) * 0.7 * (random.random() < 0.5)
    levels[total - ligands :] = random.uniform(-3, 3, ligands)
    hoppings[(0,) * dimension] = hoppings[(0,) * dimension] + np.diag(levels)
    electrons = random.uniform(0.05, 0.95) * 2 * total
    if random.random() < 0.25:
        electrons = float(np.clip(round(electrons), 1, 2 * total - 1))
    starts = np.cumsum([1, *shells])
    listed = [gwgen.Shell(list(range(a, b))) for a, b in pairwise(starts)]
    model = gwgen.Model(hoppings, electrons, U, J_over_U=random.uniform(0, 0.25), shells=listed)
    return model.replace(kgrid=KGRID[dimension])


def broken_laws(result):
    """The bounds and sum rules that a result breaks."""
    model, broken = result.model, []
    if abs(result.occupations.sum() - model.electrons) > 1e-5:
        broken.append("the occupations do not add up")
    for site in result.shells:
        floor = np.maximum(site.occupations.sum(axis=0) - 1, 0)
        if (site.double_occupancies < floor - 2e-4).any():
            broken.append("d < n - 1")
        if (site.double_occupancies > site.occupations.min(axis=0) + 2e-4).any():
            broken.append("d > n")
    if not -1e-9 <= result.quasiparticle_weight <= 1 + 1e-6:
        broken.append("Z is outside 0 to 1")
    return broken


def grid_notes(result):
    return tuple(note for note in result.notes if note.startswith("kgrid = "))


def _errors(first, second):
    return first.error_estimate + second.error_estimate + STEP * abs(second.interaction_energy)


def slope_mismatch(result):
    """U dE/dU less the interaction energy, over the latter. E is concave in U, with kinks."""
    model = result.model
    nearby = [gwgen.solve(model, U=model.U * (1 + sign * STEP), start=result) for sign in (-1, 1)]
    if len({grid_notes(each) for each in (result, *nearby)}) > 1:
        # Energies of different grids have no slope, but their errors must cover the difference.
        return max(
            0, *(abs(each.energy - result.energy) - _errors(each, result) for each in nearby)
        )
    slopes = np.diff([nearby[0].energy, result.energy, nearby[1].energy]) / STEP
    outside = max(
        slopes.min() - result.interaction_energy, result.interaction_energy - slopes.max()
    )
    return max(outside, 0) / max(abs(result.interaction_energy), 1)
