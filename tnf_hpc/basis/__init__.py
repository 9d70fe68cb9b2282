"""Channels, grids and angular-momentum algebra."""
