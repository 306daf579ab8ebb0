"""What kernels would be built with here, and where they are kept."""

from pathlib import Path
from typing import Any

from gwgen.errors import BuildError
from gwgen.native import cache, machine
from gwgen.native.cores import threads


def describe() -> dict[str, Any]:
    """The compiler, its flags, the vector width, the threads and the cache, as plain values.

    If kernels cannot be built, `problem` says why and what could not be found out is None.
    """
    import tempfile

    from gwgen.native.toolchain import probe, python_includes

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
        settings = machine.Settings.from_environment()
        with tempfile.TemporaryDirectory(prefix="gwgen-") as scratch:
            toolchain = probe(machine.find_compiler(settings), settings, Path(scratch).absolute())
        report.update(
            compiler=" ".join(toolchain.command),
            compiler_version=toolchain.version,
            flags=" ".join(toolchain.flags),
            vector_bits=toolchain.vector_bits,
            openmp=toolchain.openmp,
            threads=threads() if toolchain.openmp else 1,
        )
        python_includes()
    except (BuildError, OSError) as error:
        report["problem"] = str(error)
    return report
