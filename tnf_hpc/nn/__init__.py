"""Two-nucleon potentials."""
