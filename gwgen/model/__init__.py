"""The input of a solve: models, their files, and the symmetry of their lattices."""

from gwgen.model.interaction import kanamori
from gwgen.model.keys import KEYS, parse_value
from gwgen.model.lattice import Lattice, Operation
from gwgen.model.model import Model
from gwgen.model.modelfile import load
from gwgen.model.settings import Settings

__all__ = ["KEYS", "Lattice", "Model", "Operation", "Settings", "kanamori", "load", "parse_value"]
