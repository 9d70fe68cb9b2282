"""Deals out units over MPI, without knowing what is in them."""
