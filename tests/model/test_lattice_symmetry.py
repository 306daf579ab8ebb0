from itertools import product

import numpy as np
import pytest

from gwgen import solve
from gwgen.errors import InputError
from gwgen.lattice.steps import window
from gwgen.model import Model, analyse
from tests.exact.dense_operators import exterior_power
from tests.model.builders import (
    BCC,
    CUBIC,
    FCC,
    HONEYCOMB,
    KAGOME,
    PAPER,
    SQUARE,
    TRIANGULAR,
    WANNIER,
    bands,
    load_wannier,
    needs_wannier,
    slater_koster,
)
from tests.models import EMERY, t2g

HEXAGONAL = np.array([[1, 0], [0.5, 0.75**0.5]])
BILAYER = {(0, 0): [[0, 2], [2, 0]]} | {r: -np.eye(2) for r in SQUARE}
# name: hoppings, sites, point group, steps in a cell
LATTICES = {
    "chain": ({(1,): -1}, 1, "Ci", 2),
    "flux": ({(1,): 1j}, 1, "C1", 2),
    "square": (SQUARE | {(1, 1): 2, (1, -1): 2}, 1, "C4v", 4),
    "rectangular": ({(1, 0): -1, (0, 1): -0.1, (2, 0): 0.5}, 1, "C2v", 4),
    "triangular": (TRIANGULAR, 1, "C6v", 6),
    "chiral": ({(1, 0): 1 + 1j, (-1, 1): 1 + 1j, (0, -1): 1 + 1j}, 1, "C3v", 6),
    "cubic": (CUBIC, 1, "Oh", 6),
    "tetragonal": (CUBIC | {(0, 0, 1): -0.01}, 1, "D4h", 6),
    "isolated layers": (CUBIC | {(0, 0, 1): 0}, 1, "D4h", 6),
    "bcc": (BCC, 1, "Oh", 8),
    "fcc": (FCC, 1, "Oh", 12),
    "paper": (PAPER, 1, "C4v", 4),
    "unmixed": ({r: PAPER[r] for r in SQUARE}, 1, "C4v", 4),
    "degenerate": ({r: -np.eye(2) for r in TRIANGULAR}, 1, "C6v", 6),
    "crystal field": (PAPER | {(0, 0): np.diag([0.1, 0])}, 1, "C2v", 4),
    "p triangular": (slater_koster(TRIANGULAR, HEXAGONAL), 1, "C6v", 6),
    "p cubic": (slater_koster(CUBIC, np.eye(3)), 1, "Oh", 6),
    "p fcc": (slater_koster(FCC, 1 - np.eye(3)), 1, "Oh", 12),
    "honeycomb": (HONEYCOMB, 2, "C6v", 6),
    "boron nitride": (HONEYCOMB | {(0, 0): [[1, -1], [-1, -1]]}, 2, "C3v", 6),
    "kagome": (KAGOME, 3, "C6v", 12),
    "bilayer": (BILAYER, 2, "C4v", 10),
}


def image(op, row):
    a, b, *r = row
    r = op.rotation @ r + op.shifts[b] - op.shifts[a]
    return (op.permutation[a], op.permutation[b], *r)


def check_exact(lattice, interaction):
    """The promises of a Lattice, checked element by element."""
    n, sites, ops = lattice.orbitals, range(lattice.sites), lattice.operations
    blocks = {
        (a, b, *r): t[a * n : a * n + n, b * n : b * n + n]
        for (r, t), a, b in product(lattice.hoppings.items(), sites, sites)
    }
    steps = set(map(tuple, lattice.steps))
    assert steps == {(b, a, *(-np.array(r))) for a, b, *r in steps}
    for op in ops:
        assert {image(op, step) for step in steps} == steps
        for row, t in blocks.items():
            moved = op.unitaries[row[0]] @ t @ op.unitaries[row[1]].conj().T
            assert abs(blocks.get(image(op, row), 0) - moved).max() < 1e-12
        for unitary in op.unitaries:
            assert unitary.dtype == t.dtype
            rotation = exterior_power(np.kron(np.eye(2), unitary))
            assert abs(rotation @ interaction @ rotation.conj().T - interaction).max() < 1e-12
    ordered = sorted(steps)
    actions = {tuple(ordered.index(image(op, step)) for step in ordered) for op in ops}
    assert {tuple(g[i] for i in h) for g in actions for h in actions} == actions
    assert all(image(ops[0], step) == step for step in steps)


