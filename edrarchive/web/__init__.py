"""The web view: a Datasette plugin, with pages on the same queries as the command line."""
