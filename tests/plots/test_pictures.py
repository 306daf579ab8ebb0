import sys

import numpy as np
import pytest

from gwgen import plots
from gwgen.errors import InputError
from gwgen.topology import topologies
from tests.results.samples import TRIANGULAR, d_wave, neel, sample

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
    assert [[text.get_text() for text in axes.texts] for axes in panels] == [["NOT CONVERGED"]] * 5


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

    assert (drawn(2).get_xlabel(), drawn(2).get_ylabel()) == ("U", "energy")
    assert (drawn(8).get_xlabel(), drawn(8).get_ylabel()) == ("U", "J")
    with pytest.raises(InputError, match="choose from U, energy"):
        plots.scan_figure([row(1, 1.0)], ["U"], quantities=["enrgy"])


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
    assert "result_magnetization" not in [each.get_ylabel() for each in figure.axes]
