"""Measured errors, and the choice of settings that meet a tolerance."""
