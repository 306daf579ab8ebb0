"""The monomials C†_I C_J of a site that have a given charge. Nothing here needs SymPy."""

from functools import cache

from gwgen.algebra.signs import Monomial
from gwgen.arrays import Index
from gwgen.site.fock import block_counts

Charge = tuple[int, ...]  # the particles that an operator adds to each of the equal blocks of modes


@cache
def monomial_masks(modes: int, charge: Charge) -> tuple[Index, Index]:
    """The masks I and J of every monomial with this charge, in ascending order."""
    counts = block_counts(modes, len(charge))
    creators, annihilators = (counts[:, None] - counts[None, :] == charge).all(axis=2).nonzero()
    return creators, annihilators


def monomials(modes: int, charge: Charge) -> list[Monomial]:
    """The same as pairs (I, J)."""
    creators, annihilators = monomial_masks(modes, charge)
    return list(zip(creators.tolist(), annihilators.tolist(), strict=True))
