"""Errors, stopping, and text as people type and read it."""
