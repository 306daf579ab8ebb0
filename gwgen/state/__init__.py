"""The variables of a Gutzwiller state: what a phase's symmetry leaves free, and its Fermi sea."""
