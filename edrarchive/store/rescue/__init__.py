"""Save the last copy of a record to a file before it is dropped."""
