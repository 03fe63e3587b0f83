"""What is known of each provider's files. To add one, add a module with a `declaration`."""

from edrarchive.tables.providers import cdaweb, celestrak, gfz, hapi, iaga, madrigal, swpc
from edrarchive.tables.providers.declaration import Declaration


def declaration_of(head: list[str], text: bytes) -> Declaration:
    """`head` has the text's first lines. A table of no known provider declares nothing."""
    return (
        hapi.declaration(text)
        or gfz.declaration(head)
        or celestrak.declaration(head)
        or cdaweb.declaration(head)
        or iaga.declaration(head)
        or madrigal.declaration(head)
        or swpc.declaration(head)
        or Declaration()
    )
