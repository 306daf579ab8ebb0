"""What a library is made from. Its digest names it in the cache."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from gwgen.native.machine import BuildSettings, platform_identity

# These modules hold the flags, so their text stands for them without running a compiler.
_MODULES_WITH_FLAGS = [Path(__file__).with_name(name) for name in ("toolchain.py", "build.py")]


@dataclass(frozen=True)
class Recipe:
    name: str
    fingerprint: str  # stands for what `write_sources` writes
    write_sources: Callable[[Path], None] = field(compare=False)
    defines: tuple[str, ...]
    runtime: Path  # the folder of the header and the hand-written C
    settings: BuildSettings

    @cached_property
    def digest(self) -> str:
        """Of all that the library depends on but the compiler, which a node may lack."""
        files = digest_of_files([*self.runtime.glob("*.[ch]"), *_MODULES_WITH_FLAGS])
        sources = self.name, self.fingerprint, self.defines, files
        return digest_of(sources, self.settings, platform_identity())

    @property
    def module_file(self) -> str:
        return f"_gwgen_{self.digest[:24]}{EXTENSION_SUFFIXES[0]}"


def digest_of(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()


def digest_of_files(paths: Iterable[Path]) -> str:
    """Of their names and contents, but not of where they lie."""
    digest = hashlib.sha256()
    for path in sorted(paths, key=lambda path: (path.name, path)):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()
