"""Notes on a model that is valid, but may not be what its author meant."""

from collections.abc import Iterator, Sequence
from itertools import combinations, starmap

import numpy as np

from gwgen.lattice.hoppings import stacked
from gwgen.model.importing.inference import PairHops
from gwgen.model.keys import MODEL_KEYS
from gwgen.model.model import Model
from gwgen.model.settings import SOLVER_KEYS
from gwgen.model.shell import INHERITED_KEYS, Shell
from gwgen.model.terms import one_body

# Of the hops from a site. The fit of Wannier functions leaves equal atoms closer than this.
ALIKE = 0.05


def remarks(model: Model) -> Iterator[str]:
    for name, needs in _idle_keys(model):
        yield f"{name} has no effect without {needs}"
    if any(shell.size > 1 and 0 < shell.U < shell.J for shell in model.shells):
        yield "J is larger than U, so electrons in different orbitals attract; are the two swapped?"
    if not model.listed_shells:
        yield from _on_equal_sites(model)
        return
    pairs = zip(model.shells, model.listed_shells, strict=True)
    sharing = [shell for shell, listed in pairs if shell.U and "U" not in listed.given]
    if len(sharing) > 1 and (other := _unlike_the_first(model, sharing)):
        yield (
            f"the shells {sharing[0].name} and {sharing[other - 1].name} differ in their levels or "
            "hops, but both take the U of [model]; a U in a [[model.shell]] is that shell's own"
        )


def _idle_keys(model: Model) -> Iterator[tuple[str, str]]:
    """The keys that are set to no purpose, with what they would need."""
    for name, key in SOLVER_KEYS.items():
        if key.of(model.solver) != key.default and not key.acts_on(model.solver):
            yield name, key.needs
    table = model.table()
    if not model.listed_shells:
        del table["U"]  # beside a tensor it is zero, or was refused
    for name, key in MODEL_KEYS.items():
        owners = model.shells if name in INHERITED_KEYS else [model]
        if name in table and not any(map(key.acts_on, owners)):
            yield name, key.needs
    for listed, shell in zip(model.listed_shells, model.shells, strict=False):
        for name, key in INHERITED_KEYS.items():
            if not key.acts_on(shell) and listed.given.get(name, key.default) != key.default:
                yield f"{shell.name}.{name}", key.needs


def _on_equal_sites(model: Model) -> Iterator[str]:
    if model.sites == 1:
        pairs = list(combinations(range(model.size), 2))
        if pairs and not model.spinors and all(starmap(PairHops(model.hoppings).are_apart, pairs)):
            yield (
                f"the {model.size} orbitals share a site, but their hops look like those "
                f"between atoms; if they are separate atoms, set sites = {model.size}"
            )
    elif (model.U or model.shells[0].tensor().any()) and (
        other := _unlike_the_first(model, model.shells)
    ):
        yield (
            f"sites 1 and {other} differ in their levels or hops, but all {model.sites} sites have "
            "the same interaction; a [[model.shell]] for each correlated site gives it its own U, "
            "and leaves the other orbitals uncorrelated"
        )


def _unlike_the_first(model: Model, shells: Sequence[Shell]) -> int | None:
    """A site, counted from 1, whose levels or total hopping are not those of the first."""
    hoppings = one_body(model)
    vectors, matrices = stacked(hoppings)
    signatures = []
    for count, shell in enumerate(shells, 1):
        if shell.size != shells[0].size:
            return count
        modes = shell.modes(model.size)
        own = hoppings[(0,) * model.dimension][np.ix_(modes, modes)]
        leaving = matrices[:, modes]
        leaving[np.flatnonzero(~vectors.any(axis=1))[0]][:, modes] = 0
        signatures.append([*np.linalg.eigvalsh(own), np.linalg.norm(leaving) / len(modes) ** 0.5])
    table = np.array(signatures)
    differs = abs(table - table[0]).max(axis=1) > ALIKE * table[:, -1].max()
    return int(differs.argmax()) + 1 if differs.any() else None
