"""The portal's pages and downloads."""
