"""What Wannier90's name.win says about the cell, the atoms and the projections.

As in Wannier90, each keyword and block is looked up by itself, so the rest of the file is free.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gwgen.arrays import Real
from gwgen.errors import InputError
from gwgen.io.textfile import numbers, read_text, rows
from gwgen.model.importing.tightbinding import Atom, Projection
from gwgen.values import integer, located, shown

MAX_MEGABYTES = 10
MAX_PROJECTIONS = 10_000
BOHR = 0.529177210903  # in Ångström
# The functions of each l, in the order of Wannier90's mr. Hybrids have negative l.
_FUNCTIONS = {
    0: ["s"],
    1: ["pz", "px", "py"],
    2: ["dz2", "dxz", "dyz", "dx2-y2", "dxy"],
    3: ["fz3", "fxz2", "fyz2", "fxyz", "fz(x2-y2)", "fx(x2-3y2)", "fy(3x2-y2)"],
}
_L_OF = {"s": 0, "p": 1, "d": 2, "f": 3, "sp": -1, "sp2": -2, "sp3": -3, "sp3d": -4, "sp3d2": -5}
_FUNCTIONS |= {
    momentum: [f"{name}-{mr}" for mr in range(1, 2 - momentum)]
    for name, momentum in _L_OF.items()
    if momentum < 0
}

Line = tuple[int, str]  # a line's number and its text, in lower case and without comments


@dataclass(frozen=True)
class Win:
    cell: Real | None = None  # rows, in Ångström
    spinors: bool = False
    atoms: tuple[Atom, ...] = ()
    projections: tuple[Projection, ...] = ()  # one for each function, or none
    centres_translated: bool = False  # into the home cell, while the hoppings were not
    hoppings_translated: str = ""  # the setting that moved them, while the centres were not
    notes: tuple[str, ...] = ()


def read_win(path: Path, size: int) -> Win:
    """The settings of the run that made `size` Wannier functions."""
    with located(path):
        text = read_text(path, MAX_MEGABYTES).lower()
        lines = [(number, " ".join(words)) for number, words in rows(text)]
        count = _items(_keyword(lines, "num_wann"))[:1]
        if not count:
            raise InputError("has no num_wann, so it is cut short or no Wannier90 input; move it")
        if integer("num_wann", count[0]) != size:
            raise InputError(
                f"has num_wann = {count[0]}, but the _hr.dat file has {size} "
                "functions; both must come from the same run"
            )
        cell, spinors = _cell(lines), _logical(lines, "spinors")
    atoms: tuple[Atom, ...] = ()
    projections, notes = [], []
    try:
        atoms = _atoms(lines, cell)
        projections = _selected(lines, _projections(lines, cell, atoms, spinors), size)
    except InputError as error:
        notes.append(f"The projections of {path.name} were not used: {error}.")
    translated = _logical(lines, "translate_home_cell"), _translating_setting(lines)
    return Win(cell, spinors, atoms, tuple(projections), *translated, tuple(notes))


def _keyword(lines: list[Line], name: str) -> str:
    found = (re.fullmatch(rf"{name}(?: ?[=:]| )(.*)", line) for _, line in lines)
    values = {match[1].strip() for match in found if match}
    if len(values) > 1 and name in ("num_wann", "spinors"):
        raise InputError(f"gives {name} more than once; keep the one that was used")
    return min(values, default="")


def _logical(lines: list[Line], name: str) -> bool:
    """Wannier90 takes any value with a t for true."""
    return "t" in _keyword(lines, name)


def _translating_setting(lines: list[Line]) -> str:
    if _logical(lines, "bands_plot") and "cut" in _keyword(lines, "bands_plot_mode"):
        return "bands_plot_mode = cut"
    return "transport = true" if _logical(lines, "transport") else ""


def _block(lines: list[Line], name: str) -> list[Line]:
    starts, ends = (
        [index for index, (_, line) in enumerate(lines) if line.startswith(edge) and name in line]
        for edge in ("begin", "end")
    )
    if not starts and not ends:
        return []
    if len(starts) != 1 or len(ends) != 1 or ends < starts:
        raise InputError(f"the block {name} is cut short or repeated; it needs one begin and end")
    return lines[starts[0] + 1 : ends[0]]


def _items(text: str) -> list[str]:
    """As Fortran reads a list: commas part it too, 2*0 repeats, and a slash ends it."""
    items = []
    for word in re.findall(r"[^\s,;]+", text.partition("/")[0]):
        repeated = re.fullmatch(r"(\d)\*(.+)", word)
        items += [repeated[2]] * int(repeated[1]) if repeated else [word]
    return [re.sub(r"(?<=[\d.])q?(?=[+-]\d+$)", "e", item) for item in items]


def _vector(number: int, text: str) -> Real:
    """Whatever follows the third number is ignored."""
    return np.array(numbers((number, _items(text)[:3]), (3,), "three coordinates"))


def _unit(block: list[Line]) -> tuple[float, list[Line]]:
    """Ångström in the unit that the block's first line may name, and the other lines."""
    if block and not re.search(r"[\d:]", block[0][1]):
        for name, length in (("ang", 1.0), ("bohr", BOHR)):
            if name in block[0][1]:
                return length, block[1:]
    return 1.0, block


