"""Times the lattice sums of one case, in a process of its own."""

import json
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from gwgen import native
from gwgen.energy.evaluation import evaluate
from gwgen.energy.functional import Functional
from gwgen.energy.problem import make_problem
from gwgen.evaluator.by_placement import PlacementSum
from gwgen.solver import prebuild
from tests.models import MODEL_B, square, t2g

ROUNDS = 8
MODELS = {
    "two orbitals": MODEL_B,
    "three orbitals": t2g(),
    "one orbital": square(electrons=0.8, U=8),
    "one orbital, dense_cutoff 3": square(electrons=0.8, U=8, dense_cutoff=3),
}


def best_time(work, budget=3.0, clock=time.perf_counter):
    """The shortest of the runs that fit into the budget, and the last result."""
    times = []
    while sum(times) < budget and len(times) < 200:
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def products(expansion):
    """Multiply-adds of the placement kernels in the forward pass, without padding; else None."""
    if not all(isinstance(part, PlacementSum) for part in expansion.sums):
        return None
    return sum(job_products(job) for part in expansion.sums for job in part.jobs)


def job_products(job):
    side, entries = len(job.masks[0]), [int(mask.sum()) for mask in job.masks]
    library, total = job.library, 0
    channels = library.array(job.fields["channel"], np.int32, len(job.outputs), 3).tolist()
    for group in job.plan.groups:
        kernel = job.plan.kernels[group.kernel]
        count = kernel.lines.terms
        for cluster in kernel.cluster[0 : kernel.vacua + kernel.clusters]:
            size = side ** (cluster.externals + cluster.internals)
            count += cluster.internals * entries[0] * size // side
            for _, *matrices in channels if cluster.externals else []:
                left = size
                for matrix in matrices[: cluster.externals][::-1]:
                    count += entries[matrix] * left // side
                    left = left // side * len(job.masks[matrix])
                count += left
        total += count * len(group.bonds)
    return total


def measure(name, order, cutoff, threads, gradient=True, budget=1.0):
    model = MODELS[name].replace(order=order, cutoff=cutoff)
    start = time.perf_counter()
    prebuild(model)
    built = time.perf_counter()
    problem = make_problem(model, 0.0)
    point = Functional(problem).at(problem.sea(problem.free_field), None)
    series = problem.method.expand(problem, point.state)
    expansions = series.lattice_sums(problem.hamiltonian)
    planned = time.perf_counter()

    def with_gradient():
        evaluation = evaluate(problem, point)
        return np.append(evaluation.energy, evaluation.energy_excess[1])

    def energy_only():
        return np.array(series.value(problem.hamiltonian).total)

    report = {"build": built - start, "plan": planned - built, "seconds": {}}
    results = []
    # The thread counts take turns, so that a slow spell of the machine hits all alike.
    for count in threads * (ROUNDS if len(threads) > 1 else 1):
        with native.limit_threads(count):
            seconds, result = best_time(with_gradient if gradient else energy_only, budget)
        report["seconds"][count] = min(seconds, report["seconds"].get(count, seconds))
        results.append(result.tobytes())
    counts = [products(expansion) for _, expansion, _ in expansions]
    report["flops"] = None if None in counts else 2 * (3 if gradient else 1) * float(sum(counts))
    report["identical"] = len(set(results)) == 1
    return report


if __name__ == "__main__":
    with threadpool_limits(1, user_api="blas"):
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
