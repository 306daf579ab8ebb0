"""Whether imported functions hold both spins, and which two of them make up each orbital.

A pairing is an array [spin, orbital] of functions; without spin it has one row. Time reversal
shows the right one: it makes t↓↓ = t↑↑* and t↓↑ = -t↑↓*.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from gwgen.arrays import Index
from gwgen.errors import InputError
from gwgen.lattice.hoppings import Hoppings, picked, stacked, strongest_hop
from gwgen.model.importing.positions import distances
from gwgen.model.importing.tightbinding import TightBinding

# In units of the strongest hop:
DEGENERATE = 1e-2  # the splitting that noise gives a Kramers pair
NEGLIGIBLE = 1e-3  # a term that depends on spin
BETTER = 4  # the factor by which one order must fit better than another
PARTNER_DISTANCE = 1.0  # Ångström between the centres of two spin partners
_ORDERS = 'spin_order = "interleaved" (1↑, 1↓, 2↑, …) or "blocks" (1↑, 2↑, …, 1↓, 2↓, …)'


def spin_pairing(
    tb: TightBinding, spinors: bool | None, order: str | None, chosen: list[int]
) -> tuple[TightBinding, Index, list[str]]:
    """The source, the pairing of its chosen functions, and notes.

    `spinors` and `order` are the user's.
    """
    picking, without_spin = len(chosen) < tb.size, np.array([chosen])
    if spinors is False and order == "blocks":
        raise InputError("spin_order is for spinors; set spinors = true, or remove it")
    if spinors is False and not (tb.spinors and picking):
        overruled = "The source holds spinors, but spinors = false counts each as an orbital."
        return tb, without_spin, [overruled] if tb.spinors else []
    stated = bool(spinors or order or tb.spinors)
    if not stated and (tb.spinors is False or not has_kramers_pairs(tb.hoppings)):
        return tb, without_spin, []
    if tb.size % 2:
        raise InputError(f"holds {tb.size} functions, an odd number, so they are no spinors")
    pairings, notes = _best_pairings(tb, order or tb.spin_order)
    if not pairings and not stated:
        return tb, without_spin, []
    if picking and not spinors and any(_is_a_copy(tb, each, chosen) for each in pairings.values()):
        return tb, without_spin, []
    if not stated and not picking and (doubt := _doubt(tb, pairings)):
        if not tb.from_wannier:
            return tb, without_spin, [f"Each function is an orbital, though {doubt}; see spinors."]
        raise InputError(
            f"{doubt}. Set spinors = true if the functions hold both spins, or spinors = false "
            "for degenerate orbitals"
        )
    if len(pairings) != 1:
        otherwise = "" if stated else "; or spinors = false if these are orbitals without spin"
        raise InputError(
            "holds spinors, but its hoppings do not tell the order of the spins. Set "
            f"spinors = true and {_ORDERS}{otherwise}"
        )
    ((name, pairing),) = pairings.items()
    if not stated:
        notes.append(
            "The bands come in Kramers pairs, so the functions were taken as spinors; if they are "
            "orbitals without spin, set spinors = false."
        )
    if not order and not tb.spin_order and tb.size > 2:
        notes.append(f"The order of the spins was found to be: {name}.")
    kept = _whole_pairs(pairing, chosen, may_keep=spinors is not False)
    return _with_projections_paired(tb, pairing), kept, notes


def has_kramers_pairs(hoppings: Hoppings) -> bool:
    """Whether all levels are paired at the momenta that time reversal keeps, as for spinors."""
    vectors, matrices = stacked(hoppings)
    if matrices.shape[1] % 2:
        return False
    momenta = np.array(list(product((0, 1), repeat=vectors.shape[1])))  # in units of π
    levels = np.linalg.eigvalsh(np.tensordot((-1.0) ** (momenta @ vectors.T), matrices, 1))
    return bool((levels[:, 1::2] - levels[:, ::2]).max() < DEGENERATE * strongest_hop(hoppings))


def may_be_magnetic_spinors(tb: TightBinding) -> bool:
    """A magnet has no Kramers pairs, so only complex hoppings hint at its spinors."""
    imaginary = abs(stacked(tb.hoppings)[1].imag).max()
    return tb.spinors is None and bool(imaginary > DEGENERATE * strongest_hop(tb.hoppings))


def _doubt(tb: TightBinding, pairings: dict[str, Index]) -> str:
    """Why Kramers pairs may not come from spin. Orbitals can be degenerate too."""
    if any(_is_a_copy(tb, each, each[0].tolist()) for each in pairings.values()):
        return "every band is there twice, as with both spins and no spin-orbit coupling"
    if all(
        _breaking_of_time_reversal(tb.hoppings, each) > DEGENERATE for each in pairings.values()
    ):
        return "the bands come in Kramers pairs"
    return ""


def _best_pairings(tb: TightBinding, order: str | None) -> tuple[dict[str, Index], list[str]]:
    """The pairings that the evidence leaves, by name, and a note if it speaks against `order`."""
    functions = np.arange(tb.size)
    known = {"interleaved": functions.reshape(-1, 2).T, "blocks": functions.reshape(2, -1)}
    projected = _by_projections(tb)
    left: dict[str, Index] = {}
    for name, pairing in (known | projected).items():
        if _share_centres(tb, pairing) and not _among(pairing, left):
            left[name] = pairing
    for measure in (_breaking_of_time_reversal, _difference_of_own_hops):
        misfit = {name: measure(tb.hoppings, pairing) for name, pairing in left.items()}
        limit = BETTER * max(min(misfit.values(), default=0), NEGLIGIBLE)
        left = {name: pairing for name, pairing in left.items() if misfit[name] <= limit}
    if (
        order
        and tb.spin_order == order
        and order not in left
        and not _share_centres(tb, known[order])
    ):
        raise InputError(
            "the two spins of a function have their centres on different atoms; make both runs "
            "from the same projections"
        )
    if order:
        doubt = f'The spins fit the order "{min(left, default="")}" better than "{order}".'
        fits = not left or _among(known[order], left) or order == tb.spin_order
        return {order: known[order]}, [] if fits else [doubt]
    # The numbers come first: some programs write blocks whatever the projections say.
    agreeing = {name: pairing for name, pairing in left.items() if _among(pairing, projected)}
    left = agreeing or left
    models = [stacked(picked(tb.hoppings, pairing.ravel()))[1] for pairing in left.values()]
    if tb.centres is None and all(np.array_equal(each, models[0]) for each in models):
        return dict(list(left.items())[:1]), []  # the order makes no difference
    return left, []


def _among(pairing: Index, others: dict[str, Index]) -> bool:
    return any(np.array_equal(pairing, other) for other in others.values())


def _by_projections(tb: TightBinding) -> dict[str, Index]:
    """Each spin-up projection with the spin-down one of the same place and orbital."""
    by_spin: list[dict[object, int]] = [{}, {}]
    for index, projection in enumerate(tb.projections):
        if projection.spin is not None:
            key = (tuple(projection.position.round(3)), projection.orbital, projection.axes)
            by_spin[projection.spin][key] = index
    up, down = by_spin
    if 2 * len(up) != tb.size or up.keys() != down.keys():
        return {}
    return {"that of the projections": np.array([[up[key], down[key]] for key in up]).T}


def _with_projections_paired(tb: TightBinding, pairing: Index) -> TightBinding:
    """Where the spins came out in another order than projected, the orbitals kept theirs."""
    projections = list(tb.projections)
    for projected in _by_projections(tb).values():
        for function, index in zip(pairing.ravel(), projected.ravel(), strict=True):
            projections[function] = tb.projections[index]
    return replace(tb, projections=tuple(projections))


def _share_centres(tb: TightBinding, pairing: Index) -> bool:
    if tb.centres is None or tb.cell is None:
        return True
    up, down = tb.centres[pairing]
    limit = PARTNER_DISTANCE if tb.from_wannier else 1e-2
    return bool(distances(up - down, tb.cell).max() <= limit)


def _breaking_of_time_reversal(hoppings: Hoppings, pairing: Index) -> float:
    n = pairing.shape[1]
    t = stacked(picked(hoppings, pairing.ravel()))[1]
    same, flip = t[:, n:, n:] - t[:, :n, :n].conj(), t[:, n:, :n] + t[:, :n, n:].conj()
    return float(max(abs(same).max(), abs(flip).max()) / (strongest_hop(hoppings) or 1.0))


def _difference_of_own_hops(hoppings: Hoppings, pairing: Index) -> float:
    """Partners hop alike, whatever their phases are and however a field splits their levels."""
    own = np.array([t.diagonal().real * any(r) for r, t in hoppings.items()])
    difference = abs(own[:, pairing[0]] - own[:, pairing[1]]).max()
    return float(difference / (strongest_hop(hoppings) or 1.0))


def _is_a_copy(tb: TightBinding, pairing: Index, chosen: list[int]) -> bool:
    """Whether the chosen functions have one spin, which does not mix with an equal other one."""
    t = stacked(tb.hoppings)[1]
    for own, other in (pairing, pairing[::-1]):
        if set(chosen) <= set(own):
            partners = other[[own.tolist().index(function) for function in chosen]]
            flips = t[:, chosen][:, :, other]
            difference = t[:, chosen][:, :, chosen] - t[:, partners][:, :, partners]
            largest = max(abs(flips).max(), abs(difference).max())
            return bool(largest <= NEGLIGIBLE * strongest_hop(tb.hoppings))
    return False


def _whole_pairs(pairing: Index, chosen: list[int], may_keep: bool) -> Index:
    """The orbitals of the chosen functions, in their order."""
    orbital_of = {function: index for row in pairing for index, function in enumerate(row)}
    kept = pairing[:, list(dict.fromkeys(orbital_of[function] for function in chosen))]
    if kept.size != len(chosen) or not may_keep:
        raise InputError(
            f"holds spinors, and orbitals = {[index + 1 for index in chosen]} would mix the spins, "
            "or give both spins the spin-orbit coupling or field of one. Keep both spins of each "
            f"orbital: spinors = true, orbitals = {(kept.T.ravel() + 1).tolist()}"
        )
    return kept
