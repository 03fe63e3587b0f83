"""Where an export came from."""

from collections.abc import Sequence
from typing import Any

from edrarchive import __version__
from edrarchive.common.escaping import for_terminal
from edrarchive.pipeline.stream import Stream
from edrarchive.reports.sources import Source


def provenance(stream: Stream, sources: Sequence[Source] | None = None) -> dict[str, Any]:
    """An export's provenance, for JSON. `sources` defaults to the files that gave a row."""
    listed = stream.used_sources if sources is None else sources
    described = [
        {
            "path": for_terminal(source.path),
            "sha256": source.sha256,
            "version": source.version,
            "synthetic": source.synthetic,
            "suspect": source.suspect,
        }
        for source in listed
    ]
    return {
        "program": f"edrarchive {__version__}",
        "request": stream.request.as_keywords(),
        **{
            mark: mark in stream.marks_of_target or any(each[mark] for each in described)
            for mark in ("synthetic", "suspect")
        },
        "sources": list({tuple(each.values()): each for each in described}.values()),
        "left_out": list(map(for_terminal, stream.left_out)),
        "tables": [
            each | {"name": for_terminal(each["name"])} for each in stream.request.user_tables
        ],
    }
