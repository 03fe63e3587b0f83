"""Coverage, gaps, files and versions. They read no measurement, and start without NumPy."""