def disguised(model, seed, noise):
    """The model in other lattice vectors, cells and orbital bases, with noise."""
    random = np.random.default_rng(seed)
    d, n, sites = model.dimension, model.orbitals, model.sites
    shear = np.eye(d, dtype=int) + np.triu(random.integers(-2, 3, (d, d)), 1)
    shear = shear @ (np.eye(d, dtype=int) + np.tril(random.integers(-1, 2, (d, d)), -1))
    bases = np.linalg.qr(random.normal(size=(sites, n, n)))[0]
    cells = random.integers(-1, 2, (sites, d))
    hoppings = {}
    for (r, t), a, b in product(model.hoppings.items(), range(sites), range(sites)):
        rows, columns = slice(a * n, a * n + n), slice(b * n, b * n + n)
        new = hoppings.setdefault(tuple(shear @ r + cells[b] - cells[a]), np.zeros_like(t))
        new[rows, columns] = bases[a] @ t[rows, columns] @ bases[b].T
    return noisy(model.replace(hoppings=hoppings), seed, noise)


def noisy(model, seed, noise):
    random = np.random.default_rng(seed)
    errors = {
        r: noise * random.normal(size=(*t.shape, 2)) @ [1, 1j] for r, t in model.hoppings.items()
    }
    return model.replace(
        hoppings={
            r: t + errors[r] + errors[tuple(-x for x in r)].conj().T
            for r, t in model.hoppings.items()
        }
    )


@pytest.mark.parametrize("noise", [None, 0, 1e-5])
@pytest.mark.parametrize("name", LATTICES)
def test_group_and_steps_in_any_basis(name, noise):
    hoppings, sites, group, steps = LATTICES[name]
    model = Model(hoppings, 1, 4, J=0.6, sites=sites)
    model = model if noise is None else disguised(model, 1, noise)
    lattice = analyse(model)
    assert (lattice.point_group.split()[0], len(lattice.steps)) == (group, steps)
    assert bool(lattice.notes) == (bool(noise) and group != "C1")
    check_exact(lattice, model.local_interaction())
    k = (0.1, 0.2, 0.3)[: model.dimension]
    assert abs(bands(lattice.hoppings, k) - bands(model.hoppings, k)).max() < 1e-12 + 50 * (
        noise or 0
    )


@pytest.mark.parametrize(
    ("name", "changes", "group"),
    [
        ("paper", {"interaction": "density"}, "C4v"),
        ("p cubic", {"U_prime": 1.0}, "Oh"),
        ("p triangular", {"interaction": "density"}, "C2v"),
        ("p triangular", {"pair_hopping": 0}, "C2v"),
        ("p triangular", {"pair_hopping": 0, "U_prime": 3.4}, "C6v"),
        ("triangular", {"vectors": np.eye(2)}, "C2v"),
    ],
)
def test_interaction_and_vectors_limit_the_group(name, changes, group):
    model = noisy(Model(LATTICES[name][0], 1, 4, J=0.6, **changes), 0, 1e-5)
    assert analyse(model).point_group.split()[0] == group
    check_exact(analyse(model), model.local_interaction())


