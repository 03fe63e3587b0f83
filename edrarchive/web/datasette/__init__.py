"""Additions to Datasette's own pages, and our work-arounds for version 0.65."""
