"""Neutron-deuteron scattering; docs/scattering.md has the equations. Here ħ²/m = 1."""
