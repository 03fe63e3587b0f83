"""Answers from the index alone: coverage, gaps, files and versions. Imports no NumPy."""
