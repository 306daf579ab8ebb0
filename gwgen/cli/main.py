"""The entry point: runs a sub-command, and turns what goes wrong into a message and a status."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from gwgen import progress
from gwgen.cli import terminal
from gwgen.cli.parser import build_parser
from gwgen.errors import BuildError, InputError

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    # The kernels own the cores. This only takes effect before NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments is None:  # the process is ours, and collecting takes a tenth of a small solve
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    terminal.tolerate_any_encoding()
    try:
        try:
            return _run(arguments)
        finally:
            terminal.flush()
    except KeyboardInterrupt as interrupt:
        terminal.warn(" ".join(["interrupted.", *getattr(interrupt, "__notes__", [])]))
        return terminal.INTERRUPTED
    except (InputError, BuildError) as error:
        terminal.warn(f"error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.warn(f"error: {place}{error.strerror or error}")
    except MemoryError:
        terminal.warn("error: out of memory; lower the order, the cutoff or kgrid")
    except Exception as error:
        if os.environ.get("GWGEN_DEBUG"):
            raise
        terminal.warn(
            f"internal error: {type(error).__name__}: {error}\n"
            "This is a bug. Run again with GWGEN_DEBUG=1 to see where it happens."
        )
        return terminal.BUG
    return terminal.BAD_INPUT


def _run(arguments: Sequence[str] | None) -> int:
    parser = build_parser()
    options, unknown = parser.parse_known_args(arguments)
    if unknown:
        is_key = unknown[0].startswith("--") and hasattr(options, "set")
        hint = "; a key of the model is changed by --set KEY=VALUE" if is_key else ""
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    if options.command is None:
        parser.print_help(sys.stderr)
        return terminal.BAD_INPUT
    module, function = options.handler
    with progress.enabled(not getattr(options, "quiet", False)):
        converged = getattr(import_module(f"gwgen.cli.{module}"), function)(options)
    return terminal.NOT_CONVERGED if converged is False else 0
