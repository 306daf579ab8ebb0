"""Operators of one site, multiplied out from the Jordan-Wigner matrices."""

import numpy as np

from gwgen.site.fock import annihilators, one_body


def exterior_power(matrix):
    """The operator that maps every c†(b) of a state to Σ c†(a) matrix[a, b]."""
    images = np.tensordot(matrix.T, annihilators(len(matrix)), 1).transpose(0, 2, 1)
    columns = np.eye(len(images[0]), 1)
    for creator in images[::-1]:
        columns = np.stack([columns, creator @ columns], axis=2).reshape(len(columns), -1)
    return columns


def spin_squared(orbitals):
    identity = np.eye(orbitals)
    raising = one_body(np.kron([[0.0, 1.0], [0.0, 0.0]], identity))
    along_z = one_body(np.kron(np.diag([0.5, -0.5]), identity))
    return raising.T @ raising + along_z @ along_z + along_z
