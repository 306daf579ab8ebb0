"""A model whose energy is known, and ways to run, watch and read a scan of it."""

import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
GWGEN = [sys.executable, "-m", "gwgen"]
CHAIN = """
[model]
electrons = 1.0
U = 2.0
hoppings = [{ r = [1], t = -1.0 }]
[solver]
method = "hf"
"""


def exact_energy(U, electrons=1.0):
    """Hartree-Fock for the paramagnetic chain."""
    return pytest.approx(
        -4 / np.pi * np.sin(np.pi * electrons / 2) + U * electrons**2 / 4, abs=1e-4
    )


def write_model(folder):
    (folder / "chain.toml").write_text(CHAIN)
    return folder / "chain.toml"


def table(folder):
    with (folder / "scan.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_complete(folder, values):
    rows = table(folder)
    assert [float(row["U"]) for row in rows] == list(values)
    assert [float(row["energy"]) for row in rows] == [exact_energy(U) for U in values]


def stored(folder):
    """The result files, each with what would change if it were written again."""
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("points/*.json")}


def start(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(list(map(str, command)), cwd=ROOT, **pipes | options)


def finish(process):
    """Status, output and errors. It returns only when every child has closed them too."""
    try:
        output, errors = process.communicate(timeout=300)
    finally:
        process.kill()
    assert "Traceback" not in (errors or "")
    return process.returncode, output, errors


def wait_for_points(process, folder, count):
    deadline = time.monotonic() + 200
    while len(stored(folder)) < count:
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)
