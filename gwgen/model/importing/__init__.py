"""From the tight-binding model of another program to spins, shells and ligands."""
