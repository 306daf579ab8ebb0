"""The [solver] table of a model."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np

from gwgen.errors import InputError
from gwgen.model.schema import Key, Reader, by_name, optional
from gwgen.model.slips import check_phase
from gwgen.values import choice, find, flag, integer, number, sequence, shown

ORDERS = (
    "nematic",
    "antiferromagnet",
    "ferrimagnet",
    "spiral",
    "spin-density-wave",
    "charge-density-wave",
    "orbital-order",
    "stripe",
    "superconductor",
)
_WITHOUT_MOMENT = {"antiferromagnet", "superconductor"}
MAX_CELLS = 64  # of a supercell, and so of the period of an order
_SIMPLE_DENOMINATOR = 16  # 3.14 is 157/50, but is meant as π
_FRACTION_ROUNDING = 1e-4  # takes 0.3333 for 1/3; two fractions of such periods differ by more


class Unchosen:
    """Marks a default that the user left alone, so that the solver may depart from it."""


class _UnchosenWord(Unchosen, str):
    pass


class _UnchosenNumber(Unchosen, float):
    pass


_METHOD = _UnchosenWord("diagrams")
_MAGNETIZATION = _UnchosenNumber(0.0)


def _magnetization(key: str, value: Any) -> float | str:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        if find(value, ("optimize", "optimise")):
            return "optimize"
        raise InputError(f'{key} must be a number from -1 to 1 or "optimize", not {shown(value)}')
    return number(key, value, -1, 1)


def _phase(key: str, value: Any) -> str:
    """Joined orders come in one sequence, so that a phase has one name."""
    words = value.split("+") if isinstance(value, str) else [value]
    for word in words:
        check_phase(word)
    named = {choice(key, word, ("uniform", *ORDERS)) for word in words}
    return "+".join(order for order in ORDERS if order in named) or "uniform"


def _ordering_vector(key: str, value: Any) -> tuple[float, ...]:
    entries = [number(key, entry) for entry in sequence(key, value)]
    fractions = [Fraction(entry).limit_denominator(MAX_CELLS) for entry in entries]
    inexact = any(abs(x - f) > _FRACTION_ROUNDING for x, f in zip(entries, fractions, strict=True))
    in_radians = any(abs(f) > 1 and f.denominator > _SIMPLE_DENOMINATOR for f in fractions)
    if not 1 <= len(entries) <= 3 or inexact or in_radians:
        raise InputError(
            f'{key} needs one fraction per direction, such as ["1/3", "2/3"], with denominators up '
            f"to {MAX_CELLS} (reciprocal lattice coordinates, so [0.5, 0.5] is (pi, pi)), not "
            f"{shown(value)}"
        )
    return tuple(map(float, fractions))


def _supercell(key: str, value: Any) -> tuple[tuple[int, ...], ...]:
    """A matrix, also as text, or its diagonal."""
    rows = [sequence(key, row) for row in sequence(key, value)]
    entries = [integer(f"each entry of {key}", x, -MAX_CELLS, MAX_CELLS) for r in rows for x in r]
    side, widths = math.isqrt(len(entries)), {len(row) for row in rows}
    if len(entries) in (2, 3) and widths == {1}:
        matrix = np.diag(entries)
    elif len(entries) in (1, 4, 9) and widths in ({1}, {side}):
        matrix = np.reshape(entries, (side, side))
    else:
        raise InputError(
            f"{key} needs one row of whole numbers for each new lattice vector, such as "
            f"[[4, 0], [0, 2]], not {shown(value)}"
        )
    cells = round(abs(float(np.linalg.det(matrix))))
    if not cells:
        raise InputError(f"the rows of {key} are linearly dependent; correct them")
    if cells > MAX_CELLS:
        raise InputError(f"this {key} holds {cells} cells, and the limit is {MAX_CELLS}")
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a model is solved. `gwgen solve --help` and docs/model-file.md describe each field."""

    method: str = _METHOD
    order: int = 2
    cutoff: int = 4
    dense_cutoff: int | None = None
    magnetization: float | Literal["optimize"] = _MAGNETIZATION
    relax: bool = True
    number_correction: bool = True
    phase: str = "uniform"
    ordering_vector: tuple[float, ...] | None = None
    pairing: str | None = None
    symmetry: bool = True
    kgrid: int | None = None
    perturbation: float = 0.0
    seed: int = 0
    max_evaluations: int = 40
    weak_hopping: float = 0.1
    supercell: tuple[tuple[int, ...], ...] | None = None
    box: int | None = None
    symmetry_tolerance: float | None = None

    def __post_init__(self) -> None:
        for name, key in SOLVER_KEYS.items():
            value = key.of(self)
            is_left_alone = isinstance(value, Unchosen) and value == key.default
            if not is_left_alone:  # reading would take its mark away
                value = key.read(name, value)
            object.__setattr__(self, name, key.default if value is None else value)
        if _WITHOUT_MOMENT & set(self.orders) and self.magnetization != 0:
            raise InputError(
                f'phase = "{self.phase}" has no net moment; set magnetization = 0 '
                f"(it is {self.magnetization})"
            )
        if self.orders and not self.relax:
            raise InputError(
                f'phase = "{self.phase}" cannot form in the free bands; set relax = true'
            )

    @property
    def orders(self) -> tuple[str, ...]:
        return () if self.phase == "uniform" else tuple(self.phase.split("+"))

    @property
    def method_chosen(self) -> bool:
        """If not, the rings take over where the series cannot reach the model."""
        return not isinstance(self.method, Unchosen)

    @property
    def magnetization_chosen(self) -> bool:
        """If not, a field frees the moment."""
        return not isinstance(self.magnetization, Unchosen)


