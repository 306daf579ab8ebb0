"""What kernels would be built with here, and where they are kept."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gwgen.errors import BuildError
from gwgen.native import cache, machine
from gwgen.native.cores import threads

if TYPE_CHECKING:
    from gwgen.native.toolchain import Toolchain


def describe() -> dict[str, Any]:
    """The compiler, its flags, the vector width, the threads and the cache, as plain values.

    If kernels cannot be built, `problem` says why and what could not be found out is None.
    """
    from gwgen.native.toolchain import python_includes

    root = cache.cache_folder()
    report: dict[str, Any] = {
        **dict.fromkeys(("compiler", "compiler_version", "flags", "vector_bits", "openmp")),
        "threads": threads(),
        "cache_folder": str(root),
        "cache_bytes": cache.size(root),
        "cache_libraries": sum(entry.is_dir() for entry in cache.entries(root)),
        "problem": None,
    }
    try:
        toolchain = _toolchain(root)
        report.update(
            compiler=" ".join(toolchain.command),
            compiler_version=toolchain.version,
            flags=" ".join(toolchain.flags),
            vector_bits=toolchain.vector_bits,
            openmp=toolchain.openmp,
            threads=threads() if toolchain.openmp else 1,
        )
        python_includes()
    except machine.NoExecError as error:
        report["problem"] = f"The kernel cache cannot be used ({error}). Set GWGEN_CACHE."
    except (BuildError, OSError) as error:
        report["problem"] = str(error)
    return report


def _toolchain(root: Path) -> "Toolchain":
    """The compiler, tried in a temporary folder, or in the cache if programs cannot run there."""
    import tempfile

    from gwgen.native.toolchain import probe

    settings = machine.BuildSettings.from_environment()
    try:
        with tempfile.TemporaryDirectory(prefix="gwgen-") as scratch:
            return probe(settings, Path(scratch).absolute())
    except machine.NoExecError:
        with cache.private_folder(root) as folder:
            return probe(settings, folder)
