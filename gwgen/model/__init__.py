"""The input of a solve: shells, terms and settings, and the symmetry that they have."""

from gwgen.model.interaction import kanamori
from gwgen.model.keys import parse_value
from gwgen.model.model import Model
from gwgen.model.settings import Settings
from gwgen.model.shell import Shell
from gwgen.model.symmetry import analyse

__all__ = ["Model", "Settings", "Shell", "analyse", "kanamori", "parse_value"]
