"""Finds a library in memory, or else in the cache, or else builds it."""

import importlib.util
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gwgen import progress
from gwgen.errors import BuildError
from gwgen.native import cache, machine
from gwgen.native.recipe import Recipe, digest_of

_SERIES_RUNTIME = Path(__file__).resolve().parent / "c"


@dataclass(frozen=True)
class Library:
    """Loaded kernels. Calls through `lib` release the GIL; data files are in `folder`."""

    ffi: Any
    lib: Any
    folder: Path


_loaded: dict[tuple[Recipe, Path], Library] = {}
_locks: dict[tuple[Recipe, Path], threading.Lock] = {}
os.register_at_fork(after_in_child=_locks.clear)


def load(
    name: str,
    fingerprint: str,
    write_sources: Callable[[Path], None],
    *,
    defines: tuple[str, ...] = (),
    runtime: Path = _SERIES_RUNTIME,
) -> Library:
    """The library whose sources `write_sources` puts into the folder that it is given.

    It is called only if the cache has no sound copy, so `fingerprint` must change whenever what
    it writes does. `defines` are macros, as "NAME" or "NAME=value".
    """
    settings, root = machine.BuildSettings.from_environment(), cache.cache_folder()
    recipe = Recipe(name, fingerprint, write_sources, defines, runtime, settings)
    with _locks.setdefault((recipe, root), threading.Lock()):
        library = _loaded.get((recipe, root))
        if library is None or not library.folder.is_dir():
            library = _loaded[recipe, root] = _find_or_build(recipe, root)
        return library


def _find_or_build(recipe: Recipe, root: Path) -> Library:
    try:
        compiler = machine.find_compiler(recipe.settings)
    except BuildError:
        # Compute nodes often have no compiler, and can use what a node like them has built.
        for entry in root.glob(cache.entry_name(recipe.name, recipe.digest, "*")):
            if library := _open_if_sound(entry / recipe.module_file):
                return library
        raise
    entry = root / cache.entry_name(recipe.name, recipe.digest, digest_of(compiler.identity))
    return _open_if_sound(entry / recipe.module_file) or _build_anywhere(recipe, entry)


def _build_anywhere(recipe: Recipe, entry: Path) -> Library:
    try:
        return _build_at(recipe, entry)
    except OSError as error:
        cause = f"The kernel cache {entry.parent} cannot be used ({error.strerror or error})"
        if isinstance(error, machine.NoExecError):
            remedy = "Set GWGEN_CACHE to a folder on a file system that is not mounted noexec."
        else:
            remedy = "Free some space, or set GWGEN_CACHE to a folder that you can write to."
    progress.say(f"Warning: {cause}, so the kernels will not be kept. {remedy}", always=True)
    try:
        return _build_at(recipe, cache.temporary_cache() / entry.name)
    except OSError as error:
        raise BuildError(f"{cause}, nor can a temporary folder ({error}). {remedy}") from None


def _build_at(recipe: Recipe, entry: Path) -> Library:
    from gwgen.native.build import build
    from gwgen.native.lock import turn_to_build

    module = entry / recipe.module_file
    with turn_to_build(entry, recipe.name):
        if entry.exists():
            if library := _open_if_sound(module):
                return library
            progress.say(f"The cached kernels {recipe.name} are damaged.", always=True)
            if cache.is_intact(entry):  # a library that it was linked to has gone
                cache.discard(entry)
        with cache.private_folder(entry.parent) as folder:
            build(recipe, folder)
            cache.publish(folder, entry)
        try:
            return _open(module)
        except ImportError as error:
            cache.discard(entry)
            if "failed to map segment" in str(error):
                raise machine.NoExecError from None
            raise BuildError(
                f"The kernels {recipe.name} were compiled but cannot be loaded: {error}. "
                "Try GWGEN_OPENMP=0, or name another compiler in CC."
            ) from None


def _open_if_sound(module: Path) -> Library | None:
    if cache.is_intact(module.parent):
        with suppress(ImportError):
            return _open(module)
    return None


def _open(path: Path) -> Library:
    # LLVM's and Intel's OpenMP abort the process if another package brings a second copy of them,
    # as wheels for macOS do. The kernels share no OpenMP state with other code, so that is allowed.
    os.environ.setdefault("KMP_DUPLICATE_LIB_OK", "TRUE")
    spec = importlib.util.spec_from_file_location(path.name.partition(".")[0], path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return Library(module.ffi, module.lib, path.parent)
