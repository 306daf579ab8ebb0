"""The speed targets. Each case runs in a fresh process, which also gives its peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time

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
    ("one orbital", 6): (2, 3, 4),
}


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def timed_sums(*case, cache=None):
    environment = {**os.environ, **({"GWGEN_CACHE": cache} if cache else {})}
    command = [sys.executable, "-m", "tests.benchmarks.sums", json.dumps(case)]
    return json.loads(
        subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    )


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
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
            arguments = [str(examples.copy(name, folder)), *(f"--set={each}" for each in settings)]
            command = [sys.executable, "-m", "gwgen"]
            subprocess.run([*command, "prebuild", *arguments], capture_output=True, check=True)
            start = time.perf_counter()
            child = subprocess.Popen(
                [*command, "solve", *arguments, "--json"], stdout=output, stderr=subprocess.DEVNULL
            )
            memory = os.wait4(child.pid, 0)[2].ru_maxrss / 1024
            seconds = time.perf_counter() - start
            output.seek(0)
            result = json.load(output)
        count = result["evaluations"] if result["converged"] else "not converged"
        print(
            f"| {name} | {', '.join(settings)} | {duration(seconds)} | {count} "
            f"| {memory:.0f} MB | {target} |",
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
