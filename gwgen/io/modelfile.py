"""Model files: TOML with a [model] and a [solver] table."""

import os
import re
import tomllib
from collections.abc import Collection
from itertools import product
from pathlib import Path
from typing import Any

from gwgen.errors import InputError
from gwgen.io.textfile import read_text
from gwgen.io.wannier_keys import WANNIER_KEYS
from gwgen.model.cell import check_sites
from gwgen.model.hoppings import checked_hoppings
from gwgen.model.interaction import COUPLINGS, NAMED_INTERACTIONS
from gwgen.model.keys import MODEL_KEYS
from gwgen.model.model import Model
from gwgen.model.schema import spelt
from gwgen.model.settings import SOLVER_KEYS
from gwgen.model.shell import SHELL_KEYS, check_shell_size, read_orbitals
from gwgen.values import choice, find, flag, keyed, located, shown, tables

MAX_MEGABYTES = 5
_IMPORTING = tuple(key.name for key in WANNIER_KEYS)
_TABLES = {"model": (*MODEL_KEYS, *_IMPORTING), "solver": tuple(SOLVER_KEYS)}
_TOKEN = re.compile(
    r"""(?P<kept>\#[^\n]*|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?)
    |(?<![\w.])(?P<flag>true|false)\b
    |(?<![\w.+-])(?P<sign>[+-]?)(?=\.?\d)(?P<whole>\d*+)(?P<fraction>\.\d*+)?
        (?:[ed](?P<exponent>[+-]?\d++))?(?![\w.])""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def load(path: str | os.PathLike[str]) -> Model:
    """The model that a file describes. Files that it names are relative to it."""
    path = Path(path)
    with located(path):
        if path.name.lower().endswith(("_hr.dat", "_tb.dat")):
            raise InputError(
                f'is no model file; write one with wannier90 = "{path.name}", or let '
                f"`gwgen inspect {path.name} --out model.toml` do so"
            )
        text = read_text(path, MAX_MEGABYTES)
        if text.lstrip().startswith("{"):
            raise InputError(
                "is JSON, but a model file is TOML. To go on from a stored result, solve its model "
                f"file with --start {path.name}"
            )
        return from_text(text, path)


def from_text(text: str, path: Path) -> Model:
    """The model that a file with this text would describe, if it lay at `path`."""
    given = _model_and_solver(_parsed(text))
    model = given["model"]
    notes: list[str] = []
    if "shell" in model:
        listed = enumerate(tables("shell", model["shell"]), 1)
        model["shell"] = [_table(f"shell {count}", shell, SHELL_KEYS) for count, shell in listed]
    if "wannier90" in model:
        model, notes = _with_wannier_run(path, model)
    for key in _IMPORTING:
        if key in model:
            raise InputError(f"{key} applies to a wannier90 file only; remove it")
    model = _with_tensors(path, model)
    return Model.from_dict({"model": model, "solver": given["solver"], "notes": notes})


def _with_wannier_run(path: Path, model: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The [model] table with the content of its Wannier90 and RESPACK files, and notes."""
    from gwgen.io.wannier.respack import is_respack, read_interactions
    from gwgen.io.wannier.run import import_run

    if "hoppings" in model:
        raise InputError("[model] has both hoppings and wannier90; keep one")
    model = dict(model)
    names = model.pop("wannier90")
    if not (isinstance(names, list) and len(names) == 2):
        names = [names]
    run = import_run([_beside(path, "wannier90", name) for name in names], model)
    model, notes = run.table, run.notes
    shells = model.get("shell") or [{"orbitals": [i + 1 for i in own]} for own in run.shells]
    wanted = [shell.get("interaction", model.get("interaction")) for shell in shells]
    for name in dict.fromkeys(filter(is_respack, wanted)):
        tensors, note = read_interactions(_beside(path, "interaction", name), run)
        notes.append(note)
        for shell, own, tensor in zip(shells, wanted, tensors, strict=True):
            if is_respack(own) and own == name:
                shell["interaction"] = tensor
        model["shell"] = shells
    if is_respack(model.get("interaction")):
        del model["interaction"]
        if all(map(is_respack, wanted)) and (unused := model.keys() & set(COUPLINGS)):
            raise InputError(f"{min(unused)} has no effect beside a _ur.dat file; remove it")
    return model, notes


def _with_tensors(path: Path, model: dict[str, Any]) -> dict[str, Any]:
    """The [model] table with U tensors in place of the names of their files."""
    spinors = flag("spinors", model.get("spinors", False))

    def is_file(table: dict[str, Any]) -> bool:
        name = table.get("interaction")
        return isinstance(name, str) and not find(name, NAMED_INTERACTIONS)

    def with_tensor(table: dict[str, Any], orbitals: int) -> dict[str, Any]:
        from gwgen.io.tensorfile import read_tensor

        check_shell_size(orbitals)
        source = _beside(path, "interaction", table["interaction"])
        if not source.suffix and not os.path.isfile(source):
            choice("interaction", table["interaction"], NAMED_INTERACTIONS)
        return table | {"interaction": read_tensor(source, orbitals, spinors)}

    if "shell" not in model:
        return with_tensor(model, _orbitals_on_a_site(model, spinors)) if is_file(model) else model
    model = dict(model)
    inherited = {"interaction": model.pop("interaction")} if is_file(model) else {}
    shells = [inherited | shell for shell in model["shell"]]
    for index, shell in enumerate(shells):
        if is_file(shell) and "orbitals" in shell:
            with located(f"shell {index + 1}"):
                size = len(read_orbitals("orbitals", shell["orbitals"]))
                shells[index] = with_tensor(shell, size)
    return model | {"shell": shells}


def _orbitals_on_a_site(model: dict[str, Any], spinors: bool) -> int:
    modes = len(next(iter(checked_hoppings(model.get("hoppings", ())).values())))
    size = max(modes // 2, 1) if spinors else modes
    sites: int = MODEL_KEYS["sites"].read("sites", model.get("sites", 1))
    check_sites(size, sites)
    return size // sites


def _beside(path: Path, key: str, name: Any) -> Path:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{key} must be a file name in quotes, not {shown(name)}")
    return path.parent / os.path.expanduser(name.strip().replace("\\", "/").replace("\0", "?"))


def _as_toml(token: re.Match[str]) -> str:
    """TOML's spelling of True, 1.d-3, .5 and the like."""
    if token["kept"]:
        return token[0]
    if token["flag"] or not (token["fraction"] or token["exponent"]):
        return token[0].lower()
    fraction = (token["fraction"] or ".").ljust(2, "0")
    exponent = f"e{token['exponent']}" if token["exponent"] else ""
    return f"{token['sign']}{token['whole'] or 0}{fraction}{exponent}"


def _parsed(text: str) -> dict[str, Any]:
    plain = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")
    try:
        return tomllib.loads(_TOKEN.sub(_as_toml, plain))
    except RecursionError:
        raise InputError("is not valid TOML: its brackets are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        if not place:
            raise InputError(f"is not valid TOML: {error}. Is the file cut short?") from None
        line = text.split("\n")[int(place[1]) - 1].strip()
        remedy = (
            "Look for a missing comma or closing bracket, here or on the line before"
            if str(error).startswith("Unclosed")
            else 'Write one key = value per line, with words in "straight quotes", a decimal '
            "point in numbers and / in paths"
        )
        raise InputError(f"is not valid TOML: {error}, in {line[:80]!r}. {remedy}") from None


def _model_and_solver(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    _refuse_misplaced(document, _TABLES)
    given = keyed(document, _TABLES, "table")
    if "model" not in given:
        raise InputError("has no [model] table; `gwgen example` lists files to start from")
    return {name: _table(f"[{name}]", given.get(name, {}), keys) for name, keys in _TABLES.items()}


def _table(place: str, table: Any, known: Collection[str]) -> dict[str, Any]:
    with located(place):
        _refuse_misplaced(table, known)
        return spelt(table, known)


def _refuse_misplaced(table: Any, known: Collection[str]) -> None:
    """A key that is unknown here may belong in another table."""
    words = table if isinstance(table, dict) else ()
    strays = [word for word in words if not find(word, known)]
    for word, home in product(strays, _TABLES):
        key = find(word, _TABLES[home])
        if key in ("shell", "bond"):
            raise InputError(f"write [[model.{key}]] above each {key}")
        if key:
            raise InputError(f"{key} belongs in the [{home}] table; move it right below that line")
