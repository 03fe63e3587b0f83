"""What a table gives when it is joined, or used as intervals."""

from pathlib import Path

import numpy as np

from edrarchive.tables.kinds import Intervals, Joined


def saved(content, name="t.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def joined_at(table, time):
    """Each column's value, or None."""
    joined = Joined.of(table)
    [row] = joined.spans.rows_at(16, np.array([time.rstrip("Z")], "M8[s]").astype(np.int64))
    return {name: None if np.isnan(v[row]) else v[row] for name, v in joined.values.items()}


def intervals_of(table):
    spans = Intervals.of(table).spans
    ends = np.column_stack([spans.starts, spans.ends])[spans.starts < spans.ends]
    return [[f"{time}Z" for time in pair] for pair in ends.astype("M8[s]")]
