"""The command line: thin fronts on the queries, a file for each group of commands."""