@pytest.mark.parametrize("name", ["paper", "unmixed", "degenerate"])
@pytest.mark.parametrize("phase", [1, 1j])
def test_tensor_rotated_with_the_orbitals(name, phase):
    tensor = np.zeros((4,) * 4)
    tensor[0, 2, 2, 0] = tensor[1, 3, 3, 1] = 4
    basis = np.array([[0.8, 0.6 * phase], [-0.6, 0.8 * phase]])
    u = np.kron(np.eye(2), basis)
    tensor = np.einsum("ai,bj,ck,dl,ijkl->abcd", u, u, u.conj(), u.conj(), tensor)
    hoppings = {r: basis @ t @ basis.conj().T for r, t in LATTICES[name][0].items()}
    model = Model(hoppings, 1, interaction=tensor)
    assert analyse(model).point_group.split()[0] == LATTICES[name][2]
    check_exact(analyse(model), model.local_interaction())


@pytest.mark.parametrize(
    ("hoppings", "sites", "steps"),
    [
        ({(1, 0): -1}, 1, 4),
        ({(1, 1): -1}, 1, 4),
        ({(1, 0, 0): -1, (0, 1, 0): -1}, 1, 6),
        ({(0, 0): 13.0}, 1, 4),
        ({(0, 0): [[0, 1], [1, 0]]}, 2, 10),
        ({(1, 0): np.eye(2)}, 2, 10),
    ],
)
def test_directions_without_hopping_still_have_steps(hoppings, sites, steps):
    model = Model(hoppings, 1, 4, sites=sites)
    assert len(analyse(model).steps) == steps
    check_exact(analyse(model), model.local_interaction())


def test_a_deliberate_anisotropy_is_kept():
    lattice = analyse(Model(SQUARE | {(0, 1): -1.001}, 1, 4))
    assert (lattice.point_group, lattice.hoppings[0, 1]) == ("C2v (order 4)", -1.001)


def test_a_near_symmetry_is_reported_with_the_tolerance_that_imposes_it():
    model = Model({(1, 0): -0.4, (0, 1): -0.4005}, 0.8, 2)
    (note,) = analyse(model).notes
    tolerance = float(note.split("symmetry_tolerance = ")[1].split()[0])
    lattice = analyse(model.replace(symmetry_tolerance=tolerance))
    assert "C4v" in note
    assert (lattice.point_group, lattice.hoppings[0, 1]) == (
        "C4v (order 8)",
        pytest.approx(-0.40025),
    )
    assert not analyse(Model(SQUARE | {(0, 1): -1.05}, 1, 4)).notes


@needs_wannier
def test_a_long_noisy_table_gets_its_group(tmp_path):
    model = load_wannier(tmp_path, WANNIER / "NbSe2_hr.dat", "sites = 1")
    assert analyse(model).point_group == "C3v (order 6)"


def test_a_weak_spin_orbit_coupling_is_no_noise():
    lattice = analyse(t2g(basis=["yz", "xz", "xy"], spin_orbit=1e-4))
    levels = np.linalg.eigvalsh(lattice.hoppings[0, 0, 0])
    assert levels == pytest.approx([-0.5e-4] * 4 + [1e-4] * 2)
    assert (len(lattice.operations), len(lattice.reversals), lattice.notes) == (48, 48, ())


@pytest.mark.parametrize("other", [{"U": 5}, {"U": -4}, {"U": "inf"}, {"double_counting": 0.5}])
def test_shells_that_differ_are_not_exchanged(other):
    shells = [{"orbitals": [1]}, {"orbitals": [2]} | other]
    assert analyse(Model(HONEYCOMB, 1, 4, shells=shells)).point_group == "C3v (order 6)"


