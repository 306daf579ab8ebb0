"""The models whose states calibrate the error estimates, and those that are held out to judge them.

The factors of the estimates are fitted to CALIBRATION alone. Never change one for HELD_OUT's sake.
A name that ends in "-ordered" has a partner without that ending, which gives the gain.
"""

import numpy as np

import gwgen
from tests.models import EMERY, MODEL_A, MODEL_B, square, t2g

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
NEEL, D_WAVE = {"phase": "antiferromagnet"}, {"phase": "superconductor", "pairing": "d"}
# The Monte Carlo needs a diagonal P, which a singlet with Kanamori's spin flips does not have.
DENSITY_B = MODEL_B.replace(cutoff=4, interaction="density")


def chain(electrons, U, second=0.0, **keys):
    return gwgen.Model({(1,): -1.0, (2,): second}, electrons, U).replace(**keys)


def dimerised(weak, electrons, U):
    return gwgen.Model(
        {(0,): [[0, -1], [-1, 0]], (1,): [[0, 0], [-weak, 0]]}, electrons, U, sites=2
    )


def layers(dimension, rung, electrons, U):
    """A ladder in one dimension, and a bilayer in two."""
    hoppings = {tuple(r): -np.eye(2) for r in np.eye(dimension, dtype=int).tolist()}
    hoppings[(0,) * dimension] = [[0, -rung], [-rung, 0]]
    return gwgen.Model(hoppings, electrons, U, sites=2)


def triangular(electrons, U):
    return gwgen.Model({(1, 0): -1.0, (0, 1): -1.0, (1, -1): -1.0}, electrons, U).replace(cutoff=3)


def cubic(electrons, U):
    return gwgen.Model(dict.fromkeys((X, Y, Z), -1.0), electrons, U).replace(cutoff=3)


def honeycomb(electrons, U):
    step = [[0, 0], [-1, 0]]
    hoppings = {(0, 0): [[0, -1], [-1, 0]], (1, 0): step, (0, 1): step}
    return gwgen.Model(hoppings, electrons, U, sites=2)


def anderson(dimension, level, mixing, electrons, U):
    hoppings = {tuple(r): np.diag([0, -1.0]) for r in np.eye(dimension, dtype=int).tolist()}
    hoppings[(0,) * dimension] = [[level, mixing], [mixing, 0]]
    return gwgen.Model(hoppings, electrons, shells=[{"orbitals": [1], "U": U}])


def bands(widths, levels, electrons, U, J):
    """Orbitals that do not mix, on the square lattice."""
    hops, diagonal = -np.diag(widths), 0.2 * np.diag(widths)
    hoppings = {
        (0, 0): np.diag(levels),
        (1, 0): hops,
        (0, 1): hops,
        (1, 1): diagonal,
        (1, -1): diagonal,
    }
    return gwgen.Model(hoppings, electrons, U, J=J, interaction="density").replace(cutoff=3)


CALIBRATION = {
    "chain-a": chain(0.6, 6),
    "chain-b": chain(1, 3),
    "chain-c": chain(0.85, 5, second=0.2),
    "dimers-a": dimerised(0.01, 2, 6),
    "dimers-b": dimerised(0.3, 2, 3),
    "dimers-c": dimerised(0.7, 2, 5),
    "dimers-d": dimerised(0.4, 1.5, 6),
    "ladder-a": layers(1, 1.0, 2, 4),
    "ladder-b": layers(1, 2.5, 2, 5),
    "ladder-c": layers(1, 1.0, 1.6, 7),
    "bilayer-a": layers(2, 2.0, 2, 6),
    "bilayer-b": layers(2, 4.5, 2, 8),
    "square-a": square(electrons=0.8, U=8),
    "square-b": square(electrons=0.5, U=10),
    "square-c": square(0.25, electrons=0.9, U=16),
    "square-d": square(0.25, electrons=1.2, U=5),
    "triangular-a": triangular(0.8, 8),
    "cubic-a": cubic(0.6, 10),
    "honeycomb-a": honeycomb(2, 4),
    "magnetised-a": square(electrons=0.8, U=8, magnetization=0.4),
    "magnetised-b": chain(0.8, 5, magnetization=0.25),
    "neel-a": square(U=4),
    "neel-a-ordered": square(U=4, **NEEL),
    "neel-b": square(U=7),
    "neel-b-ordered": square(U=7, **NEEL),
    "d-wave-a": square(0.25, electrons=0.9, U=10),
    "d-wave-a-ordered": square(0.25, electrons=0.9, U=10, **D_WAVE),
    "d-wave-p": square(electrons=0.88, U=12),
    "d-wave-p-ordered": square(electrons=0.88, U=12, **D_WAVE),
    "d-wave-q": square(0.2, electrons=0.93, U=9),
    "d-wave-q-ordered": square(0.2, electrons=0.93, U=9, **D_WAVE),
    "emery-a": EMERY.replace(cutoff=3),
    "anderson-a": anderson(1, -1.0, 0.7, 1.6, 4),
    "anderson-b": anderson(2, -2.0, 1.2, 2, 4),
    "terms-a": square(electrons=0.8, U=8, exchange=0.3, V=0.5, cutoff=3),
    "two-orbitals-a": DENSITY_B,
    "two-orbitals-b": DENSITY_B.replace(electrons=1.1, U=4),
    "two-orbitals-c": MODEL_A.replace(electrons=1.6, U=6, magnetization=0.3),
    "two-orbitals-d": bands([1, 0.6], [0, 0.5], 1.4, 4, 0.6),
    "three-orbitals-a": t2g(cutoff=2, interaction="density"),
    "three-orbitals-b": bands([1, 1, 0.7], [0, 0, 0.3], 3.8, 3, 0.4).replace(cutoff=2),
    "five-orbitals-a": bands([1] * 5, [0] * 5, 3.6, 4, 0.5),
}

