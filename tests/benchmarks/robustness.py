"""How many of the random models converge, and whether any converged one breaks a law."""

import os
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import gwgen
from gwgen.native.cores import available_cores
from tests.search.random_models import broken_laws, random_model, slope_mismatch

MODELS = range(*map(int, os.environ.get("GWGEN_MODELS", "1000").split(":")))
# So many models have one whose slope by U is checked, which takes two more solves.
EVERY = {"ga": 2, "rings": 5}


def outcome(method, seed):
    result = gwgen.solve(random_model(seed), method=method)
    broken = broken_laws(result) if result.converged else []
    is_checked = result.converged and seed % EVERY[method] == 0
    if is_checked and (mismatch := slope_mismatch(result)) > 2e-3:
        size, error = mismatch * max(abs(result.interaction_energy), 1), result.error_estimate
        broken.append(f"U dE/dU misses the interaction by {size:.2g}; δE is {error:.2g}")
    if broken or not result.converged:
        print(f"{method}, seed {seed}: {', '.join(broken) or result.message}", flush=True)
    return result.converged, bool(broken), result.state


def report():
    for method in os.environ.get("GWGEN_METHODS", "ga rings").split():
        start = time.perf_counter()
        with ProcessPoolExecutor(available_cores()) as pool:
            converged, broken, states = zip(
                *pool.map(partial(outcome, method), MODELS), strict=True
            )
        print(
            f"{method}: {sum(converged)} of {len(MODELS)} converged, {sum(broken)} break a law, "
            f"in {time.perf_counter() - start:.0f} s; {dict(Counter(states))}"
        )
