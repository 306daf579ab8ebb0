"""The time to a given error in one state's energy, by series and Monte Carlo, on one core."""

from gwgen import native
from tests.benchmarks.sums import best_time
from tests.benchmarks.torus import TorusSeries, TorusState
from tests.exact.states import gutzwiller_correlator
from tests.models import MODEL_B, square


def contests():
    """A name, the state, its order and dense cutoff, the error to reach and the wanted ratio."""
    one = TorusState(square(electrons=0.82, U=8), (10, 10))
    one.correlator = gutzwiller_correlator(0.4, 0.41, 0.41)
    for settings in ((2, None), (4, None), (4, 3)):
        yield "one orbital, 10 × 10, U = 8", one, settings, 2e-4, 100
    for U, J in ((6, 0.8), (3, 0.4)):
        two = TorusState(MODEL_B.replace(electrons=1.5, U=U, J=J), (8, 8))
        yield f"model B, 8 × 8, U = {U}", two, (2, None), 1e-3, 300


def report():
    print(
        "| State | Order | gwgen | Its error | Monte Carlo to the target error "
        "| Ratio at equal error | Target |"
    )
    print("|---|---|---|---|---|---|---|")
    sampled = {}
    for name, state, (order, dense), error, target in contests():
        if name not in sampled:
            sampler = state.sampler()
            sampled[name] = sampler.run(seconds=60, settings=sampler.tune())
        rival = sampled[name]
        # Every line of the torus is used: a smaller window would only be right by luck.
        series = TorusSeries(state, order, sum(state.torus), dense_cutoff=dense)
        with native.limit_threads(1):
            seconds, energy = best_time(series.energy, 1.0)
        miss = energy - rival.energy
        ratio = rival.seconds_for(max(error, abs(miss))) / seconds
        setting = f"{order}, dense_cutoff {dense}" if dense else order
        print(
            f"| {name} | {setting} | {1000 * seconds:.1f} ms "
            f"| {miss:+.5f} ± {rival.energy_error:.5f} "
            f"| {rival.seconds_for(error):.2f} s for {error:g} | {ratio:.0f} | {target} |"
        )
