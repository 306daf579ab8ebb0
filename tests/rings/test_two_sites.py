"""Correlations of operators on two sites."""

import numpy as np
import pytest

from gwgen.rings.channels import Cell
from gwgen.rings.diagrams import Diagrams
from gwgen.rings.fixed_point import FixedPoint
from gwgen.rings.torus import Torus
from gwgen.rings.two_sites import Probe
from tests.exact import states
from tests.exact.enumeration import CorrelatedState
from tests.rings.support import RandomState


def bilinear(first, second, size=4):
    return np.outer(np.eye(size)[first], np.eye(size)[second])


SZ, RAISING = (bilinear(0, 2) - bilinear(1, 3)) / 2, bilinear(0, 3)


def correlations(cell, lines, correlator, *amplitudes):
    probes = tuple(Probe((each,)) for each in amplitudes)
    found = FixedPoint(Diagrams(cell, Torus((len(lines),)), exact=True, probes=probes))
    found.solve(lines, [cell.legs[0].sectors.flat(correlator)])
    return [found[port][1:, 0, 0] for port in found.diagrams.correlations]


@pytest.mark.parametrize("g", [0.7, 0.3])
@pytest.mark.parametrize("particles", [61, 101])
def test_the_spin_correlation_of_the_chain(g, particles):
    """Gebhard and Vollhardt: 4 ⟨Sz Sz⟩(q) = -ln[1 - a min(|q|/π, n)] / a, with a = 1 - g²."""
    filled = abs(np.fft.fftfreq(202, 1 / 202)) <= particles // 2
    lines = np.tile(np.fft.ifft(filled).real[:, None, None, None], (1, 2, 1, 1))
    along, across = correlations(Cell((1,), 2), lines, np.diag([1, 1, 1, g]), SZ, RAISING)
    q, a = np.linspace(0, np.pi, 4001), 1 - g**2
    structure = -np.log(1 - a * np.minimum(q / np.pi, particles / 101)) / (4 * a)
    assert along[0].real == pytest.approx(np.trapezoid(structure * np.cos(q), q) / np.pi, rel=0.03)
    assert np.allclose(across, 2 * along, rtol=0, atol=1e-10)


def test_a_spin_flip_is_the_same_in_the_modes_of_a_paired_state():
    """With d = c†↓, S⁺ = c†↑ d† changes the number of particles."""
    density = states.random_state(np.random.default_rng(0), (7,), 1, is_complex=True)
    lines = np.array(list(states.lines_of(density, (7,)).values()))
    correlator = np.diag([1, 0.9, 1.1, 0.5])
    paired = np.zeros((7, 1, 2, 2), complex)
    paired[:, 0, 0, 0] = lines[:, 0, 0, 0]
    paired[:, 0, 1, 1] = np.eye(7)[0] - lines[:, 1, 0, 0].conj()
    (expected,) = correlations(Cell((1,), 2), lines, correlator, RAISING)
    (found,) = correlations(Cell((2,), 1), paired, states.particle_hole(correlator), bilinear(0, 1))
    assert np.allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("cell", [Cell((2, 1), 2), Cell((2, 2), 1)])
def test_the_first_order_in_the_correlator_is_exact(cell):
    state, amplitudes, operators = RandomState(cell, (3,)), [], []
    for at, legs in enumerate(cell.legs):
        block = legs.block[: legs.modes]
        matrix = state.random((legs.modes,) * 2, is_complex=False) * (block[:, None] == block)
        amplitudes.append(np.kron(np.eye(2, k=1), matrix))
        operators.append(np.einsum("ab,aji,bjk->ik", matrix, *[state.lowering(at)] * 2))
    found = state.evaluation(exact=True, probes=(Probe(tuple(amplitudes)),))

    def error(strength):
        exact = CorrelatedState(state.density, [state.correlator_of_the_cell(strength)] * 3)
        found.solve(state.lines, state.correlators(strength))
        means = found[found.diagrams.probe_means[0]]
        pairs = found[found.diagrams.correlations[0]][1] + np.outer(means, means.conj())
        return abs(pairs - [[exact.pair(a, b.T, 1) for b in operators] for a in operators]).max()

    assert error(0.004) / error(0.002) > 3.5
