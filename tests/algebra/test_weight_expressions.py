"""The SymPy expressions and their printed form."""

import numpy as np
import pytest
import sympy

from gwgen.algebra.expressions import format_weights, hf_operator, in_hf_operators, sigma, weights
from gwgen.errors import InputError
from tests import reference

C, CC, HF, K, Q, X, BAR = map(sympy.IndexedBase, ["C", "CC", "HF", "K", "Q", "X", "lambdabar"])


def test_hf_double_occupancy_is_the_textbook_one():
    diagonal = hf_operator(3, 3).subs({C[0, 1]: 0, C[1, 0]: 0})
    assert (
        diagonal
        == CC[3, 3] - C[0, 0] * CC[2, 2] - C[1, 1] * CC[1, 1] + C[0, 0] * C[1, 1] * CC[0, 0]
    )


@pytest.mark.parametrize("index", [(0, 0), (5, 0), (3, 1), (0b1011, 0b0111), (1 << 40, 3)])
def test_the_maps_are_inverse(index):
    forward = in_hf_operators(*index)
    operators = [atom for atom in forward.atoms(sympy.Indexed) if atom.base == HF]
    back = forward.xreplace({atom: hf_operator(*atom.indices) for atom in operators})
    assert back.expand() == CC[index]


def test_one_orbital_weights():
    assert weights(1, "X")[3, 3] == BAR[0, 0] - BAR[1, 1] - BAR[2, 2] + BAR[3, 3]
    assert weights(1, "Z") == {(3, 3): X[3, 3]}
    assert weights(1, "Z", gauge=False)[3, 3] == X[3, 3] - X[1, 1] * X[2, 2]
    assert weights(1, "M")[3, 3] == Q[3, 3] - Q[0, 0] * X[3, 3]
    renormalisation = (1 - C[1, 1]) * K[1, 0] + C[1, 1] * K[3, 2]
    assert (weights(1, "Q", charge=(1, 0))[1, 0] - renormalisation).expand() == 0


def test_a_reference_state_is_in_the_gauge_and_gives_its_zeroth_term():
    case = reference.load("2orb-square-order2")
    density = np.einsum("st,sab->satb", np.eye(2), case.lines[0, 0]).reshape(4, 4)
    p = case.correlator
    gauge = {index: x for index, x in weights(2, "X").items() if index[0].bit_count() < 2}
    found = sympy.lambdify([BAR, C], list(gauge.values()))(p.T @ p, density)
    np.testing.assert_allclose(found, [1] + [0] * 8, atol=1e-11)
    mean = sympy.lambdify([K, C], weights(2, "Q")[0, 0])(p.T @ case.operator @ p, density)
    assert mean == pytest.approx(case.local[0], abs=1e-12)


def test_text_and_latex():
    assert format_weights(1, "Z") == "Z[↑↓,↑↓] = X[↑↓,↑↓]"
    assert "M[1↑,∅] = Q[1↑,∅]" in format_weights(2, "M", charge=(1, 0)).splitlines()
    assert format_weights(1, "Z", latex=True).splitlines() == [
        r"\begin{align*}",
        r"Z_{\uparrow \downarrow,\uparrow \downarrow} &= "
        r"X_{\uparrow \downarrow,\uparrow \downarrow}",
        r"\end{align*}",
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: format_weights(5, "Z"), "too long to print"),
        (lambda: format_weights(3, "X"), "at most 2"),
        (lambda: format_weights(0, "X"), "positive integer"),
        (lambda: format_weights(1, "Y"), "Choose from X, Q, Z, M"),
        (lambda: format_weights(1, "Q", charge=(2, 0)), "No operator"),
        (lambda: weights(1, "Q", charge=(1,)), "one entry for each"),
        (lambda: weights(1, "Z", charge=(1, 0)), "Only Q and M"),
        (lambda: weights(1, "Z", blocks=3), "blocks must be"),
        (lambda: sigma("up", 1, 2), "Choose from"),
        (lambda: hf_operator([0, 1], 3), "bit mask"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
