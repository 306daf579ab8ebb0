"""The on-site interaction from RESPACK's name_ur.dat and name_jr.dat.

For real orbitals, with the direct integrals U[a, b] and the exchange integrals J[a, b],

    H = ½ Σ ⟨ab|V|cd⟩ c†(a, σ) c†(b, σ′) c(d, σ′) c(c, σ),
    ⟨ab|V|ab⟩ = U[a, b],  ⟨ab|V|ba⟩ = ⟨aa|V|bb⟩ = J[a, b] for a ≠ b.
"""

from itertools import product
from pathlib import Path

import numpy as np

from gwgen.arrays import Index, Real
from gwgen.errors import InputError
from gwgen.io.wannier.hrfile import read_elements
from gwgen.io.wannier.run import companion
from gwgen.lattice.hoppings import Hoppings
from gwgen.model.importing.table import Imported
from gwgen.model.shell import check_shell_size
from gwgen.site.interactions import spin_independent_tensor
from gwgen.values import located


def is_respack(name: object) -> bool:
    return isinstance(name, str) and name.strip().lower().endswith("_ur.dat")


def read_interactions(path: Path, run: Imported) -> tuple[list[Real], str]:
    """The U tensor of each shell of the run, and a note on what was left out."""
    direct = _read(path, run)
    exchange_path = companion(path, "_jr.dat")
    if exchange_path is None and max(map(len, run.shells)) > 1:
        raise InputError(f"{path}: Hund's coupling is in the _jr.dat file; put it beside this one")
    exchange = _read(exchange_path, run) if exchange_path else direct
    tensors, means, estimated = [], [], ""
    for shell in run.shells:
        check_shell_size(len(shell))
        functions, cells = run.functions[0, shell], run.cells[0, shell]
        U, J = (_on_site(table, functions, cells) for table in (direct, exchange))
        if (U.diagonal() <= 0).any():
            raise InputError(f"{path}: has no positive U for the functions {functions + 1}")
        # RESPACK computes J within one cell only, unless it is asked for more.
        missing = (J == 0) & (cells[:, None] != cells).any(axis=2)
        if missing.any():
            J = np.where(missing, (np.add.outer(U.diagonal(), U.diagonal()) / 2 - U) / 2, J)
            estimated = (
                " The _jr.dat file lacks J between functions that it lists in different cells; "
                "those were taken from U[a, b] = (U[a, a] + U[b, b]) / 2 - 2 J[a, b]."
            )
        integrals = np.zeros((len(shell),) * 4)
        for a, b in product(range(len(shell)), repeat=2):
            integrals[a, b, b, a] = integrals[a, a, b, b] = J[a, b]
            integrals[a, b, a, b] = U[a, b]
        tensors.append(spin_independent_tensor(integrals))
        between = J[~np.eye(len(shell), dtype=bool)]
        means.append(
            f"U = {U.diagonal().mean():.3g}, J = {between.sum() / max(between.size, 1):.2g}"
        )
    return tensors, (
        f"The interaction is the real, on-site part of {path.name}; that between sites was "
        f"dropped. On average over a shell's orbitals: {'; '.join(dict.fromkeys(means))}."
        + estimated
    )


def _read(path: Path, run: Imported) -> Hoppings:
    elements = read_elements(path)
    with located(path):
        if elements.size != run.source_size:
            raise InputError(
                f"has {elements.size} functions, but the hoppings have {run.source_size}; both "
                "must come from the same run"
            )
        return elements.table()


def _on_site(table: Hoppings, functions: Index, cells: Index) -> Real:
    """The symmetric matrix between functions that the file lists in the given cells."""
    matrix = np.zeros((len(functions),) * 2)
    for a, b in np.ndindex(matrix.shape):
        if (r := tuple((cells[a] - cells[b]).tolist())) in table:
            matrix[a, b] = table[r][functions[a], functions[b]].real
    return (matrix + matrix.T) / 2
