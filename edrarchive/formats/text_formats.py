"""A stream as CSV, JSON or EDR text. Formatting is done in the stream's threads."""

import json
from collections.abc import Iterator
from itertools import chain

from edrarchive.common.escaping import for_spreadsheet, for_terminal
from edrarchive.edr import layout as spec
from edrarchive.edr.writer import write_records
from edrarchive.formats.column_text import Dialect, lines
from edrarchive.pipeline.row_batch import RowBatch
from edrarchive.pipeline.stream import Stream


def _csv_text(text: str) -> str:
    text = for_terminal(for_spreadsheet(text))
    return '"{}"'.format(text.replace('"', '""')) if "," in text or '"' in text else text


def _formatted_rows(stream: Stream, prefixes: list[str], dialect: Dialect) -> Iterator[memoryview]:
    """The stream's rows as text, with each column's prefix before its cells."""
    kinds = [column.kind for column in stream.request.described.values()]

    def format_batch(batch: RowBatch) -> list[memoryview]:
        return lines(list(zip(prefixes, kinds, batch.values(), strict=True)), dialect)

    return chain.from_iterable(stream.map_batches(format_batch))


def csv_text(stream: Stream) -> Iterator[bytes | memoryview]:
    names = stream.request.columns
    rows = _formatted_rows(stream, ["", *[","] * (len(names) - 1)], Dialect("", _csv_text))
    yield ",".join(names).encode() + b"\n" + next(rows, b"")
    yield from rows


def json_text(stream: Stream) -> Iterator[bytes | memoryview]:
    first, *others = stream.request.columns
    prefixes = [f',\n{{"{first}": ', *(f', "{name}": ' for name in others)]
    rows = _formatted_rows(stream, prefixes, Dialect("null", json.dumps, '"', "}"))
    yield b"[" + next(rows, b"")[1:]
    yield from rows
    yield b"\n]\n"


def edr_text(stream: Stream) -> Iterator[bytes | memoryview]:
    """The stream as EDR text. A banner is written only where it changes."""
    current_banner = None
    for texts in stream.map_records(
        lambda found: [(write_records(b), banner) for b, banner in found]
    ):
        for text, banner in texts:
            is_new = banner and banner != current_banner
            yield text.replace(spec.HEADER, spec.header_with(banner), 1) if is_new else text
            current_banner = banner or current_banner
