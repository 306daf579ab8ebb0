"""Evaluates the expansion with the compiled kernels."""
