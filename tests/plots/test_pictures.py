import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest

import gwgen
from gwgen import plots
from gwgen.errors import InputError
from gwgen.topology import topologies
from tests.results.samples import CUBIC, SQUARE, TRIANGULAR, d_wave, neel, rashba, sample, site

pytest.importorskip("matplotlib")


@pytest.fixture
def axes():
    return plots.panels(1)[1][0]


def lines(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


def row(U, energy, converged=True, **more):
    return {"U": U, "energy": energy, "converged": converged, **more}


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_files_are_written_without_pyplot(tmp_path, monkeypatch, name, magic):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    plots.save_figure(plots.result_figure(sample(), ["bands"]), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_without_matplotlib_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match="pip install matplotlib"):
        plots.panels(1)


def test_bands_are_drawn_against_the_free_ones(axes):
    plots.draw_bands(axes, sample(q=0.25))
    assert np.ptp(lines(axes, "free")[0].get_ydata()) == pytest.approx(8)
    assert np.ptp(lines(axes, "optimised")[0].get_ydata()) == pytest.approx(2)


@pytest.mark.parametrize("result", [sample(), neel(0.5)])
def test_the_density_of_states_is_per_cell_of_the_model(axes, result):
    plots.draw_density_of_states(axes, result)
    for line in axes.lines[:2]:
        assert np.trapezoid(line.get_ydata(), line.get_xdata()) == pytest.approx(1, abs=0.05)


def test_the_zone_of_the_triangular_lattice_is_a_hexagon(axes):
    plots.draw_fermi_surface(axes, sample(TRIANGULAR))
    corners = axes.patches[0].get_xy()[:-1]
    assert np.linalg.norm(corners, axis=1) == pytest.approx([4 / 3] * 6)


def test_the_gap_is_coloured_with_its_sign(axes):
    plots.draw_gap(axes, d_wave(0.1))
    (drawn,) = axes.collections
    middles = np.mean(drawn.get_segments(), axis=1)
    expected = 0.2 * np.cos(np.pi * middles) @ [1, -1]
    assert np.asarray(drawn.get_array()) == pytest.approx(expected, abs=1e-3)


def test_convergence_shows_partial_sums_and_the_error(axes):
    result = sample(energy=-0.9, energy_terms=(-1.0, 0.2, -0.1), error_estimate=0.05)
    plots.draw_convergence(axes, result)
    assert axes.lines[0].get_ydata() == pytest.approx([-1.0, -0.8, -0.9])
    assert axes.patches[0].get_height() == pytest.approx(0.1)


def test_every_panel_of_an_unconverged_result_says_so():
    figure = plots.result_figure(d_wave(converged=False, energy_terms=(-1.0, 0.2)))
    panels = [axes for axes in figure.axes if axes.get_title()]
    assert [[text.get_text() for text in axes.texts] for axes in panels] == [["NOT CONVERGED"]] * 6


def test_a_curve_breaks_at_points_that_did_not_converge(axes):
    rows = [row(2.0, -9.0, False), row(0.0, -1.0), row(3.0, None, False), row(1.0, -0.5)]
    plots.draw_curves(axes, rows, "U", "energy")
    np.testing.assert_equal(axes.lines[0].get_ydata(), [-1.0, -0.5, np.nan, np.nan])
    assert list(lines(axes, "not converged")[0].get_xdata()) == [2.0, 3.0]
    assert axes.get_xlim()[1] >= 3


def test_a_map_leaves_them_blank(axes):
    rows = [row(U, U + 10 * J, (U, J) != (1, 0), J=J) for U in (2, 0, 1) for J in (0, 1)]
    plots.draw_map(axes, rows, "U", "J", "energy")
    assert axes.collections[0].get_array().tolist() == [[0, None, 2], [10, 11, 12]]
    assert lines(axes, "not converged")[0].get_xydata().tolist() == [[1, 0]]


def test_the_phase_diagram_names_the_lowest_order_that_survived(axes):
    def phases(U, magnet, pairs, converged=True):
        return [
            row(U, 0.0, phase="uniform"),
            row(U, magnet, phase="antiferromagnet", order_survived=magnet < -1e-6),
            row(U, pairs, converged, phase="superconductor", order_survived=pairs < -1e-6),
        ]

    rows = [*phases(0, -1e-9, 0), *phases(1, -2, -1), *phases(2, -1, -2), *phases(3, -1, 0, False)]
    plots.draw_phase_diagram(axes, rows, "U")
    assert axes.collections[0].get_array().tolist() == [[0, 1, 2, None]]


def test_a_scan_gets_the_kind_of_plot_that_suits_it():
    def drawn(count):
        rows = [row(U, 1.0, J=J) for J in range(count) for U in range(9)]
        return plots.scan_figure(rows, ["J", "U"], quantities=["energy"]).axes[0]

    assert (drawn(2).get_xlabel(), drawn(2).get_ylabel()) == (
        "interaction $U$",
        "energy per cell $E$",
    )
    assert (drawn(8).get_xlabel(), drawn(8).get_ylabel()) == (
        "interaction $U$",
        "Hund's coupling $J$",
    )
    with pytest.raises(InputError, match="choose from U, energy"):
        plots.scan_figure([row(1, 1.0)], ["U"], quantities=["enrgy"])
    with pytest.raises(InputError, match="write chemical_potential"):
        plots.scan_figure([row(1, 1.0, chemical_potential=0.5)], ["U"], quantities=["mu"])


def test_each_edge_of_a_topology_is_drawn():
    found = topologies("hop", 1)
    for axes, topology in zip(plots.topology_figure(found).axes, found, strict=True):
        edges = [line for line in axes.lines if line.get_linestyle() == "-"]
        assert len(edges) == len(topology.edges)
        assert topology.name in axes.get_title()


def test_the_phase_diagram_rings_a_gain_below_the_error(axes):
    keys = {"phase": "nematic", "order_survived": True, "error_estimate": 0.01}
    plots.draw_phase_diagram(
        axes, [row(1, -1, energy_gain=0.001, **keys), row(2, -1, energy_gain=0.1, **keys)], "U"
    )
    (rings,) = lines(axes, "gain below error")
    assert list(rings.get_xdata()) == [1]


def test_a_scanned_magnetization_is_not_plotted_against_itself():
    rows = [row(1, 0.0, magnetization=M, result_magnetization=M) for M in (0.0, 0.5)]
    figure = plots.scan_figure(rows, ["magnetization"])
    assert "magnetisation $M$" not in [each.get_ylabel() for each in figure.axes]


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


def test_a_figure_states_its_model_and_an_insulator_has_no_fermi_panel():
    figure = plots.result_figure(neel(0.5))
    assert titles(figure) == ["Bands", "Density of states"]
    for words in ("t = -1", "electrons = 1", "U = 4", "diagrams, order 2"):
        assert words in figure.get_suptitle()


def test_the_heading_of_a_scan_leaves_out_what_varies():
    rows = [row(U, 0.0, electrons=0.7) for U in (1.0, 2.0)]
    figure = plots.scan_figure(rows, ["U", "electrons"], model=sample().model)
    assert "electrons = 0.7" in figure.get_suptitle()
    assert "U =" not in figure.get_suptitle()


def test_a_flat_band_is_a_line_and_does_not_set_the_scale(axes):
    hop = np.diag([-1.0, 0.0])
    plots.draw_density_of_states(axes, sample({(1, 0): hop, (0, 1): hop}, q=1.0, mu=-1.0))
    assert lines(axes, "flat band")[0].get_xdata()[0] == pytest.approx(1.0)
    assert axes.get_ylim()[1] < 0.7


def test_a_superconductor_has_gapped_bands_and_no_states_in_its_gap():
    result = sample(electrons=0.8, mu=-0.42, pairing_field={(0, 0): np.array([[0.3]])})
    bands, density = plots.result_figure(result, ["bands", "dos"]).axes
    assert np.abs(np.array(bands.collections[0].get_segments())[..., 1]).min() == pytest.approx(
        0.3, abs=1e-3
    )
    energies, states = density.lines[1].get_data()
    assert states[abs(energies) < 0.28].max() < 1e-9 < states[abs(energies) > 0.31].min()


def test_spinors_have_one_state_per_cell_and_spin(axes):
    plots.draw_density_of_states(axes, rashba(0.3))
    for line in axes.lines[:2]:
        assert np.trapezoid(line.get_ydata(), line.get_xdata()) == pytest.approx(1, abs=0.01)


def test_bands_take_the_colour_of_their_orbital(axes):
    from matplotlib.colors import to_rgba

    plots.draw_orbital_bands(axes, sample({(0,): np.diag([9.0, 0.0]), (1,): -np.eye(2)}))
    lower, upper = axes.collections[0].get_colors()[:2]
    assert (*lower, *upper) == pytest.approx((*to_rgba("C1"), *to_rgba("C0")))


def test_a_mixed_band_is_striped_in_proportion_to_its_orbitals(axes):
    from matplotlib.colors import to_rgba

    lower = np.array([np.sqrt(0.75), np.sqrt(0.25)])
    plots.draw_orbital_bands(axes, sample({(0,): -9 * np.outer(lower, lower), (1,): -np.eye(2)}))
    colours = list(map(tuple, axes.collections[0].get_colors()[::2]))
    shares = [colours.count(to_rgba(name)) / len(colours) for name in ("C0", "C1")]
    assert shares == pytest.approx([0.75, 0.25], abs=0.01)


@pytest.mark.parametrize("draw", [plots.draw_bands, plots.draw_orbital_bands])
def test_the_band_of_an_empty_orbital_is_marked_as_indicative(draw):
    # The empty orbital is a complex mixture of the model's two, into which P lets pairs hop.
    model = gwgen.Model({(0,): [[4, 4j], [-4j, 4]], (1,): -np.eye(2)}, 0.7, 2.0, J=0.3)
    label = "empty or full: only indicative"
    correlated, uncorrelated = plots.panels(2)[1]
    draw(correlated, result := gwgen.solve(model, method="ga"))
    marked = np.array([line.get_ydata() for line in lines(correlated, label)])
    upper = gwgen.bands(result, [[0.0], [0.5]])[0, :, 1]
    assert np.isnan(marked[:2]).all()
    assert marked[2:, [0, -1]] == pytest.approx(np.array([upper, upper]))
    draw(uncorrelated, gwgen.solve(model, method="hf"))
    assert not lines(uncorrelated, label)


def free_band_on_the_free_lines(axes, *height):
    k = np.concatenate([line.get_xydata() for line in lines(axes, "free")])
    return -2 * np.cos(np.pi * k).sum(axis=1) - 2 * np.cos(2 * np.pi * np.array(height)).sum()


@pytest.mark.parametrize(
    ("hoppings", "cell", "height"),
    [(SQUARE, [[1, 1], [1, -1]], ()), (CUBIC, [[1, 1, 0], [1, 0, 1], [0, 1, 1]], (0.2,))],
)
def test_the_free_fermi_surface_is_folded_into_a_supercell(axes, hoppings, cell, height):
    # The Néel vector turns the band ε into -ε, so the folded surface is |ε| = |μ|.
    result = sample(hoppings, 0.7, cell=np.array(cell))
    mu = -2 * len(cell) - gwgen.bands(result, [0] * len(cell), free=True).min()
    plots.draw_fermi_surface(axes, result, *height)
    levels = free_band_on_the_free_lines(axes, *height)
    assert abs(levels) == pytest.approx(abs(mu), abs=2e-3)
    assert levels.min() < 0 < levels.max()


def test_a_field_splits_the_free_fermi_surface(axes):
    plots.draw_fermi_surface(axes, sample(model=sample(electrons=0.6).model.replace(field=0.5)))
    assert np.ptp(free_band_on_the_free_lines(axes)) == pytest.approx(0.5, abs=2e-3)


def test_the_pattern_of_an_antiferromagnet_alternates(axes):
    up = np.array([0.0, 0.0, 0.2])
    second = site("a", (1,), spin=-up, copy=1, offset=(1, 0), position=(1.0, 0.0))
    plots.draw_pattern(
        axes, dataclasses.replace(neel(0.5), shells=(site("a", (1,), spin=up), second))
    )
    arrows = axes.collections[-1]
    assert np.sign(arrows.V) == pytest.approx((-1) ** np.rint(arrows.X + arrows.Y))


def test_error_bars_show_and_nothing_covers_the_data():
    rows = [row(U, 0.0, U < 3, double_occupancy=U, double_occupancy_error=0.5) for U in (1, 2, 3)]
    figure = plots.scan_figure(rows, ["U"], quantities=["double_occupancy"])
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert np.array(axes.collections[0].get_segments())[..., 1].tolist() == [[0.5, 1.5], [1.5, 2.5]]
    assert not axes.get_legend().get_window_extent().overlaps(axes.bbox)
    assert min(lines(axes, "not converged")[0].get_ydata()) > 1  # as a share of the height


def test_the_compressibility_is_a_derivative_that_skips_failures():
    rows = [
        {"electrons": n, "chemical_potential": 99 if n == 4 else n * n, "converged": n != 4}
        for n in (1, 2, 3, 4, 5, 6, 8)
    ]
    (axes,) = plots.scan_figure(rows, ["electrons"], derivatives=["compressibility"]).axes
    expected = [np.nan if n == 4 else 0.5 / n for n in (1, 2, 3, 4, 5, 6, 8)]
    assert axes.lines[0].get_ydata() == pytest.approx(expected, nan_ok=True)
    with pytest.raises(InputError, match="choose from"):
        plots.scan_figure(rows, ["electrons"], derivatives=["energy"])


def test_a_joined_phase_is_named_after_the_orders_that_survive():
    def point(U, magnet, pairs):
        orders = {
            "order_parameter_antiferromagnet": magnet,
            "order_parameter_superconductor": pairs,
        }
        return row(U, 0.0, J=0, order_survived=bool(magnet or pairs), **orders)

    rows = [point(0, 0, 0), point(1, 0, 0.1), point(2, 0.5, 0.1), point(3, 0.5, 0)]
    model = sample().model.replace(phase="antiferromagnet+superconductor")
    (axes,) = plots.scan_figure(rows, ["U"], ["phases"], model=model).axes
    names = [text.get_text() for text in axes.get_legend().texts]
    shown = [names[int(index)] for index in axes.collections[0].get_array()[0]]
    assert shown == [
        "uniform",
        "superconductor",
        "antiferromagnet + superconductor",
        "antiferromagnet",
    ]


def test_a_notebooks_backend_and_latex_that_is_missing_do_no_harm(tmp_path):
    gwgen.save(sample({(1,): -1.0}), tmp_path / "r.json")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    command = [sys.executable, "-m", "gwgen", "plot", "r.json", "--kind", "bands"]
    changes = {"MPLBACKEND": "not_installed", "PATH": str(tmp_path)}
    subprocess.run(command, cwd=tmp_path, env=os.environ | changes, check=True)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
