import json
from pathlib import Path

import numpy as np
import pytest

import gwgen
from gwgen.rings.channels import Cell
from gwgen.rings.diagrams import Diagrams
from gwgen.rings.fixed_point import FixedPoint
from gwgen.rings.torus import Torus
from tests import reference
from tests.exact import states

FOLDER = Path(__file__).parents[1] / "reference" / "rings"


def load(path):
    def array(parts):
        return np.array(parts["real"]) + 1j * np.array(parts.get("imag", 0))

    def hook(entry):
        if "real" not in entry:
            return entry
        return (tuple(entry["r"]), array(entry)) if "r" in entry else array(entry)

    stored = json.loads(path.read_text(encoding="utf-8"), object_hook=hook)
    return {**stored, "lines": dict(sorted(stored["lines"], key=lambda line: line[0]))}


each_file = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem
)


@each_file
def test_the_rings_match_the_independent_implementation(path):
    case = load(path)
    rings = gwgen.Rings(case["lines"], case["correlator"], torus=case["torus"])
    assert abs(rings.local(case["operator"]) - case["local"]) < 1e-9
    assert abs(rings.hopping(case["r"]) - case["hopping"]).max() < 1e-9
    assert abs(rings.reference_density - case["reference_density"]).max() < 1e-9


@each_file
def test_so_do_the_rings_without_chains(path):
    case = load(path)
    lines, torus = np.array(list(case["lines"].values())), Torus(tuple(case["torus"]))
    diagrams = Diagrams(Cell(lines.shape[-1:], 2), torus, exact=True, chains=False)
    flat, found = diagrams.cell.legs[0].sectors.flat, FixedPoint(diagrams)
    found.solve(lines, [flat(case["correlator"])])
    expected = case["without_chains"]
    assert abs(found.means([flat(case["operator"])]) - expected["local"]) < 1e-9
    hop = found[diagrams.hops][torus.number(np.array(case["r"]))]
    assert abs(hop - expected["hopping"]).max() < 1e-9


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("6.4" in n)) for n in reference.SAMPLED]
)
def test_the_energies_of_the_sampled_states(name):
    case = reference.sampled(name)
    rings = gwgen.Rings(case.lines, case.correlator, torus=case.torus)
    kinetic = sum(np.sum(t * rings.hopping(r)) for r, t in case.hoppings.items())
    assert abs(kinetic + rings.local(case.interaction) - case.rings) < 1e-7


def chain_lines(up, down, sites=10, antiperiodic=()):
    hops = states.hopping_matrix({(1,): -1}, (sites,), antiperiodic)
    density = states.density_of(states.fermi_sea(hops, up), states.fermi_sea(hops, down))
    return states.lines_of(density, (sites,))


@pytest.mark.parametrize("down", [0, 10])
def test_an_empty_or_full_spin_leaves_the_other_free(down):
    lines = chain_lines(3, down)
    rings = gwgen.Rings(lines, [1, 0.7, 1.2, 0.3], torus=(10,))
    for r, line in lines.items():
        assert abs(rings.hopping(r) - line).max() < 1e-9


def test_the_gauge_of_the_correlator_does_not_matter():
    lines, plain = chain_lines(5, 3), np.array([1, 1, 1, 0.4])
    first, second = (
        gwgen.Rings(lines, plain * gauge, torus=(10,))
        for gauge in (1, 7 * np.kron([1, 30], [1, 0.02]))
    )
    assert abs(first.hopping((1,)) - second.hopping((1,))).max() < 1e-9
    assert abs(first.local(np.diag([0, 0, 0, 1])) - second.local([0, 0, 0, 1])) < 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((chain_lines(4, 4, antiperiodic=(0,)), np.eye(4), (10,)), "antiperiodic"),
        ((chain_lines(3, 3), np.eye(4)), "needs a torus"),
        ((chain_lines(3, 3), np.eye(4), (8,)), "off the torus"),
        ((chain_lines(3, 3), np.eye(4), (10, 10)), "2 entries"),
        ((chain_lines(3, 3), np.ones((4, 4)), (10,)), "conserve"),
        ((chain_lines(3, 3), np.eye(16), (10,)), "shape"),
        ((chain_lines(7, 7), [1, 1, 1, 0], (10,)), "cannot be reached"),
        (({(0,): np.zeros((2, 7, 7))}, np.eye(4), (10,)), "out of reach"),
        (({(0,): np.full((2, 1, 1), 1.5)}, np.eye(4), (10,)), "from 0 to 1"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gwgen.Rings(*arguments)
