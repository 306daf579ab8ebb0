"""A small library with a header of its own, so that the cache is tested apart from the physics."""

import os
import subprocess
import sys
from pathlib import Path

from gwgen import native

HEADER = """#ifndef TOY_H
#define TOY_H
#include <stdint.h>
#define TOY_SIZE 3 /* a constant for cffi, with Σ in its comment */
int64_t answer(void);
int team(int threads);
int wait_for(int *flags);
#endif
"""
RUNTIME = """#include "gwgen.h"
int team(int threads) {
    int count = 0;
    (void)threads;
#pragma omp parallel num_threads(threads) reduction(+ : count)
    count += 1;
    return count;
}
int wait_for(int *flags) {
    volatile int *shared = flags;
    shared[0] = 1;
    for (int64_t spin = 0; spin < 20000000000 && !shared[1]; spin++) {}
    return shared[1];
}
"""
ANSWER = """#include "gwgen.h"
#ifndef SHIFT
#define SHIFT 0
#endif
int64_t answer(void) { return 42 + SHIFT; }
"""
TABLE = bytes(range(256)) * 64


def write_runtime(folder):
    folder.mkdir()
    (folder / "gwgen.h").write_text(HEADER, encoding="utf-8")
    (folder / "team.c").write_text(RUNTIME)


def write_sources(folder):
    with open(os.environ["TOY_BUILDS"], "a") as log:
        log.write("built\n")
    (folder / "answer.c").write_text(ANSWER)
    (folder / "table.npy").write_bytes(TABLE)


def builds():
    """How often the sources have been written, in any process."""
    return Path(os.environ["TOY_BUILDS"]).read_text().count("built")


def load(fingerprint="1", write=write_sources, **options):
    runtime = Path(os.environ["TOY_RUNTIME"])
    return native.load("toy", fingerprint, write, runtime=runtime, **options)


def start(code, **environment):
    """Run `code` in a new process in which this module is `toy`."""
    return subprocess.Popen(
        [sys.executable, "-c", f"from tests.native import toy\n{code}"],
        cwd=Path(__file__).parents[2],
        env=os.environ | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """The standard output and error of a process that must succeed."""
    try:
        output, errors = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return output.strip(), errors


def run(code="print(toy.load().lib.answer())", **environment):
    return finish(start(code, **environment))


def compiler_script(path, first=":"):
    """A compiler at `path` that runs a line of shell and then the system's compiler."""
    path.write_text(f'#!/bin/sh\n{first}\nexec cc "$@"\n')
    path.chmod(0o755)
    return str(path)


def private_folders(cache):
    return list(cache.glob(".build-*"))
