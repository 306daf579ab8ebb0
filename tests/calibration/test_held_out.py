"""The error estimates on states that they were never fitted to."""

import pytest

from tests.calibration.cases import CALIBRATION, HELD_OUT
from tests.calibration.judge import Score, rows_of

# Their sums or their kernels take seconds each. `python -m tests.benchmarks calibration` has them.
COSTLY = ("three-orbitals", "five-orbitals", "terms")
NAMES = [name for name in HELD_OUT if not name.startswith(COSTLY)]


def test_no_model_is_in_both_sets():
    assert not [name for name, model in HELD_OUT.items() if model in CALIBRATION.values()]


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["order 2", "order 4", "rings"])
def test_the_estimate_of_the_energy_holds(variant):
    rows, refused = rows_of(NAMES, variant)
    score = Score.of([row for row in rows if row.quantity == "energy"])
    assert len(refused) <= score.count / 10
    assert score.within_twice >= 0.95
    assert score.worst <= 5
    assert score.median <= 5
    doubles = Score.of([row for row in rows if row.quantity == "double occupancy"])
    assert doubles.within_twice >= 0.9
    assert Score.of([row for row in rows if row.quantity == "gain"]).worst <= 5
