"""The kernel cache on disk.

An entry is a folder that is filled under a private name, sealed with checksums and renamed into
place. So it is either absent or complete, whoever else is building or is killed, and damage that
comes later is noticed before the entry is used.
"""

import atexit
import json
import os
import re
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from gwgen.errors import BuildError

_CHECKSUMS = "checksums.json"
_ENTRY = re.compile(r"[\w-]+-[0-9a-f]{24}-[0-9a-f]{8}(\.lock)?")
_PRIVATE = re.compile(r"\.build-(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{8}")
_ABANDONED_AFTER_SECONDS = 24 * 3600


def cache_folder() -> Path:
    """GWGEN_CACHE, or else gwgen's folder in the user's cache."""
    if chosen := os.environ.get("GWGEN_CACHE"):
        return Path(os.path.abspath(os.path.expanduser(chosen)))
    import platformdirs

    return platformdirs.user_cache_path("gwgen").absolute()


@cache
def temporary_cache() -> Path:
    """A stand-in for a cache that cannot be written. It lasts as long as the process."""
    import tempfile

    folder, owner = Path(tempfile.mkdtemp(prefix="gwgen-")).absolute(), os.getpid()

    @atexit.register
    def remove_unless_forked() -> None:
        if os.getpid() == owner:
            _remove(folder)

    return folder


def entry_name(name: str, library_digest: str, compiler_digest: str) -> str:
    """The name of an entry: readable first, then what tells it from its variants."""
    readable = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:60] or "kernels"
    return f"{readable}-{library_digest[:24]}-{compiler_digest[:8]}"


@contextmanager
def private_folder(root: Path) -> Iterator[Path]:
    """A new folder that no other process uses, removed at the end unless it was published."""
    _remove_abandoned(root)
    folder = _private_name(root)
    try:
        folder.mkdir(parents=True)
        yield folder
    finally:
        _remove(folder)


def publish(folder: Path, entry: Path) -> None:
    """Seal `folder` and make it the entry, unless another process has just made a sound one."""
    checksums = {
        str(path.relative_to(folder)): _checksum(path)
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.suffix not in (".c", ".h")  # sources stay only to be read
    }
    (folder / _CHECKSUMS).write_text(json.dumps(checksums, indent=0))
    for attempts_left in (2, 1, 0):
        try:
            folder.rename(entry)
            return
        except OSError:
            if is_intact(entry):
                return
            if not attempts_left:
                raise
            discard(entry)


def is_intact(entry: Path) -> bool:
    """Whether the entry exists, with its module and data files as they were built."""
    try:
        checksums = json.loads((entry / _CHECKSUMS).read_bytes())
        return (
            isinstance(checksums, dict)
            and bool(checksums)
            and all(_checksum(entry / name) == value for name, value in checksums.items())
        )
    except (OSError, ValueError):
        return False


def discard(entry: Path) -> None:
    """Remove an entry in one step, so that nobody finds half of it."""
    doomed = _private_name(entry.parent)
    with suppress(FileNotFoundError):
        entry.rename(doomed)
    _remove(doomed)


def entries(root: Path) -> list[Path]:
    """The libraries in a cache, and their lock files."""
    return [path for path in _listing(root) if _ENTRY.fullmatch(path.name)]


def size(root: Path) -> int:
    """The bytes that gwgen keeps in a cache."""
    total = 0
    for folder in _listing(root):
        if _ENTRY.fullmatch(folder.name) or _PRIVATE.fullmatch(folder.name):
            with suppress(OSError):
                total += sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return total


def clear_cache() -> int:
    """Remove the cached kernels and return the bytes freed. Other files and running builds stay."""
    root = cache_folder()
    before = size(root)
    _remove_abandoned(root)
    try:
        for entry in entries(root):
            discard(entry)
    except OSError as error:
        raise BuildError(
            f"The kernel cache {root} cannot be cleared ({error.strerror}). Check its permissions."
        ) from None
    return max(before - size(root), 0)


def _checksum(path: Path) -> str:
    crc = length = 0
    with path.open("rb", buffering=0) as stream:
        while chunk := stream.read(1 << 20):
            crc, length = zlib.crc32(chunk, crc), length + len(chunk)
    return f"{length} bytes, crc32 {crc:08x}"


def _private_name(root: Path) -> Path:
    return root / f".build-{_host()}-{os.getpid()}-{os.urandom(4).hex()}"


def _host() -> str:
    """Tells apart the machines and containers that may share a cache but not process ids."""
    name = os.uname().nodename
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _remove_abandoned(root: Path) -> None:
    for path in _listing(root):
        if owner := _PRIVATE.fullmatch(path.name):
            with suppress(OSError):
                stale = time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS
                if stale or (owner["host"] == _host() and _has_ended(int(owner["pid"]))):
                    _remove(path)


def _has_ended(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _listing(root: Path) -> list[Path]:
    try:
        return sorted(root.iterdir())
    except OSError:
        return []


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
