"""The words on a figure: what is shown, and the names and symbols of its axes."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Collection
from itertools import chain
from typing import TYPE_CHECKING

from gwgen.model import Model
from gwgen.results import description

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHARACTERS_PER_INCH = 12
_MOST_COLOURS = 9
_NO_BREAK = "\N{NO-BREAK SPACE}"
_NAMES = {
    "electrons": ("electrons per cell", "n"),
    "U": ("interaction", "U"),
    "J": ("Hund's coupling", "J"),
    "J_over_U": ("Hund's coupling", "J/U"),
    "U_prime": ("interaction between orbitals", "U'"),
    "V": ("interaction between neighbours", "V"),
    "exchange": ("exchange between neighbours", r"J_\mathrm{ex}"),
    "field": ("magnetic field", "h"),
    "spin_orbit": ("spin-orbit coupling", r"\lambda"),
    "kgrid": ("k points along an axis", ""),
    "energy": ("energy per cell", "E"),
    "kinetic_energy": ("kinetic energy", r"E_\mathrm{kin}"),
    "interaction_energy": ("interaction energy", r"E_\mathrm{int}"),
    "uniform_energy": ("energy of the uniform state", r"E_\mathrm{uniform}"),
    "energy_gain": ("energy gain", r"\Delta E"),
    "condensation_energy": ("condensation energy", r"E_\mathrm{cond}"),
    "chemical_potential": ("chemical potential", r"\mu"),
    "magnetization": ("magnetisation", "M"),
    "staggered_magnetization": ("staggered magnetisation", "m"),
    "double_occupancy": ("double occupancy", "d"),
    "local_moment": ("local moment", r"\langle S^2 \rangle"),
    "quasiparticle_weight": ("quasi-particle weight", "Z"),
    "correlated_gap": ("pair amplitude", r"\Delta_\mathrm{c}"),
    "gap": ("gap", r"E_\mathrm{g}"),
    "effective_mass": ("effective mass", "m^*/m"),
    "fermi_velocity": ("Fermi velocity", r"v_\mathrm{F}"),
    "momentum_jump": ("jump", r"\Delta n(k_\mathrm{F})"),
    "occupation": ("occupation", "n"),
    "level": ("effective level", r"\varepsilon"),
    "spin": ("spin", r"|\langle S \rangle|"),
    "angular_momentum": ("angular momentum", r"|\langle L \rangle|"),
}


def literal(text: object) -> str:
    """Users' text, kept from being read as a formula."""
    return str(text).replace("$", r"\$")


def axis_label(column: str) -> str:
    """The name and symbol of a scanned key, of a column of scan.csv, or of `y/x` for ∂y/∂x."""
    column = column.removeprefix("result_")
    if column == "electrons/chemical_potential":
        return r"compressibility $\partial n / \partial \mu$"
    if "/" in column:
        return " / ".join(f"∂{_symbol(part)}" for part in column.split("/", 1))
    if "." in column:
        shell, quantity = column.rsplit(".", 1)
        name = "electrons" if quantity == "electrons" else axis_label(quantity)
        return f"{name}, {literal(shell)}"
    if of_orbital := re.fullmatch(r"(\w+)_(\d+)", column):
        return f"{axis_label(of_orbital[1])}, orbital {of_orbital[2]}"
    if column.startswith("order_parameter_") and not column.endswith("_error"):
        return f"order parameter, {column.removeprefix('order_parameter_')}"
    name, symbol = _NAMES.get(column, (literal(column).replace("_", " "), ""))
    return f"{name} ${symbol}$" if symbol else name


def columns_with_symbol(typed: str) -> list[str]:
    """What a user may have meant by a symbol such as Z or mu."""
    return [column for column, (_, symbol) in _NAMES.items() if symbol.lstrip("\\") == typed]


def _symbol(column: str) -> str:
    symbol = _NAMES.get(column.removeprefix("result_"), ("", ""))[1]
    return f"${symbol}$" if symbol else f"({axis_label(column)})"


def orbital_groups(model: Model) -> dict[str, list[int]]:
    """The model's orbitals, from 0, that share a colour: each alone if there are few."""
    names = [f"orbital {orbital + 1}" for orbital in range(model.size)]
    few = model.size <= _MOST_COLOURS
    for orbital in chain(*model.ligands):
        names[orbital - 1] = f"ligand orbital {orbital}" if few else "ligands"
    for shell in model.shells:
        for place, orbital in enumerate(shell.orbitals):
            own = shell.basis[place] if shell.basis else f"orbital {orbital if few else place + 1}"
            if few and model.listed_shells and (model.ligands or len(model.shells) > 1):
                own = f"{shell.name} {own}" if shell.size > 1 else shell.name
            names[orbital - 1] = own
    return {name: [i for i, own in enumerate(names) if own == name] for name in names}


def add_heading(
    figure: Figure, model: Model, method: str | None = None, scanned: Collection[str] = ()
) -> None:
    """The model, its couplings and filling, and the method, but for what the figure varies."""
    width = round(_CHARACTERS_PER_INCH * figure.get_figwidth())
    parts = description.system(model, scanned), description.method(model, method, scanned)
    unbroken = (re.sub(r"(?<!,) ", _NO_BREAK, part) for part in parts)  # lines end at commas
    lines = [line for part in unbroken for line in textwrap.wrap(part, width)]
    figure.suptitle(literal("\n".join(lines).replace(_NO_BREAK, " ")), fontsize="medium")
