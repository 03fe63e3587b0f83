"""SQLite to typed results. Prints nothing."""