def _key(name: str, read: Reader, meaning: str, unset: str = "", **more: Any) -> Key:
    return Key(name, read, getattr(Settings, name), meaning, "solver", unset, **more)


_SHARE = partial(number, low=0, high=1)
SOLVER_KEYS = by_name(
    _key(
        "method",
        optional(partial(choice, known=("diagrams", "rings", "ga", "hf"))),
        'Or "rings", "ga" (infinite dimensions), "hf" (Hartree-Fock)',
    ),
    _key("order", integer, "Largest number of internal nodes. Prefer even orders"),
    _key("cutoff", partial(integer, low=1), "Longest line, in nearest-neighbour steps"),
    _key(
        "dense_cutoff",
        optional(partial(integer, low=2)),
        "For one orbital from order 3: a shorter cutoff for the dense diagrams",
        "none",
    ),
    _key("box", optional(partial(integer, low=2)), "Side of the rings' box, in cells", "automatic"),
    _key(
        "magnetization",
        optional(_magnetization),
        '(up - down) / (up + down), or "optimize" to look for a ferromagnet',
    ),
    _key("relax", flag, "Optimise the uncorrelated state too; false keeps the free bands"),
    _key("number_correction", flag, "false is the paper's plain truncation"),
    _key("phase", _phase, f"Or orders joined by +: {', '.join(ORDERS)}"),
    _key(
        "ordering_vector",
        optional(_ordering_vector),
        'Of the order, as fractions of the reciprocal lattice vectors: ["1/3", "2/3"]',
        "automatic",
        needs='an order that repeats, such as phase = "antiferromagnet" or "spiral"',
        acts_on=lambda settings: bool(set(settings.orders) - {"nematic", "superconductor"}),
    ),
    _key(
        "supercell",
        optional(_supercell),
        "Whole numbers, whose rows are the lattice vectors of the state",
        "automatic",
    ),
    _key(
        "pairing",
        optional(partial(choice, known=("d", "dxy", "d+id", "s", "extended-s"))),
        'Of the superconductor: "d", "dxy", "d+id", "s" or "extended-s"',
        "d-wave",
        needs='phase = "superconductor"',
        acts_on=lambda settings: "superconductor" in settings.orders,
    ),
    _key("symmetry", flag, "Impose the point group; without it the state may break the symmetry"),
    _key(
        "symmetry_tolerance",
        optional(partial(number, low=1e-12, high=0.1)),
        "Share of the strongest hop by which symmetric hops may differ",
        "automatic",
    ),
    _key("kgrid", optional(partial(integer, low=2)), "k points per direction", "automatic"),
    _key("perturbation", _SHARE, "Relative size of a random change of the starting bands"),
    _key("seed", partial(integer, high=2**32), "Seed of that change"),
    _key("max_evaluations", partial(integer, low=1), "Most evaluations of the lattice sums"),
    _key("weak_hopping", _SHARE, "Share of the strongest hop below which one is taken to order 0"),
)
