"""Turns a folder of C files into an extension module.

cffi writes the wrapper of the header, and the compiler is called from here. cffi's own `compile`
would take the files one at a time, need setuptools and change the directory of the process.
"""

import re
import shutil
from pathlib import Path

import cffi

from gwgen import progress
from gwgen.errors import BuildError
from gwgen.native.jobs import CommandError, run, run_all
from gwgen.native.recipe import Recipe
from gwgen.native.toolchain import Toolchain, probe, python_includes

_HEADER = "gwgen.h"
_CONSTANT = re.compile(r"#\s*define\s+\w+[ \t]+-?\d\w*\s*$")


def build(recipe: Recipe, folder: Path) -> None:
    """Fill the empty `folder` with the sources, their data files and the module."""
    scratch = folder / "_objects"
    scratch.mkdir()
    # A missing tool is reported before the sources are generated, which can take minutes.
    includes = python_includes()
    toolchain = probe(recipe.settings, scratch)
    with progress.task(f"Preparing the kernels {recipe.name} (first use only)", always=True):
        recipe.write_sources(folder)
    try:
        _compile(recipe, toolchain, includes, scratch)
    except CommandError as error:
        raise BuildError(
            f"{toolchain.version} could not compile the kernels {recipe.name}. If it ran out of "
            f"memory, free some; otherwise check GWGEN_CFLAGS or name another compiler in CC.\n"
            f"{error}"
        ) from None
    shutil.rmtree(scratch)


def _compile(
    recipe: Recipe, toolchain: Toolchain, includes: tuple[str, ...], scratch: Path
) -> None:
    folder = scratch.parent
    sources = [*sorted(folder.glob("*.c")), *sorted(recipe.runtime.glob("*.c"))]
    sources.sort(key=lambda source: -source.stat().st_size)  # so that no long job starts last
    units = [[str(source)] for source in sources]
    # The wrapper does no arithmetic, and its warnings are not ours.
    units.append([str(_write_wrapper(recipe, scratch)), *includes, "-O1", "-w"])
    objects = [f"{scratch.name}/{number}.o" for number in range(len(units))]
    common = [*toolchain.command, *toolchain.flags, f"-I{recipe.runtime}", "-I."]
    common += [f"-D{define}" for define in recipe.defines]
    commands = [[*common, "-c", *unit, "-o", out] for unit, out in zip(units, objects, strict=True)]
    description = f"Compiling the kernels {recipe.name}"
    with progress.task(description, len(commands), always=True) as advance:
        run_all(commands, folder, lambda _output: advance(1))
        run([*toolchain.command, *objects, "-o", recipe.module_file, *toolchain.link_flags], folder)


def _write_wrapper(recipe: Recipe, scratch: Path) -> Path:
    builder = cffi.FFI()
    builder.cdef(_declarations((recipe.runtime / _HEADER).read_text(encoding="utf-8")))
    module = recipe.module_file.partition(".")[0]
    builder.set_source(module, f'#include "{_HEADER}"', compiler_verbose=False)
    wrapper = scratch / "wrapper.c"
    builder.emit_c_code(str(wrapper))
    return wrapper


def _declarations(header: str) -> str:
    """The header as cffi reads it: no preprocessor lines but those that define an integer."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", " ", header, flags=re.DOTALL)
    lines = map(str.strip, code.splitlines())
    return "\n".join(line for line in lines if not line.startswith("#") or _CONSTANT.match(line))
