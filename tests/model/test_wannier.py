import numpy as np
import pytest

from gwgen.errors import InputError
from gwgen.io.wannier.hrfile import read_elements
from gwgen.model import Model, analyse
from tests.model.builders import (
    CUBIC,
    HONEYCOMB,
    KAGOME,
    PAPER,
    bands,
    bloch,
    hr_text,
    load_wannier,
    tb_text,
)

K = (0.1, 0.2, 0.3)
CELL = "begin unit_cell_cart\nBohr\n4 0 0\n0 4 0\n0 0 4\nend unit_cell_cart\n"


def read_hr(path):
    return read_elements(path).hoppings()


def written(folder, hoppings, sites=1, **options):
    hoppings = Model(hoppings, 0, 0, sites=sites).hoppings
    (folder / "a_hr.dat").write_text(hr_text(hoppings, **options))
    return hoppings


@pytest.mark.parametrize("reach", [7, 15, 22])  # 15, 31 and 45 weights
def test_weights_and_the_fourier_sign(tmp_path, reach):
    random = np.random.default_rng(reach)
    hops = {(x, 0, 0): random.normal(size=(2, 2, 2)) @ [1, 1j] for x in range(1, reach + 1)}
    hoppings = written(tmp_path, hops, weight=lambda r: 1 + abs(r[0]) % 4)
    assert np.allclose(bloch(read_hr(tmp_path / "a_hr.dat"), K), bloch(hoppings, K), atol=1e-4)


def test_the_weights_follow_the_order_of_the_file(tmp_path):
    hoppings = {(x, 0, 0): [[-1 / (1 + x * x)]] for x in (0, 2, -2, -1, 1)}
    (tmp_path / "a_hr.dat").write_text(hr_text(hoppings, weight=lambda r: 1 + abs(r[0])))
    assert np.allclose(bloch(read_hr(tmp_path / "a_hr.dat"), K), bloch(hoppings, K), atol=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", " ! note\n\n"),
        lambda text: text.replace("-1.000000", "-0.1D+01"),
        lambda text: text.replace(" written for a test", ""),
        lambda text: text.replace(" written for a test\n", ""),
        lambda text: text.replace(" written for a test", "2024"),
        lambda text: text.rstrip(),
    ],
)
def test_files_that_people_edited(tmp_path, change):
    hoppings = written(tmp_path, CUBIC)
    (tmp_path / "a_hr.dat").write_text(change(hr_text(hoppings)), encoding="utf-16")
    assert load_wannier(tmp_path, "a_hr.dat") == Model(CUBIC, 1, 3)


def test_a_file_cut_anywhere_is_refused(tmp_path):
    text = hr_text(written(tmp_path, {(1, 0, 0): -1 + 0.123456j}))
    for length in range(len(text) - 1):
        (tmp_path / "a_hr.dat").write_text(text[:length])
        with pytest.raises(InputError, match=r"a_hr\.dat"):
            load_wannier(tmp_path, "a_hr.dat")


@pytest.mark.parametrize(
    ("new", "message"),
    [("NaN", "line 5: 'NaN'"), ("*********", "line 5"), ("-1,0", "line 5"), ("-2", "Hermitian")],
)
def test_bad_elements(tmp_path, new, message):
    text = hr_text(written(tmp_path, CUBIC))
    (tmp_path / "a_hr.dat").write_text(text.replace("-1.000000", new, 1))
    with pytest.raises(InputError, match=message):
        load_wannier(tmp_path, "a_hr.dat")


def test_wsvec_shares_a_hop_among_its_images(tmp_path):
    written(tmp_path, {(1, 0, 0): -1.0})
    shifts = "## title\n-1 0 0 1 1\n2\n0 0 0\n0 -2 0\n0 0 0 1 1\n1\n0 0 0\n"
    (tmp_path / "a_wsvec.dat").write_text(shifts)
    with pytest.raises(InputError, match=r"a_wsvec\.dat: is cut short"):
        load_wannier(tmp_path, "a_hr.dat")
    (tmp_path / "a_wsvec.dat").write_text(shifts + "1 0 0 1 1\n2\n0 0 0\n0 2 0\n")
    hoppings = load_wannier(tmp_path, "a_hr.dat", "dimension = 3").hoppings
    assert hoppings[1, 0, 0] == hoppings[1, 2, 0] == -0.5


