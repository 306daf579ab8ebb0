"""The speed targets. Each case runs in a fresh process, which also gives its peak memory."""

import json
import os
import subprocess
import sys
import tempfile

import numpy as np

from gwgen import examples
from tests.benchmarks.sums import best_time

# Model, order, cutoff, the threads to time, whether with the gradient, and the target.
SUMS = [
    ("two orbitals", 2, 5, [1, 2], True, "40 ms on one core"),
    ("two orbitals", 3, 4, [1, 2], True, "3 s"),
    ("two orbitals", 4, 3, [2], False, "2 min, energy only"),
    ("three orbitals", 2, 3, [1, 2], True, "5 s"),
    ("one orbital", 4, 4, [1, 2], True, "50 ms"),
    ("one orbital", 6, 4, [1, 2], True, "5 s"),
]
SOLVES = [
    ("paper-b", [], "2 s, 300 MB"),
    ("paper-b", ["order=3", "cutoff=4"], ""),
    ("t2g", [], ""),
    ("square", ["order=6"], ""),
    ("square", ["order=4", "cutoff=10", "dense_cutoff=3"], ""),
    *(
        ("d-wave", [f"phase={phase}"], "30 s")
        for phase in ("nematic", "antiferromagnet", "superconductor")
    ),
    *(
        ("paper-b", [f"phase={phase}"], "10 min")
        for phase in ("nematic", "antiferromagnet", "superconductor")
    ),
]
SCALING = {
    ("two orbitals", 1): (3, 5, 8, 12),
    ("two orbitals", 2): (3, 5, 8, 12),
    ("two orbitals", 3): (2, 3, 4),
    ("one orbital", 4): (3, 5, 8, 12),
    ("one orbital", 5): (3, 4, 5),
    ("one orbital", 6): (2, 3, 4, 6),
    ("one orbital, dense_cutoff 3", 4): (5, 8, 12),
    ("one orbital, dense_cutoff 3", 6): (4, 6, 8),
}

# A process inherits its parent's peak memory, so a small one stands between.
LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2]
print(time.perf_counter() - start, usage.ru_maxrss)
"""


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def measured(arguments, environment=None):
    """What a Python command prints as JSON, with its wall time and peak memory."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, *arguments]
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    printed, usage = output.stdout.rstrip().rsplit("\n", 1)
    seconds, kilobytes = map(float, usage.split())
    return {**json.loads(printed), "wall": seconds, "megabytes": kilobytes / 1024}


def timed_sums(*case, cache=None):
    environment = {**os.environ, **({"GWGEN_CACHE": cache} if cache else {})}
    return measured(["-m", "tests.benchmarks.sums", json.dumps(case)], environment)


def dgemm_rate():
    matrix = np.random.default_rng(0).random((2000, 2000))
    return 2 * 2000**3 / best_time(lambda: matrix @ matrix)[0]


def sums():
    peak = dgemm_rate()
    print(f"dgemm on one core: {peak / 1e9:.1f} GFlop/s\n")
    print(
        "| Sums | Order | Cutoff | One thread | Two | Speed-up | Same bits "
        "| Share of dgemm | Memory | First build | Target |"
    )
    print("|---" * 11 + "|")
    for *case, target in SUMS:
        with tempfile.TemporaryDirectory() as cache:
            found = timed_sums(*case, cache=cache)
        one, two = found["seconds"].get("1"), found["seconds"]["2"]
        cells = [
            *case[:3],
            duration(one) if one else "",
            duration(two),
            f"{one / two:.2f}" if one else "",
            ("yes" if found["identical"] else "NO") if one else "",
            f"{found['flops'] / (one or 2 * two) / peak:.0%}" if found["flops"] else "",
            f"{found['megabytes']:.0f} MB",
            duration(found["build"]),
            target,
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def solves():
    print("| Example | Settings | Time | Evaluations | Memory | Target |\n" + "|---" * 6 + "|")
    for name, settings, target in SOLVES:
        with tempfile.TemporaryDirectory() as folder:
            arguments = [str(examples.copy(name, folder)), *(f"--set={each}" for each in settings)]
            prebuild = [sys.executable, "-m", "gwgen", "prebuild", *arguments]
            subprocess.run(prebuild, capture_output=True, check=True)
            result = measured(["-m", "gwgen", "solve", *arguments, "--json"])
        count = result["evaluations"] if result["converged"] else "not converged"
        print(
            f"| {name} | {', '.join(settings)} | {duration(result['wall'])} | {count} "
            f"| {result['megabytes']:.0f} MB | {target} |",
            flush=True,
        )


def scaling():
    print("| Sums and gradient, two threads | Order | Cutoff: time |\n|---|---|---|")
    for (name, order), cutoffs in SCALING.items():
        times = [
            timed_sums(name, order, cutoff, [2], True, 0.5)["seconds"]["2"] for cutoff in cutoffs
        ]
        cells = (
            f"{cutoff}: {duration(seconds)}" for cutoff, seconds in zip(cutoffs, times, strict=True)
        )
        print(f"| {name} | {order} | {', '.join(cells)} |", flush=True)
