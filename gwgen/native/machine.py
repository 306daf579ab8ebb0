"""What a compiled library depends on besides its sources, found without starting a process."""

import os
import shlex
import shutil
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES

from gwgen.errors import BuildError

INSTALL_COMPILER = (
    "Install gcc or clang (Debian, Ubuntu: `apt install gcc`; Fedora: `dnf install gcc`; macOS: "
    "`xcode-select --install`; on a cluster, often `module load gcc`), or name a compiler in CC."
)
_INEXACT_FLAGS = ("-ffast-math", "-Ofast", "-funsafe-math-optimizations", "-ffinite-math-only")
_CPU_FIELDS = frozenset(
    {"vendor_id", "cpu family", "model", "model name", "flags"}  # x86
    | {"CPU implementer", "CPU part", "Features", "cpu", "isa"}  # Arm, POWER, RISC-V
)


class NoExecError(OSError):
    """A folder lies on a file system that is mounted noexec."""

    def __str__(self) -> str:
        return "its file system does not let programs run"


@dataclass(frozen=True)
class BuildSettings:
    """The environment variables that steer a build."""

    cc: tuple[str, ...]
    extra_flags: tuple[str, ...]
    openmp: bool

    @classmethod
    def from_environment(cls) -> "BuildSettings":
        switch = os.environ.get("GWGEN_OPENMP", "").strip().lower()
        return cls(_words("CC"), _words("GWGEN_CFLAGS"), switch not in ("0", "false", "no", "off"))


@dataclass(frozen=True)
class Compiler:
    """A command, and the path, size and date of each program in it: an upgrade changes them."""

    command: tuple[str, ...]
    identity: tuple[tuple[str, int, int], ...]


def find_compiler(settings: BuildSettings) -> Compiler:
    """The compiler that CC names, or else the first of cc, gcc and clang."""
    for name, *rest in [settings.cc] if settings.cc else [("cc",), ("gcc",), ("clang",)]:
        if program := shutil.which(name):
            # In "ccache gcc" the compiler is the second word.
            programs = [program, *filter(None, map(shutil.which, rest))]
            return Compiler((os.path.abspath(program), *rest), tuple(map(_stamp, programs)))
    cause = f"CC names {settings.cc[0]!r}, which was not found" if settings.cc else "none was found"
    raise BuildError(
        f"gwgen needs a C compiler for its kernels, but {cause}. {INSTALL_COMPILER} For nodes "
        "that have none, run `gwgen prebuild` with the same --set and --over where there is one."
    )


@cache
def platform_identity() -> tuple[str, ...]:
    """The CPU, the C library, Python and cffi."""
    import _cffi_backend

    libc = ""
    with suppress(ValueError, OSError):
        libc = os.confstr("CS_GNU_LIBC_VERSION") or ""
    python = f"{sys.hexversion:x}{EXTENSION_SUFFIXES[0]}"
    return (os.uname().machine, _cpu(), libc, python, _cffi_backend.__version__)


def _cpu() -> str:
    lines = []
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as description:
        for line in description:
            if not line.strip():  # the first core is enough, and the rest are slow to read
                break
            if line.partition(":")[0].strip() in _CPU_FIELDS:
                lines.append(line)
    # Where the CPU is unknown, no other host may share this one's libraries.
    return "".join(lines) or _mac_cpu() or os.uname().nodename


def _mac_cpu() -> str:
    if os.uname().sysname != "Darwin":
        return ""
    import ctypes

    brand = ctypes.create_string_buffer(256)
    size = ctypes.c_size_t(len(brand))
    ctypes.CDLL(None).sysctlbyname(
        b"machdep.cpu.brand_string", brand, ctypes.byref(size), None, ctypes.c_size_t(0)
    )
    return brand.value.decode()


def _stamp(program: str) -> tuple[str, int, int]:
    status = os.stat(program)
    return os.path.realpath(program), status.st_size, status.st_mtime_ns


def _words(variable: str) -> tuple[str, ...]:
    try:
        words = tuple(shlex.split(os.environ.get(variable, "")))
    except ValueError as error:
        raise BuildError(f"{variable} cannot be read ({error}). Correct it or unset it.") from None
    for flag in _INEXACT_FLAGS:
        if flag in words:
            raise BuildError(f"{variable} contains {flag}, which can change results. Remove it.")
    return words
