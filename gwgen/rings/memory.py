"""The kernels of the rings, and the memory that a recorded calculation runs on."""

import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gwgen import native
from gwgen.arrays import Array, Index, Real
from gwgen.native.recipe import digest_of_files
from gwgen.resources import generated_folder

ALIGNMENT = 8  # doubles: a cache line, and the widest vector


@cache
def library() -> native.Library:
    """One library serves shells of all sizes, and its C is committed."""
    sources = sorted((generated_folder() / "rings").glob("*.c"))

    def write_sources(folder: Path) -> None:
        for source in sources:
            shutil.copyfile(source, folder / source.name)

    fingerprint = digest_of_files(sources)
    return native.load("rings", fingerprint, write_sources, runtime=Path(__file__).parent / "c")


@cache
def lanes() -> int:
    """How many points of a field the kernels work on at once."""
    return int(library().lib.gw_lanes())


def pointer(array: Array, c_type: str = "double") -> Any:
    return library().ffi.from_buffer(f"{c_type}[]", array)


@cache
def blas_product() -> Any:
    """The address of zgemm, which SciPy exports for Cython."""
    import ctypes

    from scipy.linalg import cython_blas

    capsule, api = cython_blas.__pyx_capi__["zgemm"], ctypes.pythonapi
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = signature(("PyCapsule_GetPointer", api))(capsule, name_of(capsule))
    return library().ffi.cast("void *", address)


@dataclass(frozen=True, eq=False)
class Port:
    """Where an input or a result lies: the places of its real and imaginary parts.

    The shape is that of the value, with the points of a field in front and the two parts last.
    """

    places: Index


class Memory:
    """An aligned array of doubles, which holds the values of a tape or their adjoints."""

    def __init__(self, size: int) -> None:
        spare = np.zeros(size + ALIGNMENT)
        skipped = -spare.ctypes.data // 8 % ALIGNMENT
        self.doubles: Real = spare[skipped : skipped + size]
        self.pointer = pointer(self.doubles)

    def __getitem__(self, port: Port) -> Array:
        numbers: Array = self.doubles[port.places].view(complex)[..., 0]
        return numbers

    def __setitem__(self, port: Port, numbers: Array | complex) -> None:
        parts = np.asarray(numbers, dtype=complex)[..., None].view(float)
        self.doubles[port.places] = parts
