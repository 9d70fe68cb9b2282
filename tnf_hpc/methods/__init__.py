"""The ways to compute a block, each in a folder of its own."""
