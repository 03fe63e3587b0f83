"""Make the minute summaries of the files that an older format stored."""

from contextlib import suppress

from edrarchive.progress import Progress
from edrarchive.store import file_table, minute_summaries
from edrarchive.store.source_files import SourceText
from edrarchive.store.writer import Writer


def fill_in_summaries(writer: Writer, progress: Progress) -> None:
    """Each file has its own transaction, so an interrupted run loses no work."""
    file_ids = [
        file_id
        for file_id, sha256, has_places in minute_summaries.unfinished(writer.db)
        if not has_places or SourceText.of(writer.db, sha256).seems_intact()
    ]
    if not file_ids:
        return
    # Most runs have nothing to do here, and start sooner without NumPy.
    from edrarchive.store.read_rows import LostRowsError
    from edrarchive.store.summarize import blocks_of_stored

    progress.start("Summarizing", len(file_ids))
    for file_id in file_ids:
        # `check` reports lost rows.
        with suppress(LostRowsError), writer.transaction(is_change=False) as db:
            for primary in file_table.rows_where(db, "id = ?", [file_id]):
                blocks = blocks_of_stored(db, primary, from_source=True)
                minute_summaries.replace(db, file_id, blocks)
        progress.advance()
        writer.limit_size()
    writer.checkpoint()
