"""Gutzwiller wave functions of multi-orbital Hubbard models in finite dimensions.

The names in `__all__` are the public interface; see docs/python.md. Everything in the sub-packages
is internal. Names are imported on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gwgen.errors import BuildError, InputError
from gwgen.resources import VERSION

if TYPE_CHECKING:
    from gwgen.evaluator.public import Evaluator, Gradient, fix_gauge
    from gwgen.model import Model, Settings, kanamori, load
    from gwgen.optimiser import solve
    from gwgen.optimiser.correlations import Correlations, correlations
    from gwgen.optimiser.transitions import Transitions, magnetic_transitions
    from gwgen.results import Result, bands, fermi_contours, gap, load_result, save
    from gwgen.scan import load_scan, run_scan
    from gwgen.state.dos import density_of_states

__version__ = VERSION
_MODULES = {
    "evaluator.public": ("Evaluator", "Gradient", "fix_gauge"),
    "model": ("Model", "Settings", "kanamori", "load"),
    "optimiser": ("solve",),
    "optimiser.correlations": ("Correlations", "correlations"),
    "optimiser.transitions": ("Transitions", "magnetic_transitions"),
    "results": ("Result", "bands", "fermi_contours", "gap", "load_result", "save"),
    "scan": ("load_scan", "run_scan"),
    "state.dos": ("density_of_states",),
}
__all__ = [
    "BuildError",
    "Correlations",
    "Evaluator",
    "Gradient",
    "InputError",
    "Model",
    "Result",
    "Settings",
    "Transitions",
    "bands",
    "correlations",
    "density_of_states",
    "fermi_contours",
    "fix_gauge",
    "gap",
    "kanamori",
    "load",
    "load_result",
    "load_scan",
    "magnetic_transitions",
    "run_scan",
    "save",
    "solve",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"gwgen.{module}"), name)
    raise AttributeError(f"module 'gwgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
