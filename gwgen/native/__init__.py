"""Compiles C kernels, keeps them in the user's cache and loads them through cffi."""

from gwgen.native.cache import clear_cache
from gwgen.native.cores import limit_threads, threads
from gwgen.native.loader import Library, load
from gwgen.native.report import describe

__all__ = ["Library", "clear_cache", "describe", "limit_threads", "load", "threads"]
