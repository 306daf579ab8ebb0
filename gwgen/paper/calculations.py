"""The calculations behind the paper's figures. All use its plain truncation unless they say not."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gwgen import examples, native
from gwgen.analysis.dos import dos_by_block
from gwgen.analysis.transitions import Transitions, magnetic_transitions
from gwgen.arrays import Array
from gwgen.model import Model
from gwgen.results import Result
from gwgen.solver import solve

MAGNETIC_DENSITIES = (0.2, 0.265, 0.275, 0.3)
METHODS = ("hf", "ga", "diagrams")
U_RANGE = (1.0, 9.0)
FERMI_DENSITIES = (0.4, 0.45, 0.48, 0.5, 0.52, 0.53)
CORRECTION_DENSITIES = (0.3, 0.35, *FERMI_DENSITIES, 0.56, 0.6, 0.65, 0.7)
J_VALUES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
U_VALUES = (2.0, 3.0, 4.0, 5.0, 6.0, 7.0)

Key = tuple[Any, ...]


def paper_model(name: str, n0: float | None = None, **keys: Any) -> Model:
    model = Model.from_dict(tomllib.loads(examples.text(f"paper-{name}")))
    filling = {} if n0 is None else {"electrons": 4 * n0}
    return model.replace(**{"number_correction": False, **filling, **keys})


@dataclass(frozen=True)
class Deformation:
    """Model B with its free bands, and with Ψ₀ optimised."""

    rigid: Result
    relaxed: Result

    @property
    def gain(self) -> float:
        return self.rigid.energy - self.relaxed.energy

    @property
    def converged(self) -> bool:
        return self.rigid.converged and self.relaxed.converged


@dataclass(frozen=True)
class FreeDos:
    """The free density of states of one spin and orbital, against the filling n₀."""

    filling: Array
    density: Array
    converged: bool = True


def _deformation(**keys: Any) -> Deformation:
    model = paper_model("b", **keys)
    return Deformation(solve(model, relax=False), solve(model))


def _free_dos(name: str) -> FreeDos:
    energies = np.linspace(-7, 7, 2801)
    hops = {r: t[None] for r, t in paper_model(name).hoppings.items()}
    density = dos_by_block(hops, energies)[0] / 2
    return FreeDos((np.cumsum(density) - density / 2) * (energies[1] - energies[0]), density)


def _transitions(n0: float, method: str) -> Transitions:
    return magnetic_transitions(paper_model("a", n0, method=method), *U_RANGE)


def _free_state(n0: float) -> Result:
    return solve(paper_model("a", n0, method="hf", U=0))


def tasks() -> dict[Key, Callable[[], Any]]:
    """Longest first."""
    work: dict[Key, Callable[[], Any]] = {}
    for method in METHODS[::-1]:
        work |= {("M", n0, method): partial(_transitions, n0, method) for n0 in MAGNETIC_DENSITIES}
    for corrected in (False, True):
        for n0 in CORRECTION_DENSITIES:
            work["n0", n0, corrected] = partial(_deformation, n0=n0, number_correction=corrected)
    work |= {("J", J): partial(_deformation, J=J) for J in J_VALUES}
    work |= {("U", U): partial(_deformation, U=U) for U in U_VALUES}
    work |= {("dos", name): partial(_free_dos, name) for name in "ab"}
    return work | {("free", n0): partial(_free_state, n0) for n0 in MAGNETIC_DENSITIES}


def on_one_thread(task: Callable[[], Any]) -> Any:
    with native.limit_threads(1):
        return task()
