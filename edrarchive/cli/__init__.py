"""The command line: thin wrappers around `Archive`, with one module for each group of commands."""
