"""The `tnf` command."""