def test_the_plane_of_a_body_centred_cell_is_not_r3_zero(tmp_path):
    between = {(1, 0, 0): 0.02, (0, 1, 0): 0.02, (0, 0, 1): 0.02, (1, 1, 1): 0.02}
    written(tmp_path, {(0, 1, 1): -1, (1, 0, 1): -1} | between)
    vectors = "vectors = [[-0.5, 0.5, 2], [0.5, -0.5, 2], [0.5, 0.5, -2]]"
    assert load_wannier(tmp_path, "a_hr.dat", vectors).dimension == 3
    model = load_wannier(tmp_path, "a_hr.dat", f"dimension = 2\n{vectors}")
    assert bands(model.hoppings, (0, 0)) == [-4]
    assert not model.vectors[:, 2].any()
    assert analyse(model).point_group == "C4v (order 8)"
    assert "up to 0.02" in model.notes[-1]


def test_a_layer_whose_sites_are_listed_in_different_cells(tmp_path):
    written(tmp_path, {(*r, 1): [[0, 0], [-1, 0]] for r in HONEYCOMB}, sites=2)
    model = load_wannier(tmp_path, "a_hr.dat", "sites = 2")
    assert np.allclose(bands(model.hoppings, (0, 0)), [-3, 3])


def test_a_cubic_model_is_not_layered(tmp_path):
    written(tmp_path, CUBIC)
    with pytest.raises(InputError, match="not layered"):
        load_wannier(tmp_path, "a_hr.dat", "dimension = 2")


@pytest.mark.parametrize(("hoppings", "sites"), [(PAPER, 1), (HONEYCOMB, 2), (KAGOME, 3)])
def test_sites_from_the_hoppings(tmp_path, hoppings, sites):
    written(tmp_path, hoppings, sites)
    model = load_wannier(tmp_path, "a_hr.dat")
    assert (model.sites, model.dimension) == (sites, 2)
    assert "were taken as" in model.notes[0]


def test_doubtful_sites_are_asked_for(tmp_path):
    written(tmp_path, {(0, 0): [[0, -1], [-1, 0]], (1, 0): [[0, 0], [-0.7, 0]]})
    with pytest.raises(InputError, match="sites = 2"):
        load_wannier(tmp_path, "a_hr.dat")
    assert load_wannier(tmp_path, "a_hr.dat", "sites = 1").orbitals == 2


def test_cell_and_sites_from_the_win_file(tmp_path):
    written(tmp_path, {(0, 0, 0): np.diag([1, 2, 3, 4])} | dict.fromkeys(CUBIC, np.eye(4)), sites=2)
    win = f"NUM_WANN : 4\n{CELL}Begin Atoms_Frac\nV 0 0 0\nV .5 .5 .5\nO .5 0 0\nEnd Atoms_Frac\n"
    win += "begin projections\nV: dxz\nV: l=2, mr=3\nend projections\n"
    (tmp_path / "a.win").write_text(win)
    model = load_wannier(tmp_path, "a_hr.dat")
    assert np.allclose(model.vectors, 2.11670884 * np.eye(3))
    assert (model.sites, list(np.diag(model.hoppings[0, 0, 0]))) == (2, [1, 3, 2, 4])
    assert load_wannier(tmp_path, "a_hr.dat", "orbitals = [4, 2]").sites == 1
    assert model.shells[0].basis == ("xz", "yz")


def test_centres_bring_the_orbitals_of_an_atom_into_one_cell(tmp_path):
    written(tmp_path, {(1, 0, 0): [[-1, 0], [0.3, -2]], (0, 1, 0): np.eye(2)})
    (tmp_path / "a.win").write_text("num_wann 2\n" + CELL)
    (tmp_path / "a_centres.xyz").write_text("3\ntitle\nX 0 0 0\nX 2.12 0 0\nV 0 0 0\n")
    model = load_wannier(tmp_path, "a_hr.dat", "dimension = 3")
    assert (model.sites, model.hoppings[0, 0, 0][1, 0]) == (1, 0.3)


@pytest.mark.parametrize("level", [-1200.0, 12000.0])
def test_columns_that_run_together(tmp_path, level):
    hoppings = CUBIC | {(0, 0, 0): level}
    written(tmp_path, hoppings)
    assert load_wannier(tmp_path, "a_hr.dat") == Model(hoppings, 1, 3)


