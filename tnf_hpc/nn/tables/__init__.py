"""NN potentials from tables, in the layouts that docs/potentials.md describes."""
