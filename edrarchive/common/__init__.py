"""Times, satellites, filters and text: what every layer needs. Knows no file and no SQL."""
