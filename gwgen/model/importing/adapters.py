"""Arguments of Model from PythTB and TBmodels objects, without importing either package."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gwgen.errors import InputError
from gwgen.lattice.hoppings import Hoppings, opposite
from gwgen.model.cell import listed_shells
from gwgen.model.hoppings import checked_hoppings
from gwgen.model.importing.table import imported
from gwgen.model.importing.tightbinding import TightBinding
from gwgen.values import array


def pythtb_arguments(tb: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        if hasattr(tb, "periodic_dirs"):  # PythTB 2
            spins, periodic, onsite = tb.nspin, list(tb.periodic_dirs), tb.onsite
            cell, positions = tb.lat_vecs, tb.orb_vecs
            if tb.parameters:
                raise InputError("the PythTB model has free parameters; call set_parameters first")
            zero = [0] * len(cell)
            hops = [
                (h["amplitude"], h["from_orbital"], h["to_orbital"], h.get("lattice_vector", zero))
                for h in tb.hoppings
            ]
        else:
            spins, periodic, onsite = tb._nspin, list(tb._per), tb._site_energies
            cell, positions, hops = tb._lat, tb._orb, tb._hoppings
    except AttributeError:
        raise InputError(f"expected a PythTB model, not a {type(tb).__name__}") from None
    if not periodic:
        raise InputError("the PythTB model has no periodic direction; a lattice is needed")
    shape = (spins * len(onsite),) * 2
    halves: Hoppings = {}
    levels = [(np.asarray(level) / 2, a, a, [0] * len(cell)) for a, level in enumerate(onsite)]
    for amplitude, a, b, r in [*levels, *hops]:
        t = halves.setdefault(tuple(int(r[axis]) for axis in periodic), np.zeros(shape, complex))
        t[spins * a : spins * (a + 1), spins * b : spins * (b + 1)] += amplitude
    source = TightBinding(
        hoppings=_with_conjugates(halves),
        cell=np.asarray(cell)[periodic],
        centres=np.repeat(array("the positions", positions), spins, axis=0) @ np.asarray(cell),
        spinors=True if spins == 2 else None,
        spin_order="interleaved" if spins == 2 else None,
    )
    return _arguments(source, source.cell, given)


def tbmodels_arguments(tb: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        # TBmodels stores one direction of each hop, and half of the matrix at r = 0.
        halves = {(0,) * tb.dim: np.zeros((tb.size, tb.size))} | {
            tuple(map(int, r)): np.asarray(t.toarray() if hasattr(t, "toarray") else t)
            for r, t in tb.hop.items()
        }
        vectors, positions = tb.uc, array("the positions", tb.pos)
    except AttributeError:
        raise InputError(f"expected a TBmodels model, not a {type(tb).__name__}") from None
    cell = np.eye(tb.dim) if vectors is None else np.asarray(vectors)
    source = TightBinding(hoppings=_with_conjugates(halves), cell=cell, centres=positions @ cell)
    return _arguments(source, vectors, given)


def _with_conjugates(halves: Hoppings) -> Hoppings:
    hoppings = dict(halves)
    for r, t in halves.items():
        hoppings[opposite(r)] = hoppings.get(opposite(r), 0) + t.conj().T
    return checked_hoppings(hoppings)


def _arguments(source: TightBinding, vectors: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """All arguments but the electrons and U: the user's, and those that the source implies."""
    table = {"vectors": vectors, **given}
    if (shells := table.pop("shells", None)) is not None:
        table["shell"] = [dict(shell.given) for shell in listed_shells(shells)]
    found = imported(replace(source, source="the orbitals' positions", from_wannier=False), table)
    arguments = {"shells" if key == "shell" else key: value for key, value in found.table.items()}
    return arguments | {"notes": (*given.get("notes", ()), *found.notes)}