HELD_OUT = {
    "chain-p": chain(0.4, 8),
    "chain-q": chain(1.3, 4),
    "chain-r": chain(1, 4.5, second=0.3),
    "dimers-p": dimerised(0.1, 2, 2),
    "dimers-q": dimerised(0.2, 2, 4.5),
    "dimers-r": dimerised(0.5, 2, 4),
    "dimers-s": dimerised(0.6, 1.2, 8),
    "ladder-p": layers(1, 0.6, 2, 5),
    "ladder-q": layers(1, 1.7, 2, 6),
    "ladder-r": layers(1, 3.0, 2, 3),
    "ladder-s": layers(1, 1.5, 1.75, 8),
    "bilayer-p": layers(2, 1.0, 1.7, 8),
    "bilayer-q": layers(2, 3.0, 2, 7),
    "bilayer-r": layers(2, 5.0, 2, 5),
    "square-p": square(electrons=0.7, U=12),
    "square-q": square(0.3, electrons=0.85, U=7),
    "square-r": square(0.15, electrons=0.94, U=12),
    "square-s": square(-0.2, electrons=0.6, U=20),
    "triangular-p": triangular(1, 7),
    "triangular-q": triangular(1.3, 10),
    "cubic-p": cubic(0.85, 9),
    "honeycomb-p": honeycomb(1.5, 7),
    "magnetised-p": square(0.3, electrons=0.6, U=10, magnetization=0.5),
    "magnetised-q": square(electrons=1, U=6, magnetization=0.2),
    "magnetised-r": layers(1, 1.0, 1.6, 6).replace(magnetization=0.3),
    "neel-p": square(0.2, U=5),
    "neel-p-ordered": square(0.2, U=5, **NEEL),
    "neel-q": honeycomb(2, 6),
    "neel-q-ordered": honeycomb(2, 6).replace(**NEEL),
    "neel-r": square(electrons=0.92, U=6),
    "neel-r-ordered": square(electrons=0.92, U=6, **NEEL),
    "d-wave-r": square(0.1, electrons=0.86, U=10),
    "d-wave-r-ordered": square(0.1, electrons=0.86, U=10, **D_WAVE),
    "d-wave-s": square(0.3, electrons=0.91, U=11),
    "d-wave-s-ordered": square(0.3, electrons=0.91, U=11, **D_WAVE),
    "d-wave-t": square(-0.15, electrons=0.9, U=9),
    "d-wave-t-ordered": square(-0.15, electrons=0.9, U=9, **D_WAVE),
    "emery-p": EMERY.replace(cutoff=3, electrons=0.8),
    "anderson-p": anderson(1, -1.5, 1.0, 2, 3),
    "anderson-q": anderson(2, -1.0, 0.8, 1.5, 6),
    "terms-p": chain(0.7, 6, exchange=0.5),
    "terms-q": square(0.2, electrons=0.7, U=6, V=1.0, cutoff=3),
    "two-orbitals-p": DENSITY_B.replace(electrons=2.3, U=5),
    "two-orbitals-q": MODEL_A.replace(electrons=1.1, U=7, interaction="density"),
    "two-orbitals-r": MODEL_B.replace(cutoff=4, electrons=1.5, U=7, magnetization=0.4),
    "two-orbitals-s": bands([1, 0.8], [0, 1.0], 2, 3, 0.3),
    "two-orbitals-t-ordered": bands([1, 1], [0, 0], 2, 3, 0.4).replace(**NEEL),
    "three-orbitals-p": t2g(cutoff=2, interaction="density", electrons=2, U=4, J=0.5),
    "three-orbitals-q": bands([1, 0.8, 0.8], [0.4, 0, 0], 1.5, 6, 0.8).replace(cutoff=2),
    "five-orbitals-p": bands([1, 1, 1, 0.8, 0.8], [0, 0, 0, 0.3, 0.3], 6.4, 2.5, 0.25),
    "five-orbitals-q": bands([1] * 5, [0] * 5, 1.8, 5, 0.6),
}
CASES = CALIBRATION | HELD_OUT
