"""Interpolated permutations between the outer grid and an inner one."""
