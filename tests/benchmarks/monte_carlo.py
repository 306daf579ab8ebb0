"""Determinant Monte Carlo, the method that gwgen is compared with. It imports nothing from gwgen.

    hopping = hopping_matrix({(1, 0): -1.0, (0, 1): -1.0}, (10, 10))
    sea = fermi_sea(hopping, 41)
    sampler = Sampler(hopping, sea, sea, weights=[1, 1, 1, 0.4], interaction=np.diag([0, 0, 0, 8]))
    result = sampler.run(seconds=5, settings=sampler.tune())
    result.energy, result.energy_error, result.seconds_for(2e-4)
    lines = lines_of(density_of(sea, sea), (10, 10))

`hopping_matrix`, `closed_shells`, `fermi_sea`, `density_of` and `lines_of` are those of
tests.exact.states. Orbitals are real columns, indexed by site * orbitals + orbital.
"""

import ctypes
import os
import shlex
import subprocess
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import qr

from tests.exact import states

BINS = 128
# The shares of proposals that go to a neighbour, and that exchange two spins.
MIXES = [(0.0, 0.0), (1.0, 0.0), (0.0, 0.5), (0.5, 0.25), (1.0, 0.25)]


@dataclass(frozen=True)
class Settings:
    interval: int  # proposals between two measurements
    near: float = 0.5
    exchange: float = 0.25


@dataclass(frozen=True)
class Result:
    """Energies are per site, and the double occupancy is per site and orbital."""

    energy: float
    kinetic: float
    double_occupancy: float
    energy_error: float
    kinetic_error: float
    double_occupancy_error: float
    seconds: float  # of sampling on one core, without compiling, tuning and warming up
    drift: float  # the largest rounding error that a refresh of the ratios found

    def seconds_for(self, error):
        return self.seconds * (self.energy_error / error) ** 2


