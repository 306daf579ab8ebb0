"""Monte Carlo for an optimised antiferromagnet of the half-filled square lattice with t = -1."""

import numpy as np

import gwgen
from tests.benchmarks.monte_carlo import Sampler
from tests.exact import states


def sample_neel_state(result, measurements):
    """The same H_eff and correlators, on a torus wide enough for the gap at U = 4."""
    torus = (10, 10)
    field = np.zeros((2, 100, 100))
    offsets = np.array([(0, 0), (1, 0)])
    for site in np.ndindex(*torus):
        a = sum(site) % 2
        for r, matrices in result.t_eff.items():
            for b in range(2):
                target = states.site_index(site - offsets[a] + r @ result.cell + offsets[b], torus)
                field[:, states.site_index(site, torus), target] += matrices[:, a, b]
    weights = [np.diag(result.correlator[sum(site) % 2]) for site in np.ndindex(*torus)]
    hopping = states.hopping_matrix({(1, 0): -1.0, (0, 1): -1.0}, torus)
    seas = [states.fermi_sea(spin, 50) for spin in field]
    return Sampler(hopping, *seas, weights, gwgen.kanamori(1, result.model.U)).run(
        measurements=measurements
    )
