"""The list of placements, against one made by brute force."""

from collections import Counter
from itertools import combinations_with_replacement
from math import factorial, prod

import numpy as np
import pytest

from gwgen.evaluator.geometry import Geometry, Patch
from gwgen.evaluator.placements import connected_placements

ORDER = 6


def on_a_chain():
    """The weight of each set of sites that leaves no gap between itself and the origin."""
    return {
        sites: 1 / prod(map(factorial, Counter(sites).values()))
        for sites in combinations_with_replacement(range(-ORDER, ORDER + 1), ORDER)
        if len({0, *sites}) == max(0, *sites) - min(0, *sites) + 1 and any(sites)
    }


# In the larger patch, as on a cubic lattice at order 7, a placement's name exceeds 64 bits.
@pytest.mark.parametrize("reach", [ORDER, 2000])
def test_every_connected_placement_is_listed_once(reach):
    chain = Geometry(1, np.array([(0, 0, 1), (0, 0, -1)]))
    patch = Patch(chain, np.array([(0, 0)]), reach)
    rows, weights = connected_placements(patch, ORDER)
    listed = [tuple(sorted(sites)) for sites in patch.sites[rows, 1].tolist()]
    assert len(set(listed)) == len(listed)
    assert dict(zip(listed, weights, strict=True)) == pytest.approx(on_a_chain())
