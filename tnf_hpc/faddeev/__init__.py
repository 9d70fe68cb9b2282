"""NN potentials and the triton solver."""
