"""The exact algebra of one site: signs, HF operators and the weights of the nodes."""
