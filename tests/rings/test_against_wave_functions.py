"""The rings hold every diagram of the first and second order in a two-body correlator."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from gwgen.rings.channels import Cell
from tests.exact import states
from tests.exact.dense_operators import exterior_power
from tests.exact.enumeration import CorrelatedState
from tests.rings.support import RandomState, two_body

CELLS = {
    "sublattices": (Cell((1, 1), 2), (4,)),
    "unequal shells": (Cell((2, 1), 2), (3,)),
    "pairing": (Cell((2,), 1), (3, 2)),
    "pairing on two sites": (Cell((2, 2), 1), (3,)),
    "spinors": (Cell((4,), 1), (3,)),
}


@pytest.mark.parametrize("name", CELLS)
def test_the_error_falls_as_the_third_power_of_the_correlator(name):
    state = RandomState(*CELLS[name])
    found, cells = state.evaluation(exact=True), len(state.lines)
    shells = range(len(state.cell.widths))
    shell_of = np.repeat(shells, state.cell.widths)

    def errors(strength):
        exact = CorrelatedState(state.density, [state.correlator_of_the_cell(strength)] * cells)
        found.solve(state.lines, state.correlators(strength), tolerance=1e-14)
        hops = exact.density()[:, : state.width].reshape(-1, state.width, cells, state.width)
        missed = found[found.diagrams.hops] - hops.transpose(2, 0, 1, 3)
        missed[0] *= shell_of[:, None] != shell_of
        local = [exact.local(two_body(state.tensors[at], state.lowering(at))) for at in shells]
        means = found.means([state.flat_two_body(at) for at in shells])
        return np.array([abs(missed).max(), abs(means - local).max()])

    strong, weak = errors(0.004), errors(0.002)
    assert (weak < 1e-6).all()
    assert (strong / weak > 7).all()


def test_the_linear_dressing_is_that_of_a_true_state():
    """With C̃ = 1/2 its correlator is φ, and the lines of Ψ₀ are 1/g + 1 - ν."""
    state = RandomState(Cell((2,), 2, uncorrelated=1), (3,))
    found = state.evaluation(exact=False)
    diagrams, one = found.diagrams, np.eye(3)

    def error(strength):
        found.solve(state.lines, state.correlators(strength), tolerance=1e-14)
        nu, scale = (np.tile(each * one, (3, 2, 1, 1)).astype(complex) for each in (0.5, 2))
        nu[..., :2, :2], scale[..., :2, :2] = found[diagrams.nu], found[diagrams.scale]
        dressed = scale @ (np.fft.ifft(state.lines, axis=0, norm="forward") - nu) @ scale
        bare = np.fft.fft(np.linalg.inv(dressed) + one - nu, axis=0, norm="forward")
        density = states.density_from_lines({(r,): line for r, line in enumerate(bare)}, (3,))
        t = [block_diag(each.T, 1) for each in found[diagrams.t]]
        phi = state.correlator_of_the_cell(strength) @ exterior_power(block_diag(*t))
        hops = CorrelatedState(density, [phi] * 3).density()[:, :3].reshape(2, 3, 3, 3)
        missed = found[diagrams.hops] - hops.transpose(2, 0, 1, 3)
        missed[0, :, :2, :2] = 0
        return abs(missed).max()

    strong, weak = error(0.04), error(0.02)
    assert weak < 1e-5
    assert strong / weak > 7
