"""A first model file for a Wannier run."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gwgen.errors import InputError
from gwgen.io.modelfile import from_text
from gwgen.io.textfile import read_text
from gwgen.io.wannier.hrfile import MAX_MEGABYTES
from gwgen.io.wannier.run import companion, import_run
from gwgen.io.wannier_keys import WANNIER_KEYS
from gwgen.model import Model
from gwgen.model.importing.table import REORDERED
from gwgen.model.keys import MODEL_KEYS
from gwgen.model.settings import SOLVER_KEYS
from gwgen.values import choice, decimal, located, sequence, shown

_KEYS = [key for key in (*MODEL_KEYS, *SOLVER_KEYS) if key not in ("hoppings", "shell", "bond")]
_KEYS += [key.name for key in WANNIER_KEYS if key.name != "wannier90"]
_LISTS = ("orbitals", "basis")


def is_model_file(path: Path) -> bool:
    if path.suffix.lower() == ".toml":
        return True
    with located(path):
        return bool(re.search(r"(?im)^\s*\[+\s*model\b", read_text(path, MAX_MEGABYTES)))


def starting_model(paths: Sequence[Path], settings: Sequence[str], out: Path) -> tuple[Model, str]:
    """The model of a run, and the text of a file at `out` that gives it. Settings are KEY=VALUE."""
    with located("--set"):
        given = dict(map(_setting, settings))
    solver = {key: given.pop(key) for key in SOLVER_KEYS if key in given}
    run = import_run(paths, given)
    given.pop("sites", None)  # the shells take its place

    def relative(path: Path) -> str:
        return os.path.relpath(path.parent.resolve() / path.name, out.parent.resolve())

    names = list(map(relative, paths))
    lines = ["[model]", _line("wannier90", names if len(names) > 1 else names[0])]
    spins, size = run.functions.shape
    if "electrons" not in given:
        lines.append(f"electrons = {size}  # half filling: put the electrons of a cell here")
    if "U" not in given and not str(given.get("interaction")).endswith(".dat"):
        lines.append("U = 0.0  # in the units of the hoppings")
        if max(map(len, run.shells)) > 1 and not given.keys() & {"J", "J_over_U"}:
            lines.append("J = 0.0")
        if screened := companion(paths[0], "_ur.dat"):
            lines.append(f"# {_line('interaction', relative(screened))}  # in place of U and J")
    if spins == 2 and len(paths) == 1:
        given["spinors"] = True
    lines += [_line(key, value) for key, value in given.items()]
    if sum(map(len, run.shells)) < size and "double_counting" not in given:
        lines.append('# double_counting = "fll"  # the levels from DFT hold part of U already')
    for shell, orbitals in zip(run.table.get("shell") or [{}] * size, run.listing, strict=False):
        name = [_line("name", shell["name"])] if "name" in shell else []
        lines += ["", "[[model.shell]]", *name, _line("orbitals", [i + 1 for i in orbitals])]
    if solver:
        lines += ["", "[solver]", *(_line(key, value) for key, value in solver.items())]
    text = "\n".join(lines) + "\n"
    model = from_text(text, out.parent.resolve() / out.name)
    reasons = [note for note in run.notes if not note.startswith(REORDERED)]  # not with shells
    notes = list(dict.fromkeys([*reasons, *model.notes]))
    if "electrons" not in given:
        notes.append("Half filling was assumed; --set electrons=N gives another.")
    return Model.from_dict(model.to_dict() | {"notes": notes}), text


def _setting(text: str) -> tuple[str, Any]:
    word, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write KEY=VALUE, such as U=4, not {shown(text)}")
    key = choice("key", word, _KEYS)
    return key, list(map(_value, sequence(key, value))) if key in _LISTS else _value(value)


def _value(text: str) -> Any:
    """A number, a flag or a list if the text spells one. Otherwise it is a word."""
    try:
        return json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        number = decimal(text)
        return text.strip().strip("'") if number is None else number


def _line(key: str, value: Any) -> str:
    """JSON spells these values as TOML does."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
