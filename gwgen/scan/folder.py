"""A scan's folder: scan.json says what was asked, and points/ holds what is finished."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gwgen import progress
from gwgen.errors import InputError
from gwgen.io import document
from gwgen.io.files import PathLike, write_atomically
from gwgen.io.storage import load_result, save
from gwgen.model import Model
from gwgen.model.cell import RIVALS
from gwgen.model.keys import bare, named
from gwgen.model.schema import plain
from gwgen.results import Result
from gwgen.scan.grid import Point, point_of, read_value
from gwgen.scan.table import Row, completed, make_row, outcome_of
from gwgen.values import keyed

_MANIFEST = "scan.json"
TABLE = "scan.csv"


@dataclass(frozen=True)
class Scan:
    """The rows of scan.csv as dictionaries. A point that failed has None for its numbers."""

    folder: Path
    keys: tuple[str, ...]
    rows: tuple[Row, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", completed(self.rows))

    @property
    def converged(self) -> bool:
        return all(row["converged"] for row in self.rows)

    def result(self, **values: Any) -> Result:
        """The full result at one value of each scanned key."""
        given = {key: read_value(key, value) for key, value in keyed(values, self.keys).items()}
        path = _file(self.folder, point_of(given, given.values()), "json")
        if not path.exists():
            raise InputError(f"this scan over {', '.join(self.keys)} has no result at {given}")
        return load_result(path)


@dataclass(frozen=True)
class Store:
    """The files of the points. Workers write them, and the scan reads them back."""

    folder: Path
    model: Model
    keys: tuple[str, ...]

    def keep(self, point: Point, result: Result) -> None:
        save(result, _file(self.folder, point, "json"))

    def keep_failure(self, point: Point, message: str) -> None:
        write_atomically(_file(self.folder, point, "failed"), message.encode(errors="replace"))

    def forget_failure(self, point: Point) -> None:
        _file(self.folder, point, "failed").unlink(missing_ok=True)

    def result(self, point: Point) -> Result | None:
        """The stored result, if it is sound and belongs to this point."""
        path = _file(self.folder, point, "json")
        try:
            result = load_result(path)
            if _differences(result.model, self.model.replace(**dict(point)), ()):
                raise InputError(f"{path} belongs to another model.")
        except FileNotFoundError:
            return None
        except document.NewerFormatError:
            raise
        except InputError as error:
            progress.say(f"{error} It is set aside, and the point counts as unfinished.")
            with suppress(OSError):
                path.replace(_file(self.folder, point, "damaged"))
            return None
        return result

    def row(self, point: Point) -> Row | None:
        """None while the point has neither a result nor a failure."""
        values = {key: dict(point)[key] for key in self.keys}
        if (result := self.result(point)) is not None:
            return make_row(values, outcome_of(result))
        try:
            message = _file(self.folder, point, "failed").read_bytes().decode(errors="replace")
        except FileNotFoundError:
            return None
        return make_row(values, {"converged": False, "message": message})


def load_scan(folder: PathLike) -> Scan:
    """The points that a scan has finished so far."""
    store, points = read_manifest(Path(folder))
    return Scan(store.folder, store.keys, tuple(filter(None, map(store.row, points))))


def register(store: Store, points: Sequence[Point]) -> list[Point]:
    """Record a request in the folder. Returns its points, then those of earlier requests."""
    folder, earlier = store.folder, []
    if (folder / _MANIFEST).exists():
        before, known = read_manifest(folder)
        if set(before.keys) != set(store.keys):
            conflict = f"over {', '.join(before.keys)}, not over {', '.join(store.keys)}"
        elif changed := _differences(before.model, store.model, store.keys):
            conflict = f"of another model (changed: {', '.join(changed)})"
        else:
            conflict, earlier = "", known
        if conflict and any(folder.glob("points/*.json")):
            raise InputError(
                f"{folder} holds a scan {conflict}; choose another folder, or delete this one"
            )
    elif (folder / TABLE).exists():
        raise InputError(
            f"{folder / TABLE} exists without {_MANIFEST}; move it away or choose another folder"
        )
    merged = list(dict.fromkeys([*points, *earlier]))
    content = {
        "keys": store.keys,
        "points": [[plain(dict(point)[key]) for key in store.keys] for point in merged],
        "model": store.model.to_dict(),
    }
    write_atomically(folder / _MANIFEST, document.to_text("scan", content).encode())
    return merged


def read_manifest(folder: Path) -> tuple[Store, list[Point]]:
    """What was asked of the scan in a folder, and at which points."""
    path = folder / _MANIFEST
    if not path.exists():
        raise InputError(f"{folder} is not the folder of a scan: it has no {_MANIFEST}")
    try:
        content = document.read("scan", path)
        keys = tuple(named(dict.fromkeys(content["keys"])))
        points = [point_of(keys, map(read_value, keys, values)) for values in content["points"]]
        return Store(folder, Model.from_dict(content["model"]), keys), points
    except document.NewerFormatError:
        raise
    except (ValueError, TypeError, LookupError):
        raise InputError(
            f"{path} is damaged. Delete it and {TABLE}, and run the scan again: "
            "the finished points are kept."
        ) from None


def _differences(first: Model, second: Model, scanned: Sequence[str]) -> list[str]:
    """The keys in which two models differ, other than those that a scan sets."""
    one, other = first.values(), second.values()
    ignored = set(scanned)
    for key in scanned:
        if bare(key) in RIVALS:
            ignored.add(key.removesuffix(bare(key)) + RIVALS[bare(key)])
    if first.J_over_U is not None:
        ignored.add("J")
    if one.get("basis") is None:  # release 0.1.0 took none from a .win file; no result needed one
        ignored.add("basis")
    return [key for key in one | other if key not in ignored and one.get(key) != other.get(key)]


def label(point: Point) -> str:
    """Keys and values have been checked: numbers, known words and names are safe in a file name."""
    return ",".join(f"{key}={_text(value)}" for key, value in point)


def _text(value: Any) -> str:
    return "_".join(map(_text, value)) if isinstance(value, tuple) else str(value)


def _file(folder: Path, point: Point, suffix: str) -> Path:
    return folder / "points" / f"{label(point)}.{suffix}"
