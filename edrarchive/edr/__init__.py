"""Bytes to arrays and back: the record layout, the readers and the writer. Knows no SQL."""