@pytest.mark.parametrize(
    ("first", "second", "group"),
    [
        ({"U": 4, "U_prime": 2}, {"U": 2, "U_prime": 4}, "C3v"),
        ({"J": 0.5, "U_prime": 1}, {"J": 0.5, "U_prime": 1, "pair_hopping": -0.5}, "C3v"),
        ({"J": 0.5}, {"J_over_U": 0.125, "U_prime": 3}, "C6v"),
        (
            {"interaction": "slater", "J": 0.5, "basis": ["z2", "xz"]},
            {"interaction": "slater", "J": 0.5, "basis": ["yz", "z2"]},
            "C6v",
        ),
    ],
)
def test_shells_are_exchanged_only_if_each_coupling_agrees(first, second, group):
    hoppings = {r: np.kron(t, np.eye(2)) for r, t in HONEYCOMB.items()}
    shells = [{"orbitals": [1, 2]} | first, {"orbitals": [3, 4]} | second]
    assert analyse(Model(hoppings, 1, 4, shells=shells)).point_group.split()[0] == group


def test_an_attractive_shell_draws_electrons_from_a_repulsive_one():
    model = Model(HONEYCOMB, 1.6, shells=[{"orbitals": [1], "U": 2}, {"orbitals": [2], "U": -2}])
    imposed, free = (solve(model, method="hf", kgrid=24, symmetry=on) for on in (True, False))
    assert imposed.energy == pytest.approx(free.energy, abs=1e-3)
    assert imposed.occupations[:, 0, 0] == pytest.approx([0.226, 0.574], abs=2e-3)


@pytest.mark.parametrize("through_ligands", [False, True])
def test_a_bilayer_with_ligands_has_no_diagonal_steps(through_ligands):
    if through_ligands:
        hoppings = {r: np.kron(np.eye(2), t) for r, t in EMERY.hoppings.items()}
        hoppings[0, 0][[0, 3], [3, 0]] = -0.2
    else:  # on a substrate
        hoppings = dict.fromkeys(SQUARE, -np.diag([1, 0.9, 1.1]))
        hoppings[0, 0] = -np.array([[5, 0.4, 0], [0.4, 3, 0.3], [0, 0.3, 0]])
    shells = [{"orbitals": [1]}, {"orbitals": [4 if through_ligands else 2]}]
    steps = analyse(Model(hoppings, 3, 4, shells=shells)).shell_steps
    assert len(steps) == 10
    assert not steps[steps[:, 0] != steps[:, 1], 2:].any()


def test_ligands_do_not_use_up_the_cutoff():
    lattice = analyse(EMERY)
    rows, distances = window(lattice, 2)
    on_copper = (rows[:, :2] == 0).all(axis=1)
    assert (lattice.point_group, lattice.sizes) == ("C4v (order 8)", (1, 1, 1))
    assert np.array_equal(distances[on_copper], abs(rows[on_copper, 2:]).sum(axis=1))
    assert np.bincount(distances[(rows[:, 0] == 0) & ~on_copper]).tolist() == [0, 4, 12]
    assert np.allclose(lattice.positions - lattice.positions[0], [[0, 0], [0.5, 0], [0, 0.5]])


def test_a_scan_in_u_analyses_once():
    model = Model(PAPER, 1, 4, J=0.6)
    assert analyse(model) is analyse(model.replace(U=7, J=0.3, electrons=2))


@pytest.mark.parametrize("vectors", [None, np.diag([1.0, 1.0, 3.5])])
def test_window_is_the_one_norm(vectors):
    rows, distances = window(analyse(Model(CUBIC, 1, 4, vectors=vectors)), 3)
    expected = {r for r in product(range(-3, 4), repeat=3) if 0 < sum(map(abs, r)) <= 3}
    assert sorted(map(tuple, rows[:, 2:])) == sorted(expected)
    assert np.array_equal(distances, abs(rows[:, 2:]).sum(axis=1))


def test_coordination_sequences():
    for name, counts in ("honeycomb", [6, 12, 18]), ("fcc", [12, 42, 92]), ("bcc", [8, 26, 56]):
        lattice = analyse(Model(LATTICES[name][0], 1, 4, sites=LATTICES[name][1]))
        assert list(np.bincount(window(lattice, 3)[1])) == [0, *counts]
    with pytest.raises(InputError, match="smaller"):
        window(lattice, 10**6)
