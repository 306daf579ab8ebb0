"""Finds out by trial which flags a compiler accepts, and whether OpenMP works."""

import os
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from gwgen.errors import BuildError
from gwgen.native.jobs import CommandError, run
from gwgen.native.machine import (
    INSTALL_COMPILER,
    BuildSettings,
    Compiler,
    NoExecError,
    find_compiler,
)

Flags = tuple[str, ...]

_REQUIRED = ("-std=gnu11", "-O3", "-fPIC", "-fvisibility=hidden")
# Of each group, the first flag that is accepted is used.
_OPTIONAL = (
    ("-march=native", "-mcpu=native"),
    ("-mprefer-vector-width=512",),
    ("-fno-fast-math",),  # Intel's compiler has it on by default
    ("-ffp-contract=fast",),
    ("-fopenmp-simd",),
    ("-Wno-psabi",),
    ("-Wno-unknown-pragmas",),
)
_PLAIN_PROGRAM = "#include <math.h>\nint main(void) { return 0; }\n"
_OPENMP_PROGRAM = """#include <omp.h>
int main(void) {
    int count = 0;
#pragma omp parallel num_threads(2) reduction(+ : count)
    count += omp_get_num_threads();
    return count == 0;
}
"""


@dataclass(frozen=True)
class Toolchain:
    """A compiler that works, with the flags to use."""

    command: tuple[str, ...]
    version: str
    flags: Flags
    link_flags: Flags
    openmp: bool
    vector_bits: int


_probed: dict[tuple[Compiler, BuildSettings], Toolchain] = {}


def probe(settings: BuildSettings, scratch: Path) -> Toolchain:
    """Try the compiler out in the folder `scratch`, once in each process."""
    compiler = find_compiler(settings)
    if (compiler, settings) not in _probed:
        try:
            _probed[compiler, settings] = _probe(compiler.command, settings, scratch)
        except CommandError as error:
            remedy = "Check GWGEN_CFLAGS." if settings.extra_flags else INSTALL_COMPILER
            raise BuildError(
                f"The C compiler {compiler.command[0]} cannot build a minimal program. "
                f"{remedy}\n{error}"
            ) from None
    return _probed[compiler, settings]


def python_includes() -> Flags:
    """The flags that find Python.h."""
    folders = dict.fromkeys(sysconfig.get_path(name) for name in ("include", "platinclude"))
    if not any(Path(folder, "Python.h").is_file() for folder in folders):
        version = sysconfig.get_python_version()
        raise BuildError(
            f"gwgen needs Python.h for its kernels, and it is not in {next(iter(folders))}. "
            f"Install Python's headers (Debian, Ubuntu: `apt install python{version}-dev`; "
            f"Fedora: `dnf install python{version}-devel`)."
        )
    return tuple(f"-I{folder}" for folder in folders)


def _probe(command: tuple[str, ...], settings: BuildSettings, scratch: Path) -> Toolchain:
    (scratch / "plain.c").write_text(_PLAIN_PROGRAM)
    (scratch / "openmp.c").write_text(_OPENMP_PROGRAM)
    shared = ("-bundle", "-undefined", "dynamic_lookup") if _on_mac() else ("-shared",)
    extra = settings.extra_flags
    run([*command, *_REQUIRED, *extra, *shared, "plain.c", "-o", "plain"], scratch)
    flags = _REQUIRED + _accepted_flags(command, scratch)
    openmp = _working_openmp(command, extra, scratch) if settings.openmp else None
    compile_openmp, link_openmp = openmp or ((), ())
    flags += compile_openmp + extra
    macros = run([*command, *flags, "-w", "-dM", "-E", "plain.c"], scratch).split()
    return Toolchain(
        command=command,
        version=run([*command, "--version"], scratch).strip().partition("\n")[0],
        flags=flags,
        link_flags=(*shared, *link_openmp, *extra, "-lm"),
        openmp=openmp is not None,
        vector_bits=512 if "__AVX512F__" in macros else 256 if "__AVX__" in macros else 128,
    )


def _accepted_flags(command: tuple[str, ...], scratch: Path) -> Flags:
    """A flag is accepted if it draws no new warning. CC itself may draw some, by linker flags."""
    usual = set(run([*command, "-c", "plain.c"], scratch).splitlines())

    def accepts(*flags: str) -> bool:
        try:
            return set(run([*command, *flags, "-c", "plain.c"], scratch).splitlines()) <= usual
        except CommandError:
            return False

    accepted = tuple(group[0] for group in _OPTIONAL)
    if accepts(*accepted):
        return accepted
    accepted = ()
    for group in _OPTIONAL:
        accepted += next(((flag,) for flag in group if accepts(*accepted, flag)), ())
    return accepted


def _working_openmp(
    command: tuple[str, ...], extra: Flags, scratch: Path
) -> tuple[Flags, Flags] | None:
    """The flags to compile and to link with. The trial runs, since the runtime may be missing."""
    candidates: list[tuple[Flags, Flags]] = [(("-fopenmp",), ("-fopenmp",))]
    if _on_mac():  # Apple's clang has the pragmas but no runtime
        for prefix in (sys.prefix, "/opt/homebrew/opt/libomp", "/usr/local/opt/libomp"):
            link = (f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lomp")
            candidates.append((("-Xpreprocessor", "-fopenmp", f"-I{prefix}/include"), link))
    unsanitized = [flag for flag in extra if not flag.startswith("-fsanitize")]
    for compiling, linking in candidates:
        trial = [*command, *compiling, *unsanitized, "openmp.c", "-o", "openmp", *linking]
        if _succeeds(trial, scratch):
            if not os.access(scratch / "openmp", os.X_OK):  # which says nothing about OpenMP
                raise NoExecError
            if _succeeds([str(scratch / "openmp")], scratch):
                return compiling, linking
    return None


def _succeeds(command: list[str], scratch: Path) -> bool:
    try:
        run(command, scratch)
    except CommandError:
        return False
    return True


def _on_mac() -> bool:
    return os.uname().sysname == "Darwin"
