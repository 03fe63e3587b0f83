"""Arrays to arrays: positions, regions, the track, quality and bins. Knows no file and no SQL."""
