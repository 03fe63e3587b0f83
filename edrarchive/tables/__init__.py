"""Users' own tables, as text files or data frames, to arrays. Knows no SQL."""
