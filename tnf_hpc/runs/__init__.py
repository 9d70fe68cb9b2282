"""Whole runs: a job, its files and the ranks."""
