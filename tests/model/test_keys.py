"""The schema, and what follows from it: help, the manual's tables, advice and scans."""

import dataclasses
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gwgen import InputError, Model, Settings, Shell
from gwgen.cli.main import main
from gwgen.io.wannier_keys import WANNIER_KEYS
from gwgen.model import parse_value
from gwgen.model.keys import BOND_KEYS, MODEL_KEYS
from gwgen.model.settings import SOLVER_KEYS
from gwgen.model.shell import SHELL_KEYS
from gwgen.scan.folder import Store, label, register
from gwgen.scan.grid import points, read_axes
from tests.model.builders import SQUARE

DOCS = Path(__file__).resolve().parents[2] / "docs"
OWN_KEYS = [key for key in MODEL_KEYS.values() if key.table == "model"]
SECTIONS = {
    "`[model]`": OWN_KEYS,
    "Shells": SHELL_KEYS.values(),
    "Bonds": BOND_KEYS.values(),
    "`[solver]`": SOLVER_KEYS.values(),
}
MODEL = Model(SQUARE, 0.8, 4)


@pytest.mark.parametrize("title", SECTIONS)
def test_the_manual_has_the_tables_of_the_schema(title):
    """A meaning may go on where the schema's ends."""
    page = (DOCS / "model-file.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {title}\n")[1].split("\n#")[0].replace("`", "")
    rows = [re.split(r" ?\| ?", line)[1:4] for line in re.findall(r"^\|.*", section, re.M)[2:]]
    assert [row[:2] for row in rows] == [[key.name, key.default_text] for key in SECTIONS[title]]
    for row, key in zip(rows, SECTIONS[title], strict=True):
        assert row[2].startswith(key.meaning)


def test_the_manual_has_the_keys_of_an_import():
    page = (DOCS / "wannier90.md").read_text(encoding="utf-8")
    assert [key.name for key in WANNIER_KEYS if f"`{key.name}" not in page] == []


def test_the_settings_are_those_of_the_schema():
    assert {field.name for field in dataclasses.fields(Settings)} == set(SOLVER_KEYS)


def test_help_lists_every_key(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    listed = set(re.findall(r"^  (\w+)", capsys.readouterr().out, re.M))
    assert listed >= {*MODEL_KEYS, *SHELL_KEYS, *BOND_KEYS, *SOLVER_KEYS, "wannier90"}


def test_plain_help_needs_no_numpy():
    script = (
        "import sys; from gwgen.cli.main import build_parser; build_parser().format_help();"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("key", "text", "advice"),
    [
        ("mu", "1", "set electrons.*chemical_potential"),
        ("Doping", "0.1", "electrons = 0.9"),
        ("t'", "0.3", "hoppings"),
        ("soc", "0.1", "spin_orbit"),
        ("spin_order", "blocks", "set it in the model file"),
        ("phase", "AFM", 'phase = "antiferromagnet"'),
        ("phase", "antiferromagnet+SC", 'phase = "superconductor"'),
        ("phase", "antiferromagnetic", "Did you mean 'antiferromagnet'"),
        ("phase", "spiral+", "unknown phase"),
        ("ordering_vector", "3.14159, 3.14159", r"is \(pi, pi\)"),
        ("supercell", "[[1, 2], [2, 4]]", "linearly dependent"),
        ("supercell", "[[1.5, 0], [0, 1]]", "whole number"),
        ("supercell", "[[10, 0], [0, 10]]", "limit is 64"),
        ("field", "[1, 0]", r"\[x, y, z\]"),
        ("U", "-inf", "must be a number"),
    ],
)
def test_slips_point_to_what_was_meant(key, text, advice):
    with pytest.raises(InputError, match=advice):
        parse_value(key, text)


def test_python_gets_the_same_advice():
    for call in lambda: MODEL.replace(mu=1), lambda: Model(SQUARE, 1, 4, doping=0.1):
        with pytest.raises(InputError, match="set electrons"):
            call()
    for call in lambda: Shell([1], soc=1), lambda: MODEL.replace(shells={"orbitals": 1, "soc": 1}):
        with pytest.raises(InputError, match="set spin_orbit"):
            call()
    with pytest.raises(InputError, match="solver=Settings"):
        Model(SQUARE, 1, 4, method="ga")


def test_joined_orders_have_one_name():
    settings = Settings(phase="Superconductor + antiferromagnet")
    assert settings.phase == "antiferromagnet+superconductor"
    assert (settings.orders, Settings().orders) == (("antiferromagnet", "superconductor"), ())


def test_a_default_is_known_from_the_same_value_chosen():
    chosen = MODEL.replace(method="diagrams", magnetization=0)
    for model, expected in (MODEL, False), (chosen, True):
        copies = model.replace(U=1, order=4), Model.from_dict(model.to_dict())
        for copy in *copies, pickle.loads(pickle.dumps(model)):
            assert (copy.solver.method, copy.solver.magnetization) == ("diagrams", 0)
            assert copy.solver.method_chosen is copy.solver.magnetization_chosen is expected
    assert not chosen.replace(method="auto").solver.method_chosen
    assert chosen == MODEL
    assert chosen.replace(field=0.1) != MODEL.replace(field=0.1)


OVER = {
    "Cu.U": "4:5:1,inf",
    "phase": "uniform,superconductor+antiferromagnet",
    "supercell": "[[2,0],[0,2]],[[1,1],[1,-1]],auto",
    "ordering_vector": '["1/3","2/3"]',
    "field": "0.1,[1,0,0]",
}


def test_new_values_can_be_scanned_and_resumed(tmp_path):
    grid = points(read_axes(OVER))
    labels = set(map(label, grid))
    assert len(labels) == 3 * 2 * 3 * 2
    assert all(re.fullmatch(r"[\w.,=+-]+", each) for each in labels)

    def store(**keys):
        model = Model(SQUARE, 0.8, shells=[Shell([1], **{"name": "Cu", "U": 4, **keys})])
        return Store(tmp_path, model, tuple(OVER))

    register(store(), grid)
    (tmp_path / "points").mkdir(exist_ok=True)
    (tmp_path / "points" / "finished.json").touch()
    assert register(store(U=7), grid[:1]) == grid
    with pytest.raises(InputError, match=r"changed: Cu\.double_counting"):
        register(store(double_counting=1), grid)


def test_the_command_line_names_a_shell_that_a_bare_key_misses(tmp_path, capsys):
    path = tmp_path / "model.toml"
    path.write_text(
        "[model]\nelectrons = 1\nU = 2\nhoppings = [{ r = [1], t = [[1, 0], [0, 1]] }]\n"
        'shell = [{ name = "Cu", orbitals = [1], U = 8 }, { orbitals = [2] }]'
    )
    assert main(["solve", str(path), "--set", "U=0", "--set", "order=x"]) == 2
    assert "Cu keeps its own U" in capsys.readouterr().err
