import numpy as np
import pytest

import gwgen
from gwgen.rings.channels import Cell
from gwgen.rings.diagrams import Diagrams
from gwgen.rings.fixed_point import FixedPoint
from gwgen.rings.torus import Torus
from gwgen.rings.two_sites import Probe
from tests.benchmarks.monte_carlo import Sampler
from tests.benchmarks.neel import sample_neel_state
from tests.exact import states
from tests.models import square
from tests.rings.test_two_sites import SZ

pytestmark = pytest.mark.slow


def test_the_t_j_energy_at_doping_018():
    sides, exchange, projector = (10, 10), 0.4, np.array([1.0, 1, 1, 0])
    hopping = states.hopping_matrix({(1, 0): -1.0, (0, 1): -1.0}, sides)
    sea, bonds = states.fermi_sea(hopping, 41), np.argwhere(np.triu(hopping))
    couplings = {"bonds": bonds, "exchange": exchange, "V": -exchange / 4}
    sampled = Sampler(hopping, sea, sea, projector, np.zeros(4), **couplings).run(
        measurements=2**15
    )

    probes = Probe((SZ,)), Probe((2 * abs(SZ),))
    diagrams = Diagrams(Cell((1,), 2), Torus(sides), exact=True, probes=probes)
    found, lines = FixedPoint(diagrams), states.lines_of(states.density_of(sea, sea), sides)
    flat = diagrams.cell.legs[0].sectors.from_diagonal(projector)
    found.solve(np.array(list(lines.values())), [flat])
    spins, charges = (found[port][1, 0, 0].real for port in diagrams.correlations)
    charges += found[diagrams.probe_means[1]][0].real ** 2
    energy = -4 * found[diagrams.hops][1].sum().real + 2 * exchange * (3 * spins - charges / 4)
    assert abs(energy - sampled.energy) + 3 * sampled.energy_error < 0.01


def test_the_antiferromagnet_at_u_4():
    """Most of the difference is the finite size of the sampled torus."""
    result = gwgen.solve(square(electrons=1, U=4), method="rings", phase="antiferromagnet")
    sampled = sample_neel_state(result, 2**19)
    assert abs(result.energy - sampled.energy) < 3e-4 + 2 * sampled.energy_error
