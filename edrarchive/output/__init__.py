"""Results to tables, files and figures."""