@pytest.mark.parametrize("whole_vectors", [False, True])
def test_zeros_may_be_left_out_but_a_cut_is_caught(tmp_path, whole_vectors):
    hops = {(1, 0, 0): np.diag([-1, -0.5]), (0, 1, 0): [[-1, 0.2], [0, 0]]}
    hoppings = written(tmp_path, hops | {(0, 0, 0): np.diag([0, 0 if whole_vectors else 0.3])})
    lines = hr_text(hoppings).replace("-0.000000", " 0.000000").splitlines(keepends=True)
    lines = [line for line in lines if not line.endswith("0.000000    0.000000\n")]
    for count in range(len(lines)):
        (tmp_path / "a_hr.dat").write_text("".join(lines[:count]))
        with pytest.raises(InputError, match="cut short"):
            read_hr(tmp_path / "a_hr.dat")
    (tmp_path / "a_hr.dat").write_text("".join(lines))
    assert np.allclose(bloch(read_hr(tmp_path / "a_hr.dat"), K), bloch(hoppings, K))


def test_a_line_lost_from_a_full_file_is_no_zero(tmp_path):
    lines = hr_text(written(tmp_path, PAPER | {(0, 0): np.diag([0, 0.25])})).splitlines()
    (tmp_path / "a_hr.dat").write_text("\n".join(x for x in lines if "0.250000" not in x) + "\n")
    with pytest.raises(InputError, match="cut short"):
        read_hr(tmp_path / "a_hr.dat")


def test_a_tb_file_gives_cell_weights_and_centres(tmp_path):
    hoppings = Model({(1, 0, 0): [[-1, 0.2j], [0.1, -0.5]], (0, 0, 1): np.eye(2)}, 0, 0).hoppings
    text = tb_text(
        hoppings, 3 * np.eye(3), [[0, 0, 0], [1.5, 0, 0]], weight=lambda r: 1 + r[0] ** 2
    )
    (tmp_path / "a_tb.dat").write_text(text)
    model = load_wannier(tmp_path, "a_tb.dat", "dimension = 3")
    assert (model.sites, model.vectors.tolist()) == (2, (3 * np.eye(3)).tolist())
    assert np.allclose(bloch(model.hoppings, K), bloch(hoppings, K))
    (tmp_path / "a_tb.dat").write_text(text[: len(text) // 5])
    with pytest.raises(InputError, match="cut short"):
        load_wannier(tmp_path, "a_tb.dat")


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("#transfer\n#R\n#i j\n-1 0 0\n1 1 -1.0 0.0\n\n", "respack2wan90"),
        ("64 ! k points\n1.0\n1\n1 1 2 3\n1\n1 1 2 3 0 0\n1 3\n", "TRIQS"),
        ("8 1 1 # k points, bands\n0.0 0.0 0.0\n-6.0 0.0\n", "w2dynamics"),
        ("VERSION 2\n8 1\n1 0\n0.0 0.0 0.0\n-6.0 0.0\n", "w2dynamics"),
        ("title\n1\n3\n" + "0 0 0 1 1 0. 0. 0. 0. 0. 0.\n" * 3, "_r.dat"),
        ("num_wann = 2\n" + CELL, "write_hr"),
    ],
)
def test_other_formats_are_named(tmp_path, text, advice):
    (tmp_path / "other").write_text(text)
    with pytest.raises(InputError, match=advice):
        load_wannier(tmp_path, "other")


@pytest.mark.parametrize(
    "text",
    [
        "num_wann = 1,\n" + CELL,
        "NUM_WANN:1 functions\n" + CELL.replace("begin ", "begin_").replace("end ", "endblock "),
        "num_wann 1\n" + CELL.replace("4 0 0", "4.d0, 2*0 a1").replace("Bohr", "in bohrs"),
        "num_wann\t1\nbegin kpoints\n0 0 0\n" + CELL + "end kpoint_path\nspinors = .F.",
        "num_wann = 1\n" + CELL + "begin projections\nXx: nonsense\n",
    ],
)
def test_the_win_file_is_read_as_wannier90_reads_it(tmp_path, text):
    written(tmp_path, CUBIC)
    (tmp_path / "a.win").write_text(text)
    assert np.allclose(load_wannier(tmp_path, "a_hr.dat").vectors, 2.11670884 * np.eye(3))


def test_an_atom_may_be_called_x(tmp_path):
    written(tmp_path, HONEYCOMB, sites=2)
    (tmp_path / "a_centres.xyz").write_text("3\nX is an atom\nX 0 0 0\nX 1 1 0\nX 9 9 9\n")
    assert load_wannier(tmp_path, "a_hr.dat").sites == 2
