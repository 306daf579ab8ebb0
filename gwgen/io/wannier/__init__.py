"""The files of a Wannier90 or RESPACK run. `run` joins what the others read."""
