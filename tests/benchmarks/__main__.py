"""`python -m tests.benchmarks [PART ...]` prints the tables of docs/performance.md."""

import sys

from threadpoolctl import threadpool_limits

from tests.benchmarks import calibration, speed, versus_monte_carlo

PARTS = {
    "sums": speed.sums,
    "solves": speed.solves,
    "scaling": speed.scaling,
    "monte-carlo": versus_monte_carlo.report,
    "calibration": calibration.report,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
with threadpool_limits(1, user_api="blas"):
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
