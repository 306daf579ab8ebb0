"""Slips that leave a valid model get a note, and near misses get a pointer."""

import pytest

import gwgen
from gwgen import examples
from gwgen.model.remarks import remarks
from tests.model.builders import HONEYCOMB
from tests.models import MODEL_B, square


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (square(pairing="d"), 'phase = "superconductor"'),
        (square(ordering_vector=(0.5, 0.5)), 'phase = "antiferromagnet"'),
        (square(J=0.5), "J has no effect"),
        (gwgen.Model(HONEYCOMB, 2, 4), "set sites = 2"),
        (MODEL_B.replace(U=0.4, J=3, kgrid=12), "swapped"),
    ],
)
def test_the_result_has_the_note(model, remedy):
    assert any(remedy in note for note in gwgen.solve(model, method="hf").notes)


@pytest.mark.parametrize("name", examples.names())
def test_the_examples_need_none(name, tmp_path):
    assert list(remarks(gwgen.load(examples.copy(name, tmp_path)))) == []


def test_an_ordering_vector_in_radians_is_refused():
    with pytest.raises(gwgen.InputError, match="reciprocal lattice coordinates"):
        square(ordering_vector=(3.14, 3.14))


def test_a_ferromagnet_is_no_phase_of_its_own():
    with pytest.raises(gwgen.InputError, match='magnetization = "optimize"'):
        MODEL_B.replace(phase="Ferromagnet")


def test_a_missing_comma_between_hops_is_named(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(examples.text("square").replace("t = -1.0 },", "t = -1.0 }", 1))
    with pytest.raises(gwgen.InputError, match="missing comma"):
        gwgen.load(path)
