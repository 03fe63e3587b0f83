"""The result of reading a file, which a worker sends to the writer."""

from dataclasses import dataclass, field
from typing import NamedTuple

from edrarchive.common.intervals import Interval
from edrarchive.edr.banner import Banner
from edrarchive.edr.problems import Problem
from edrarchive.edr.text_runs import TextRun
from edrarchive.store.minute_summaries import Block

# The columns of `records` that a scratch database supplies as they are.
RECORD_NUMBERS = (
    "record_number",
    "edr_number",
    "potential_source",
    "density_source",
    "ckl_source",
    "ep_source",
    "rpa_source",
)
RECORD_COLUMNS = (
    "line",
    "satellite",
    "time",
    "layout",
    "measurements",
    "value_count",
    "digest",
    *RECORD_NUMBERS,
)

# For each satellite, some of its minutes.
Minutes = dict[int, list[Interval]]


class Span(NamedTuple):
    banner: int  # an index into the file's banners, or -1
    satellite: int
    start_minute: int
    end_minute: int
    record_count: int


@dataclass
class ParsedFile:
    problems: list[Problem]
    sha256: str | None = None
    index_only: bool = False
    banners: list[Banner] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    minutes: Minutes = field(default_factory=dict)  # without those of stray records
    staged: range = range(0)  # which records of the scratch database are this file's, from 0
    staged_tables: tuple[str, ...] = ()
    strays: list[int] = field(default_factory=list)  # indexes into the file's records
    value_count: int = 0
    text_runs: list[TextRun] = field(default_factory=list)
    summaries: list[Block] = field(default_factory=list)
    file_hash: str | None = None  # of the bytes on disk

    @property
    def has_errors(self) -> bool:
        return any(problem.severity == "error" for problem in self.problems)

    @property
    def suspect(self) -> bool:
        """Whether the compressed data is corrupt. Its records may then look valid but be wrong."""
        return any(problem.code == "compression_corrupt" for problem in self.problems)

    @property
    def record_count(self) -> int:
        return sum(span.record_count for span in self.spans)
