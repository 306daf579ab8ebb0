"""The envelope of every stored JSON file: its kind, format version, gwgen version and checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

from gwgen.errors import InputError
from gwgen.io.files import PathLike
from gwgen.resources import VERSION

FORMAT_VERSION = 2
MAX_BYTES = 256 << 20


class NewerFormatError(InputError):
    """The file may be sound, so it must not be treated as damaged and replaced."""


def digest(content: object) -> str:
    """A hash of JSON content that does not depend on layout or on the order of keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def to_text(kind: str, content: dict[str, Any]) -> str:
    """Strict, ASCII-only JSON with one entry to a line."""
    document = {
        "format": f"gwgen-{kind}",
        "format_version": FORMAT_VERSION,
        "gwgen_version": VERSION,
        **content,
    }
    document["checksum"] = digest(document)
    entries = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def read(kind: str, path: PathLike) -> dict[str, Any]:
    with Path(path).open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is not a gwgen {kind} file: it is over {MAX_BYTES >> 20} MB")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if Path(path).suffix.lower() == ".toml":
            raise InputError(
                f"{path} is not a gwgen {kind} file, but a model; first run "
                f"`gwgen solve {path} --out result.json`"
            ) from None
        raise InputError(
            f"{path} is not a gwgen {kind} file, or is damaged: it is not valid JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.get("format") != f"gwgen-{kind}":
        raise InputError(f'{path} is not a gwgen {kind} file: it lacks "format": "gwgen-{kind}"')
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(path, "it has no valid format_version")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that gwgen {VERSION} reads. Upgrade gwgen."
        )
    if "checksum" in document and document.pop("checksum") != digest(document):
        raise damaged(path, 'its checksum differs; if you edited it, remove the "checksum" entry')
    return document


def damaged(path: PathLike, cause: object) -> InputError:
    return InputError(f"{path} is damaged ({cause}). Restore it or compute it again.")
