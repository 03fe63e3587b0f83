"""The HAPI server."""
