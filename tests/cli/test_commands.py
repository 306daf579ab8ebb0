import dataclasses
import json
import os
import sys
from pathlib import Path

import pytest

from gwgen import examples, solver
from gwgen.cli.main import main
from gwgen.errors import BuildError
from gwgen.io.modelfile import load
from gwgen.io.storage import load_result
from gwgen.resources import VERSION
from gwgen.topology import topologies
from tests.scan.support import GWGEN, exact_energy, finish, start, table, write_model


@pytest.fixture
def gwgen(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds chain.toml."""
    write_model(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_solve_prints_one_object_which_is_the_stored_result(gwgen):
    status, output, _ = gwgen(
        "solve chain.toml --set u=3 --set electrons=1/2 --json --out a/r.json"
    )
    assert (status, json.loads(output)["converged"]) == (0, True)
    assert json.loads(output)["energy"] == exact_energy(3, 0.5)
    assert Path("a/r.json").read_text() == output
    status, output, _ = gwgen("solve chain.toml --start a/r.json")
    (energy,) = (line.split()[1] for line in output.splitlines() if line.startswith("energy"))
    assert (status, float(energy)) == (0, exact_energy(2))


def test_a_model_and_a_result_are_told_apart(gwgen):
    gwgen("solve chain.toml --out r.json")
    assert "--start r.json" in gwgen("solve r.json")[2]
    assert "first run `gwgen solve" in gwgen("plot chain.toml")[2]


def test_a_key_that_is_given_as_a_flag(gwgen, capsys):
    with pytest.raises(SystemExit, match="2"):
        gwgen("solve chain.toml --method rings")
    assert "--set KEY=VALUE" in capsys.readouterr().err


def test_an_unconverged_result_is_printed_and_stored(gwgen, monkeypatch):
    result = solver.solve(load("chain.toml"))
    result = dataclasses.replace(result, converged=False, message="it went astray")
    monkeypatch.setattr(solver, "solve", lambda model, start: result)
    status, output, errors = gwgen("solve chain.toml --out r.json")
    assert status == 3
    assert "NOT CONVERGED: it went astray" in output
    assert "it went astray" in errors
    assert not load_result("r.json").converged


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.toml", "missing.toml"),
        ("solve chain.toml --set U", "KEY=VALUE"),
        ("solve chain.toml --set ordr=2", "'order'"),
        ("solve chain.toml --set U=1 --set u=2", "twice"),
        ("solve chain.toml --set U=nan", "number"),
        ("solve chain.toml --out chain.toml/r.json", "chain.toml/r.json"),
        ("solve chain.toml --out .", "folder"),
        ("solve chain.toml --out chain.toml", "overwrite"),
        ("solve chain.toml --start chain.toml", "not a gwgen result"),
        ("scan chain.toml --over U=0:1e9:1 --out run", "limit"),
        ("scan chain.toml --over U=1 --set U=2 --out run", "both"),
        ("scan chain.toml --over U=1 --workers 0 --out run", "workers"),
        ("plot .", "not the folder of a scan"),
        ("plot r.json --out r.doc", ".png"),
        ("plot r.json --y energy", "does not apply"),
        ("example sqare", "'square'"),
        ("weights Z --orbitals 9", "too long"),
        ("diagrams --order 40", "order"),
    ],
)
def test_bad_input_is_refused_before_any_work(gwgen, monkeypatch, line, message):
    monkeypatch.delattr(solver, "solve")
    status, output, errors = gwgen(line)
    assert (status, output) == (2, "")
    assert message in errors
    assert os.listdir() == ["chain.toml"]


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (BuildError("install gcc"), 2),
        (MemoryError(), 2),
        (KeyboardInterrupt(), 130),
        (KeyError(), 1),
    ],
)
def test_what_goes_wrong_is_a_message(gwgen, monkeypatch, error, status):
    def fail(model, start):
        raise error

    monkeypatch.setattr(solver, "solve", fail)
    monkeypatch.delenv("GWGEN_DEBUG", raising=False)
    found, output, errors = gwgen("solve chain.toml --json")
    assert (found, output, errors[:7]) == (status, "", "gwgen: ")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_does_not_cost_the_answer(gwgen):
    status, output, errors = gwgen("solve chain.toml --json --out /dev/full")
    assert (status, json.loads(output)["energy"]) == (2, exact_energy(2))
    assert "/dev/full: No space" in errors


def test_scan_with_a_failed_point_then_plot(gwgen):
    pytest.importorskip("matplotlib")
    status, output, errors = gwgen("scan chain.toml --over electrons=1,5 --out run --workers 1")
    assert (status, output) == (3, "1 of 2 points converged: run/scan.csv\n")
    assert "electrons=5.0: " in errors
    assert float(table(Path("run"))[0]["energy"]) == exact_energy(2)
    assert gwgen("plot run --y energy")[:2] == (0, "run/scan.png\n")
    assert Path("run/scan.png").read_bytes().startswith(b"\x89PNG")
    assert gwgen("plot run --where electrons=2")[0] == 2
    assert gwgen("plot run/points/electrons=1.0.json --out r.pdf")[0] == 0
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")


def test_mpi_without_mpi4py(gwgen, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    status, _, errors = gwgen("scan chain.toml --over U=1 --out run --mpi")
    assert status == 2
    assert "pip install mpi4py" in errors


def test_examples_are_listed_and_copied_with_their_data(gwgen):
    assert [line.split()[0] for line in gwgen("example")[1].splitlines()] == examples.names()
    assert gwgen("example t2g --out mine")[:2] == (0, "mine/t2g.toml\n")
    assert load("mine/t2g.toml").orbitals == 3
    assert gwgen("example t2g --out mine")[0] == 2


def test_weights(gwgen):
    letters = {line[0] for line in gwgen("weights")[1].splitlines() if line}
    assert letters == set("XQZM")
    assert gwgen("weights m --latex --charge 1 0")[1].startswith(r"\begin{align*}")


def test_diagrams_are_listed_and_drawn(gwgen):
    pytest.importorskip("matplotlib")
    _, output, _ = gwgen("diagrams --order 1 --kind hop --out d.pdf")
    names = [topology.name for order in (0, 1) for topology in topologies("hop", order)]
    assert [line.split()[0] for line in output.splitlines()[1:]] == names
    assert Path("d.pdf").read_bytes().startswith(b"%PDF")


def test_info_without_a_compiler_says_what_to_install(gwgen, monkeypatch, tmp_path):
    monkeypatch.setenv("GWGEN_CACHE", str(tmp_path / "cache"))
    status, output, _ = gwgen("info")
    assert status == 0
    assert all(word in output for word in ("compiler", "vector width", "threads", str(tmp_path)))
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    status, output, errors = gwgen("info")
    assert (status, "cache" in output, "no-compiler" in errors) == (2, True, True)


@pytest.mark.slow
def test_prebuild_is_all_that_a_solve_needs_and_the_cache_can_be_cleared(tmp_path, monkeypatch):
    monkeypatch.setenv("GWGEN_CACHE", str(cache := tmp_path / "cache"))
    arguments = [write_model(tmp_path), "--set", "method=diagrams"]
    assert finish(start(*GWGEN, "prebuild", *arguments))[0] == 0
    built = set(cache.rglob("*.so"))
    assert finish(start(*GWGEN, "solve", *arguments))[0] == 0
    assert built == set(cache.rglob("*.so")) != set()
    assert finish(start(*GWGEN, "clear-cache"))[0] == 0
    assert not list(cache.rglob("*.so"))


@pytest.mark.slow
@pytest.mark.parametrize("over", ["magnetization=0,0.2", "phase=uniform,antiferromagnet"])
def test_a_prebuilt_scan_runs_without_a_compiler(tmp_path, monkeypatch, over):
    monkeypatch.setenv("GWGEN_CACHE", str(tmp_path / "cache"))
    arguments = [write_model(tmp_path), "--set=method=diagrams", "--set=order=3", "--over", over]
    assert finish(start(*GWGEN, "prebuild", *arguments))[0] == 0
    monkeypatch.setenv("PATH", str(tmp_path))
    status, _, errors = finish(start(*GWGEN, "scan", *arguments, "--out", tmp_path / "run"))
    assert status == 0, errors


def test_plotting_an_unfinished_scan_says_so(gwgen):
    pytest.importorskip("matplotlib")
    gwgen("scan chain.toml --over U=1,2 --out run --workers 1")
    Path("run/points/U=2.0.json").unlink()
    status, _, errors = gwgen("plot run")
    assert (status, "1 of this scan's 2 points" in errors) == (0, True)


def test_version_needs_no_numpy():
    status, output, errors = finish(start(sys.executable, "-Ximporttime", *GWGEN[1:], "--version"))
    assert (status, output) == (0, f"gwgen {VERSION}\n")
    assert "numpy" not in errors


def test_a_closed_pipe_is_harmless(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["solve", write_model(tmp_path), "--out", tmp_path / "r.json"]
    process = start(*GWGEN, *arguments, stdout=writing, stderr=writing)
    os.close(writing)
    assert finish(process)[0] == 0
    assert load_result(tmp_path / "r.json").energy == exact_energy(2)


def test_an_ascii_terminal_is_harmless(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    status, output, _ = finish(start(*GWGEN, "weights", "X"))
    assert status == 0
    assert "lambdabar[ud,ud]" in output
