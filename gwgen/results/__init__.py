"""Results: the record of a solve, its description, and the bands that follow from it."""

from gwgen.results.record import Result
from gwgen.results.spectrum import Contour, bands, fermi_contours, gap
from gwgen.results.zone import band_path

__all__ = [
    "Contour",
    "Result",
    "band_path",
    "bands",
    "fermi_contours",
    "gap",
]
