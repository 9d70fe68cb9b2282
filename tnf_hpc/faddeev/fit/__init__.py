"""Fits of a three-nucleon force to the triton and to nd scattering."""
