"""Notes on a model that is valid, but may not be what its author meant."""

from collections.abc import Iterator
from itertools import combinations

from gwgen.model.inference import are_apart
from gwgen.model.model import Model

_PHASE_OF = {"pairing": "superconductor", "ordering_vector": "antiferromagnet"}
_BETWEEN_ORBITALS = ("J", "U_prime", "pair_hopping")


def remarks(model: Model) -> Iterator[str]:
    for key, phase in _PHASE_OF.items():
        if getattr(model.solver, key) is not None and model.solver.phase != phase:
            yield f'{key} has no effect without phase = "{phase}"'
    if model.orbitals == 1:
        for key in _BETWEEN_ORBITALS:
            if getattr(model, key):
                yield f"{key} has no effect with one orbital on a site"
    elif model.sites == 1:
        pairs = combinations(range(model.orbitals), 2)
        if all(are_apart(model.hoppings, a, b) for a, b in pairs):
            yield (
                f"the {model.orbitals} orbitals share a site, but their hops look like those "
                f"between atoms; if they are separate atoms, set sites = {model.orbitals}"
            )
