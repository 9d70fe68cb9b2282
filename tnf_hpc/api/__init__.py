"""The Python functions that take the same choices as the commands."""
