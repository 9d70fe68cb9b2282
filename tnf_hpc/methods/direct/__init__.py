"""Integration over the momentum transfers."""