class Sampler:
    """A Markov chain for one state of one or two orbitals.

    `weights` is the diagonal of the correlator, for all sites or [site, state]; it needs no gauge.
    `interaction` is a real local matrix that conserves the number of each spin.
    """

    def __init__(self, hopping, up, down, weights, interaction, seed=0):
        if len(interaction) not in (4, 16):
            raise ValueError("The Monte Carlo handles one or two orbitals.")
        if any(np.iscomplexobj(array) for array in (hopping, up, down, weights, interaction)):
            raise ValueError("The Monte Carlo handles real states and operators only.")
        if not len(hopping) == len(up) == len(down):
            raise ValueError("The orbitals need one row for each row of the hopping matrix.")
        self.orbitals = len(interaction).bit_length() // 2
        self.sites = len(hopping) // self.orbitals
        self.particles = up.shape[1] + down.shape[1]
        neighbour, amplitudes = _neighbour_table(hopping)
        weights = np.broadcast_to(weights, (self.sites, len(interaction)))
        self._arrays = []
        # Pivoting picks a configuration whose determinant is far from zero.
        starts = [
            qr(sea.T, pivoting=True)[2][: sea.shape[1]] if sea.size else [] for sea in (up, down)
        ]
        self._problem = _Problem(
            sites=self.sites,
            orbitals=self.orbitals,
            neighbours=neighbour.shape[1],
            weight=self._address(weights),
            interaction=self._address(interaction),
            neighbour=self._address(neighbour, np.int64),
            hopping=self._address(amplitudes),
            level=self._address(np.diag(hopping)),
            particles=(up.shape[1], down.shape[1]),
            orbital=(self._address(up), self._address(down)),
            position=tuple(self._address(start, np.int64) for start in starts),
            random=int(np.random.default_rng(seed).integers(2**63)),
        )
        self._sample(Settings(2000 * self.particles), 1, 1)

    def tune(self, measurements=2**16):
        """The moves and the measuring interval that give the least error² × time in pilot runs."""
        measuring = self._sample(Settings(0), 512, 1)[1] / 512
        costs = {}
        for near, exchange in MIXES:
            step = max(1, self.particles // 8)
            series, seconds = self._sample(Settings(step, near, exchange), 1, measurements)
            walking = max(seconds / measurements - measuring, 0)
            for thinning in (1, 2, 4, 8, 16, 32):
                # The median over the offsets, since rare large values make variances noisy.
                binned = series[:, 0].reshape(2 * BINS, -1, thinning).mean(axis=1)
                variance = np.median(binned.var(axis=0))
                cost = variance * (walking + measuring / thinning)
                costs[Settings(step * thinning, near, exchange)] = cost
        return min(costs, key=costs.get)

    def run(self, seconds=None, measurements=None, settings=None):
        """Sample for about so many seconds, or, reproducibly, for so many measurements."""
        settings = settings or Settings(self.particles)
        if measurements is None:
            measurements = 2000 * seconds / self._sample(settings, 2000, 1)[1]
        bins, used = self._sample(settings, max(1, round(measurements / BINS)), BINS)
        errors = bins.std(axis=0, ddof=1) / np.sqrt(BINS)
        return Result(*bins.mean(axis=0).tolist(), *errors.tolist(), used, self._problem.drift)

    def _address(self, values, kind=np.float64):
        self._arrays.append(np.array(values, dtype=kind, order="C"))
        return self._arrays[-1].ctypes.data

    def _sample(self, settings, per_bin, bins):
        """The means [bin, (energy, kinetic energy, double occupancy)], and the seconds used."""
        sample, sums = _compiled(), np.zeros((bins, 3))
        moves = (settings.near, settings.exchange, settings.interval)
        start = time.thread_time()
        sample(self._problem, *moves, per_bin, bins, sums.ctypes.data)
        used = time.thread_time() - start
        kinetic, interaction, doubles = sums.T / (per_bin * self.sites)
        return np.stack([kinetic + interaction, kinetic, doubles / self.orbitals], axis=1), used


def antiferromagnet(hopping, torus, field, particles):
    """The up and down orbitals in a staggered field that favours spin up on site 0."""
    signs = [(-1.0) ** sum(r) for r in np.ndindex(*torus)]
    staggered = field * np.diag(np.repeat(signs, len(hopping) // len(signs)))
    return tuple(states.fermi_sea(hopping + sign * staggered, particles) for sign in (-1, 1))


def made_periodic(hoppings, lines, torus, antiperiodic):
    """Complex periodic hoppings and lines with the same energy as these antiperiodic ones."""

    def phase(r):
        return np.exp(1j * np.pi * sum(r[axis] / torus[axis] for axis in antiperiodic))

    return (
        {r: np.asarray(amplitudes) / phase(r) for r, amplitudes in hoppings.items()},
        {r: line * phase(r) for r, line in lines.items()},
    )


def _neighbour_table(hopping):
    """Each mode's neighbours and hopping amplitudes. The padding keeps proposals symmetric."""
    modes = np.arange(len(hopping))[:, None]
    joined = (hopping != 0) & (modes != modes.T)
    columns = np.argsort(~joined, axis=1, kind="stable")[:, : max(1, joined.sum(axis=1).max())]
    real = joined[modes, columns]
    return np.where(real, columns, modes), real * hopping[modes, columns]


class _Problem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("sites", "orbitals", "neighbours")),
        *(
            (name, ctypes.c_void_p)
            for name in ("weight", "interaction", "neighbour", "hopping", "level")
        ),
        ("particles", ctypes.c_int64 * 2),
        ("orbital", ctypes.c_void_p * 2),
        ("position", ctypes.c_void_p * 2),
        ("random", ctypes.c_uint64),
        ("drift", ctypes.c_double),
    )


@cache
def _compiled():
    compiler = shlex.split(os.environ.get("CC", "cc"))
    flags = ["-O3", "-fopenmp-simd", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    # The fastest set of flags that this compiler knows.
    choices = [["-march=native", "-mprefer-vector-width=512"], ["-march=native"], []]
    with tempfile.TemporaryDirectory() as folder:
        target = str(Path(folder) / "monte_carlo.so")
        files = [str(Path(__file__).with_suffix(".c")), "-o", target, "-lm"]
        for extra in choices:
            build = subprocess.run(
                [*compiler, *flags, *extra, *files], capture_output=True, text=True, check=False
            )
            if build.returncode == 0:
                break
        else:
            raise RuntimeError(f"The Monte Carlo did not compile:\n{build.stderr}")
        sample = ctypes.CDLL(target).sample
    sample.restype = None
    sample.argtypes = [
        ctypes.POINTER(_Problem),
        *[ctypes.c_double] * 2,
        *[ctypes.c_int64] * 3,
        ctypes.c_void_p,
    ]
    return sample
