"""How an estimate of time and memory reads."""

import pytest

from gwgen import native
from gwgen.evaluator.cost import Estimate


@pytest.mark.parametrize(
    ("seconds", "size", "text"),
    [
        (5.47, 1.2e8, "about 5.5 s and 0.22 GB"),
        (104, 3.1e8, "about 100 s and 0.41 GB"),
        (780, 2.53e11, "about 13 min and 250 GB"),
    ],
)
def test_an_estimate_has_two_digits_and_no_exponent(seconds, size, text):
    assert str(Estimate(seconds * native.threads(), size)) == text
