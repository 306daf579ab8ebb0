"""Reproduces the results of zu Münster and Bünemann, arXiv:1510.07896."""

from gwgen.paper.run import reproduce

__all__ = ["reproduce"]
