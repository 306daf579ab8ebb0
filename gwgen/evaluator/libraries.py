"""The compiled library of a family of kernels: committed C if there is some, else generated now."""

import shutil
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gwgen import native
from gwgen.arrays import Array
from gwgen.codegen.families import COMMITTED, TABLE_FILE, Family
from gwgen.native.recipe import digest_of_files
from gwgen.resources import generated_folder, templates_folder

_GENERATOR = ("site/fock.py", "algebra/*.py", "topology/*.py", "expression/*.py", "codegen/*.py")


class Kernels:
    """A loaded library. It never changes, so threads may share it."""

    def __init__(self, library: native.Library, is_complex: bool) -> None:
        self.ffi, self.lib = library.ffi, library.lib
        self.dtype = np.complex128 if is_complex else np.float64
        self.contents = self.lib.gw_library()
        self.lanes: int = self.lib.gw_lanes()
        path = library.folder / TABLE_FILE
        self._tables = np.load(path, mmap_mode="r") if path.exists() else np.zeros(1, np.uint32)
        self.tables = self.pointer(self._tables, "uint32_t")

    def pointer(self, array: Array, c_type: str = "char") -> Any:
        """A C view of a contiguous array, which stays alive as long as the view."""
        return self.ffi.from_buffer(f"{c_type}[]", array)

    def array(self, pointer: Any, dtype: type, *shape: int) -> Array:
        """A NumPy view of one of the library's constant arrays."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        view: Array = np.frombuffer(self.ffi.buffer(pointer, size) if size else b"", dtype)
        return view.reshape(shape)


@cache
def kernels(family: Family, is_complex: bool = False) -> Kernels:
    committed = generated_folder() / family.name
    is_committed = family in COMMITTED and committed.is_dir()

    def write_sources(folder: Path) -> None:
        if is_committed:
            for source in committed.glob("*.c"):
                shutil.copyfile(source, folder / source.name)
        else:
            from gwgen.codegen.render import write_family

            write_family(family, folder)

    fingerprint = digest_of_files(committed.glob("*.c")) if is_committed else _generator_digest()
    name, defines = (f"{family.name}_complex", ("GW_COMPLEX",)) if is_complex else (family.name, ())
    return Kernels(native.load(name, fingerprint, write_sources, defines=defines), is_complex)


@cache
def _generator_digest() -> str:
    package = Path(__file__).resolve().parents[1]
    sources = [path for pattern in _GENERATOR for path in package.glob(pattern)]
    sources = [path for path in sources if not path.name.startswith("ring")]  # not the series'
    return digest_of_files([*sources, *templates_folder().glob("*.j2")])