def _cell(lines: list[Line]) -> Real | None:
    unit, block = _unit(_block(lines, "unit_cell_cart"))
    if not block:
        return None
    cell: Real = np.array([_vector(*line) for line in block])
    if len(cell) != 3 or np.linalg.matrix_rank(cell) < 3:
        raise InputError("unit_cell_cart needs three independent lattice vectors")
    return unit * cell


def _cartesian(fractions: Real, cell: Real | None) -> Real:
    """Without a cell, any large one serves to tell the places apart."""
    position: Real = fractions @ (10 * np.eye(3) if cell is None else cell)
    return position


def _atoms(lines: list[Line], cell: Real | None) -> tuple[Atom, ...]:
    unit, cartesian = _unit(_block(lines, "atoms_cart"))
    atoms = []
    for number, line in cartesian or _unit(_block(lines, "atoms_frac"))[1]:
        label, *rest = re.split(r"[ ,]+", line, maxsplit=1)
        position = _vector(number, "".join(rest))
        atoms.append(Atom(label, unit * position if cartesian else _cartesian(position, cell)))
    return tuple(atoms)


def _projections(
    lines: list[Line], cell: Real | None, atoms: tuple[Atom, ...], spinors: bool
) -> list[Projection]:
    """In Wannier90's order: by line, then by atom, l, mr and spin."""
    unit, block = _unit([line for line in _block(lines, "projections") if line[1] != "random"])
    projections: list[Projection] = []
    for number, line in block:
        place, _, rest = line.replace(" ", "").partition(":")
        if place.startswith("f="):
            positions = [_cartesian(_vector(number, place[2:]), cell)]
        elif place.startswith("c="):
            positions = [unit * _vector(number, place[2:])]
        else:
            positions = [atom.position for atom in atoms if atom.label == place]
        if not positions:
            raise InputError(f"line {number}: there is no atom {shown(place)}")
        rest, _, spin_axis = rest.partition("[")
        spins: list[int | None] = [0, 1] if spinors else [None]
        if named := re.search(r"\(([ud,]+)\)", rest):
            rest = rest[: named.start()]
            spins = [spin for spin, letter in enumerate("ud") if letter in named[1]]
        states, *options = rest.split(":")
        axes = tuple(
            tuple(_vector(number, option[2:]))
            for option in sorted(options)
            if option.startswith(("x=", "z="))
        )
        quantised_along = tuple(_vector(number, spin_axis.partition("]")[0] or "0,0,1"))
        with located(f"line {number}"):
            functions = sorted({each for state in states.split(";") for each in _states(state)})
        projections += [
            Projection(position, _FUNCTIONS[momentum][mr - 1], axes, spin, quantised_along)
            for position in positions
            for momentum, mr in functions
            for spin in spins
        ]
        if len(projections) > MAX_PROJECTIONS:
            raise InputError(f"there are more than {MAX_PROJECTIONS}")
    return projections


def _states(text: str) -> Iterator[tuple[int, int]]:
    """The pairs (l, mr) of "l=2,mr=1,4", or of names such as "dxy,p"."""
    if numbered := re.fullmatch(r"l=(-[1-5]|[0-3])(?:,mr=(.+))?", text):
        momentum = int(numbered[1])
        count = len(_FUNCTIONS[momentum])
        for mr in numbered[2].split(",") if numbered[2] else range(1, count + 1):
            yield momentum, integer("mr", mr, 1, count)
        return
    for name in filter(None, text.split(",")):
        states = [
            (momentum, mr)
            for momentum, functions in _FUNCTIONS.items()
            for mr, function in enumerate(functions, 1)
            if name == function or _L_OF.get(name) == momentum
        ]
        if not states:
            raise InputError(f"{shown(name)} is no orbital")
        yield from states


def _selected(lines: list[Line], projections: list[Projection], size: int) -> list[Projection]:
    """The projections that became functions."""
    if not projections or _logical(lines, "use_bloch_phases"):
        return []
    if ranges := re.findall(r"(\d+)(?: ?[-:] ?(\d+))?", _keyword(lines, "select_projections")):
        chosen = []
        for first, last in ranges[:size]:
            ends = [integer("a selection", n, 1, len(projections)) for n in (first, last or first)]
            chosen += projections[min(ends) - 1 : max(ends)]
        projections = chosen
    if len(projections) != size:
        raise InputError(f"there are {len(projections)} for {size} functions")
    return projections
