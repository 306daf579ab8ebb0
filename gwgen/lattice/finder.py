"""Finds the group that keeps a model's hops and interactions.

The strengths of the hops suggest maps of the sites. A linear system gives each map its unitaries.
Those that fit within the noise generate a group, which is refined to an exact representation.
Whatever fails on the way leaves a smaller group.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from gwgen.lattice.group import Group, made_exact
from gwgen.lattice.operation import Operation, in_place
from gwgen.lattice.unitaries import UnitarySearch

TRIALS = 4  # unitaries for one map of the sites
INTERNAL_TRIALS = 24
# Where the internal symmetry is continuous, a finite subgroup stands for it. Simple unitaries may
# generate that of a cube; arbitrary ones must close sooner, since they always do within the noise.
MOST_INTERNAL, MOST_ARBITRARY = 48, 8


def find_group(search: UnitarySearch, site_maps: Sequence[Operation]) -> Group:
    bonds, modes = search.bonds, search.bonds.modes
    identity = in_place(modes.units.astype(bonds.blocks.dtype), bonds.dimension)
    groups = [Group(identity, modes.spin if search.collinear else np.zeros_like(modes.spin))]

    def extend(operation: Operation, most_internal: int) -> bool:
        most_internal = max(most_internal, len(groups[-1].internal))
        larger = groups[-1].extended(operation, most_internal=most_internal)
        if larger is not None:
            groups.append(larger)
        return larger is not None

    for site_map in with_reversals(search, site_maps):
        if site_map.motion not in groups[-1].motions:
            any(extend(each, MOST_ARBITRARY) for each in islice(search(site_map), TRIALS))
    # Internal operations, such as the sign of an orbital that no hop mixes with the others.
    for general, most_internal in (False, MOST_INTERNAL), (True, MOST_ARBITRARY):
        if modes.width * bonds.sites > 1 and len(groups[-1].internal) < most_internal:
            new = (each for each in search(identity, general) if each not in groups[-1])
            for operation in islice(new, INTERNAL_TRIALS):
                extend(operation, most_internal)
                if len(groups[-1].internal) * 2 > most_internal:  # no larger one can follow
                    break
    for group in groups[:0:-1]:
        exact = made_exact(group, search.interactions)
        if exact is not None:
            factors = [*exact.motions.values(), *exact.internal_operations()]
            if max(map(bonds.asymmetry, factors)) <= 2 * search.noise:
                return exact
    return groups[0]


def with_reversals(search: UnitarySearch, site_maps: Sequence[Operation]) -> list[Operation]:
    """The maps, then their antiunitary forms. For real hops those say nothing new."""
    if not np.iscomplexobj(search.bonds.blocks):
        return list(site_maps)
    return [*site_maps, *(replace(each, antiunitary=True) for each in site_maps)]
