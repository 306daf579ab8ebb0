"""Turns the kernels' records into C, through the templates."""
