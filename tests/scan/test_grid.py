import csv
import io
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gwgen.errors import InputError
from gwgen.scan.grid import points, read_axes, sweeps
from gwgen.scan.table import make_row, to_csv


@pytest.mark.parametrize(
    ("key", "given_", "values"),
    [
        ("U", "0:0.7:0.1", [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ("U", "1:-1:-1", [1.0, 0.0, -1.0]),
        ("U", "0:1:0.4", [0.0, 0.4, 0.8]),
        ("U", "0:1:1/3", [0.0, 1 / 3, 2 / 3, 1.0]),
        ("U", "0:2e-9:1e-9", [0.0, 1e-9, 2e-9]),
        ("U", "0:1:1, 4,1,-0", [0.0, 1.0, 4.0]),
        ("U", np.array([0.5, 2]), [0.5, 2.0]),
        ("U", 3, [3.0]),
        ("order", "0:4:2", [0, 2, 4]),
        ("method", "HF,ga", ["hf", "ga"]),
        ("relax", [True, "false"], [True, False]),
        ("magnetization", "0,optimize", [0.0, "optimize"]),
        ("ordering_vector", "[0.5,0],[1/2, 1/2]", [(0.5, 0.0), (0.5, 0.5)]),
    ],
)
def test_values(key, given_, values):
    assert repr(read_axes({key.upper(): given_})) == repr({key: values})


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "at least one"),
        ({"U": []}, "no values"),
        ({"U": "1,,2"}, "number"),
        ({"U": "0:8"}, "start:end:step"),
        ({"U": "0:8:0"}, "never reaches"),
        ({"U": "8:0:1"}, "never reaches"),
        ({"U": "0:inf:1"}, "number"),
        ({"order": "0:1:0.5"}, "whole"),
        ({"electron": "1"}, "electrons"),
        ({"U": "0:1e9:1e-300"}, "limit"),
        ({"U": "0:999:1", "J": "0:999:1"}, "limit"),
        ({"U": itertools.count()}, "limit"),
    ],
)
def test_mistakes(over, message):
    with pytest.raises(InputError, match=message):
        read_axes(over)


@given(st.text("0123456789:,.-/e[] ", max_size=9))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        values = read_axes({"U": text})["U"]
    except InputError as error:
        assert "U" in str(error) or "limit" in str(error)
    else:
        assert np.isfinite(values).all()


@given(st.sets(st.integers(0, 119)), st.integers(1, 200))
def test_sweeps_hold_each_unfinished_point_once_and_step_along_u(done, workers):
    axes = read_axes({"U": "0:9:1", "electrons": "0.1:1.2:0.1"})
    finished = {points(axes)[index] for index in done}
    found = sweeps(axes, finished, workers)
    solved = [point for sweep in found for point in sweep.points]
    assert sorted(solved) == sorted(set(points(axes)) - finished)
    assert len(found) >= min(workers, len(solved))
    for sweep in found:
        assert sweep.after is None or sweep.after in finished
        line = [dict(point) for point in (sweep.after, *sweep.points) if point]
        assert all(b == a | {"U": a["U"] + 1} for a, b in itertools.pairwise(line))


def test_different_phases_do_not_start_from_one_another():
    found = sweeps(read_axes({"phase": "uniform,nematic", "order": "0:3:1"}), (), 1)
    assert [len(sweep.points) for sweep in found] == [1] * 8


def test_the_table_has_no_formulas_and_no_column_twice():
    outcome = {"energy": -0.1, "magnetization": 0.5, "converged": False, "message": '\t=1+"2",\n3'}
    text = to_csv(["magnetization"], [make_row({"magnetization": "optimize"}, outcome)]).decode()
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["magnetization"], row["result_magnetization"]) == ("optimize", "0.5")
    assert (row["energy"], row["converged"], row["error_estimate"]) == ("-0.1", "false", "")
    assert row["message"] == '\'=1+"2", 3'
