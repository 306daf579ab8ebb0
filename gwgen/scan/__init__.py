"""Scans: one model solved over a grid of values, in parallel, into a folder that can be resumed."""

from gwgen.scan.folder import Scan, load_scan
from gwgen.scan.run import run_scan

__all__ = ["Scan", "load_scan", "run_scan"]
