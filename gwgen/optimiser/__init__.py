"""Minimises the energy over the correlator and the uncorrelated state."""

from gwgen.optimiser.driver import prebuild, solve

__all__ = ["prebuild", "solve"]
