"""The gauge Z₁,₁ = 0, in the variables φ = P √ρ₀.

ρ₀ is the uncorrelated density matrix of the site, a function of C[a, b] = ⟨c†_a c_b⟩₀. The gauge
then says that φ†φ has trace 1 and the one-body density matrix C. Any φ gets there on multiplying
it from the right by a one-body factor, which leaves its correlations as they are.
"""

import numpy as np
from scipy import sparse

from gwgen.arrays import Array
from gwgen.optimiser.forms import Forms, onto_surface
from gwgen.site.fock import block_diagonal, one_body
from gwgen.site.uncorrelated import Uncorrelated


def gauged_correlator(correlator: Array, density: Array) -> Array | None:
    """P times the one-body factor that puts it into the gauge, for a density [block, a, b]."""
    site = Uncorrelated(density)
    units = block_diagonal(np.eye(density.size).reshape(-1, *density.shape))
    generators = units + units.swapaxes(1, 2)
    if np.iscomplexobj(density) or np.iscomplexobj(correlator):
        generators = generators + 1j * (units - units.swapaxes(1, 2))
    numbers = block_diagonal(np.eye(len(density))[:, :, None, None] * np.eye(density.shape[-1]))
    phi, identity = correlator @ site.power(0.5), np.eye(len(correlator))
    if not phi.any():
        return None
    # Fugacities go first: where they suffice, the state stays exactly what it was.
    for stage in (numbers, generators):
        operators = np.array([identity, *map(one_body, stage)])
        targets = np.einsum("jab,ba->j", operators, site.power(1)).real
        # On the flattened φ, this Kronecker product multiplies from the right.
        forms = Forms([sparse.kron(identity, each.T, "csr") for each in operators], phi.size)
        start = phi.ravel() / np.linalg.norm(phi)
        gauged = onto_surface(start, forms, targets)
        if gauged is None:
            return None
        phi = gauged.reshape(phi.shape)
    in_gauge: Array = phi @ site.power(-0.5)
    return in_gauge
