"""Compiled kernels, vector registers and work space."""
