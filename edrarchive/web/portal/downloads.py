"""The export form, and the downloads that it builds."""

import asyncio
import math
import os
import pickle
from dataclasses import dataclass
from typing import Any

from edrarchive.archive import Archive
from edrarchive.common.choices import split_words
from edrarchive.common.mission import satellite_name
from edrarchive.common.times import MINUTES_A_DAY, period_start
from edrarchive.common.wording import listed
from edrarchive.edr.layout import DATA_TABLES, TABLES
from edrarchive.errors import EdrArchiveError
from edrarchive.formats.export import check_format, is_available
from edrarchive.pipeline import advice, catalog
from edrarchive.pipeline.declarations import GROUP_OF, Column
from edrarchive.pipeline.parsed_filters import ParsedFilters
from edrarchive.pipeline.request import Request
from edrarchive.pipeline.stream import lacks_source
from edrarchive.web import limits, permissions
from edrarchive.web.portal.overview import marks_of, satellites_of, state_of
from edrarchive.web.portal.passes import search
from edrarchive.web.serving import jobs
from edrarchive.web.serving.render import download_headers
from edrarchive.web.serving.streaming import stream
from edrarchive.web.serving.visit import PLACE, ROWS, TIME, Arguments, NoSuchPageError, Visit
from edrarchive.web.serving.workers import SEARCHES

# To keep the form short. A visitor can still ask for their columns by name.
_WITHOUT_BOX = ("edge", "season", "ions", "header")
_OPTIONS = (*TIME, *PLACE, *ROWS, "columns", "with_")
_MOST_COUNTED_DAYS, _COUNTING_SECONDS = 10, 8
_NO_ROW_YET = "A quick look has found no row that matches, so the file may hold only its header."
_RECORD_BYTES = 7691
_LONG_COLUMNS = {"path": 60, "pass_start": 12}  # their further bytes, roughly
_GROUP_WORDS = {
    "quality": "drift quality and the share of O+",
    "track": "heading, solar local time and corotation",
    "source": "the file and line of each row",
    "pass": "the start of each row's pass",
    "aacgm": "AACGM coordinates",
    "drift": "horizontal drift less corotation",
    "sun": "the solar zenith angle",
    "sweeps": "temperatures and ram drift of the nearest sweep",
    "foot": "the field line's foot at 110 km",
    "state": "the instrument's modes, the potential and the density",
}


@dataclass(frozen=True)
class _Format:
    name: str
    words: str
    media_type: str
    bytes_a_value: float  # roughly, for samples


_FORMATS = {
    "csv": _Format("csv", "CSV", "text/csv; charset=utf-8", 8.5),
    "json": _Format("json", "JSON", "application/json", 25),
    "parquet": _Format("parquet", "Parquet", "application/vnd.apache.parquet", 2.5),
    "nc": _Format("netcdf", "netCDF", "application/x-netcdf", 3.5),
    "EDR": _Format("edr", "EDR text", "text/plain; charset=utf-8", 0),
}


@dataclass
class _Download:
    request: Request
    suffix: str
    options: Arguments
    minutes: int
    marks: set[str]

    @classmethod
    def of(cls, archive: Archive, table: str, suffix: str, options: Arguments) -> "_Download":
        """Plan a download. It makes the export's checks now, before any work starts."""
        if suffix not in _FORMATS:
            raise EdrArchiveError(f"{suffix!r} is not a format: use {listed(_FORMATS)}.")
        filters: Any = {name: options[name] for name in options.keys() - {"columns", "with_"}}
        columns = catalog.parse_columns(options.get("columns"))
        groups = catalog.parse_groups(options.get("with_"))
        request = Request.of(table, ParsedFilters.parse(filters), columns, groups)
        check_format(_FORMATS[suffix].name, request)
        download = cls(
            request,
            suffix,
            options,
            limits.minutes_held(archive, options),
            marks_of(archive, options),
        )
        most_days = limits.MOST_UNSTREAMED_DAYS if suffix == "nc" else limits.MOST_DAYS
        limits.refuse_if_long(download.minutes, most_days, download.command(archive))
        return download

    @property
    def format(self) -> _Format:
        return _FORMATS[self.suffix]

    @property
    def file_name(self) -> str:
        selection = self.request.selection
        words = [*sorted(self.marks), *map(satellite_name, selection.satellites)]
        if start := selection.start:
            clock = f"T{start:%H}" + (f"{start:%M%S}" if start.minute or start.second else "")
            is_days = start == period_start(start, "day") and not (
                selection.end and (selection.end - start).seconds
            )
            words.append(f"{start:%Y%m%d}" + ("" if is_days else clock))
        words.append("records" if self.suffix == "EDR" else self.request.table)
        return f"{'_'.join(words)}.{self.suffix}"

    def size(self, count: int, is_bound: bool) -> Arguments:
        unit, each = ("record", _RECORD_BYTES) if self.suffix == "EDR" else ("row", self._row_bytes)
        return {"count": count, "unit": unit, "bytes": count * each, "is_bound": is_bound}

    def estimate(self, seconds_in_place: int | None, is_measured: bool) -> Arguments:
        """The size, from the index alone. `is_measured` is False if those seconds are a bound."""
        request = self.request
        minutes = self.minutes if seconds_in_place is None else seconds_in_place / 60
        each = 1 if self.suffix == "EDR" else len(TABLES[request.table].key_values)
        is_screened = request.filters.is_screened
        is_exact = is_measured and not is_screened and request.selection.measurements == ("record",)
        return self.size(math.ceil(minutes * each), is_bound=not is_exact)

    @property
    def _row_bytes(self) -> float:
        is_text = self.suffix in ("csv", "json")  # the other formats compress what repeats
        long = sum(_LONG_COLUMNS.get(name, 0) for name in self.request.columns)
        return len(self.request.columns) * self.format.bytes_a_value + (long if is_text else 0)

    @property
    def notes(self) -> list[str]:
        if self.suffix == "EDR":
            return []
        return advice.on_request(self.request, is_default_table=self.request.table == "samples")

    def lacks_source(self, archive: Archive) -> bool:
        window: Any = {name: self.options.get(name) for name in TIME}
        table = "samples" if self.suffix == "EDR" else self.request.table
        return lacks_source(archive.path, table, ParsedFilters.parse(window))

    def command(self, archive: Archive) -> str:
        words = ["export", self.request.table]
        return limits.command(archive, words, self.options | {"output": self.file_name})

    def python(self, archive: Archive) -> str:
        keywords = "".join(f"    {name}={value!r},\n" for name, value in self.options.items())
        first = f"    {self.request.table!r},\n"
        name = os.path.basename(archive.path)
        opening = f"from edrarchive import Archive\n\narchive = Archive({name!r})\n"
        if self.suffix == "EDR":
            return f"{opening}archive.export(\n    {self.file_name!r},\n{keywords})"
        return f"{opening}frame = archive.series(\n{first}{keywords}).to_pandas()"


async def form(visit: Visit) -> Any:
    await visit.require(*permissions.COVERAGE)
    table = visit.as_typed().get("table") or "samples"
    columns = _columns_on_offer(table if table in DATA_TABLES else "samples")
    # Of any table, since the visitor may choose another before sending the form.
    groups = [GROUP_OF.get(name) for each in catalog.TABLES for name in _columns_on_offer(each)]
    context: Arguments = {
        "names": await visit.ask(satellites_of),
        "tables": [name for name in catalog.TABLES if await visit.may_see(name)],
        "formats": {name: each.words for name, each in _FORMATS.items() if is_available(each.name)},
        "groups": {
            group: _GROUP_WORDS.get(group, group)
            for group in groups
            if group and group not in _WITHOUT_BOX
        },
        "choices": columns,
        "most_days": limits.MOST_DAYS,
        "download": None,
    }
    return await visit.form_page("export", context, _prepared(visit, table))


async def _prepared(visit: Visit, table: str) -> Arguments:
    if not (given := visit.arguments([*_OPTIONS, "table", "format"])):
        return {}
    suffix = given.get("format", "csv")
    options = _with_ticked_groups(table, {name: given[name] for name in _OPTIONS if name in given})
    download = await visit.ask(_Download.of, table, suffix, options)
    await visit.require(*permissions.tables_of(download.request, download.format.name))
    context = {"form": given, "download": download, "marks": download.marks, "size": None}
    if await visit.ask(download.lacks_source):
        return context
    count, notes = await _counted(visit, download)
    if count is None:
        size = download.estimate(*await _seconds_in_place(visit, download))
    else:
        size = download.size(count, is_bound=False)
    return context | {
        "size": size,
        "notes": notes,
        "address": visit.links.download(table, suffix, **options),
        "command": download.command(visit.archive),
        "python": download.python(visit.archive),
    }


async def _counted(visit: Visit, download: _Download) -> tuple[int | None, list[str]]:
    """The rows and the notes of the export. A long one is read only up to its first row."""
    options = download.options | {
        "table": download.request.table,
        "whole_records": download.suffix == "EDR",
        "to_the_end": download.minutes <= _MOST_COUNTED_DAYS * MINUTES_A_DAY,
    }
    state = await visit.ask(state_of, download.options)
    counting = SEARCHES.of(jobs.count_export, visit.archive.path, options, state)
    try:
        count, notes = pickle.loads(await asyncio.wait_for(counting, _COUNTING_SECONDS))
    except TimeoutError:
        return None, [_NO_ROW_YET, *download.notes]
    return count, download.notes if count is None else notes


def _columns_on_offer(table: str) -> dict[str, Column]:
    return {
        name: column
        for name, column in catalog.all_columns(table).items()
        if GROUP_OF.get(name) != "interval" and catalog.is_available(name)  # which needs a table
    }


def _with_ticked_groups(table: str, options: Arguments) -> Arguments:
    """A list of columns overrides the groups, so add to it those of each ticked group."""
    if "columns" not in options or table not in DATA_TABLES:
        return options
    named = split_words(options["columns"])
    ticked = catalog.group_columns(table, split_words(options.get("with_")))
    return options | {"columns": ",".join(dict.fromkeys([*named, *ticked]))}


async def _seconds_in_place(visit: Visit, download: _Download) -> tuple[int | None, bool]:
    """None if there is no place filter; and whether they are exact, or only a bound."""
    if not download.request.region:
        return None, True
    place = {name: download.options[name] for name in (*TIME, *PLACE) if name in download.options}
    place.pop("measurement", None)
    if download.minutes > limits.MOST_UNSTREAMED_DAYS * MINUTES_A_DAY:
        return 60 * await visit.ask(limits.minutes_in_place, place), False
    found, _ = await search(visit, place)
    seconds = [each.seconds for each in found]
    if download.suffix == "EDR":  # whole records
        seconds = [-(-(each.start.second + each.seconds) // 60) * 60 for each in found]
    return round(sum(s * each.percent / 100 for s, each in zip(seconds, found, strict=True))), True


async def download(visit: Visit) -> None:
    options, path = visit.arguments(_OPTIONS), visit.request.url_vars
    suffix = "EDR" if path["suffix"] == "edr" else path["suffix"]
    if path["table"] not in DATA_TABLES:
        raise NoSuchPageError(f"There is no table {path['table']!r}: use {listed(DATA_TABLES)}.")
    if suffix not in _FORMATS:
        raise NoSuchPageError(f"There is no format {suffix!r}: use {listed(_FORMATS)}.")
    await send(visit, path["table"], suffix, options)


async def send(visit: Visit, table: str, suffix: str, options: Arguments) -> None:
    await visit.require(table)
    planned = await visit.ask(_Download.of, table, suffix, options)
    await visit.require(*permissions.tables_of(planned.request, planned.format.name))
    headers = download_headers(planned.file_name) | {"content-type": planned.format.media_type}
    options = options | {"table": table, "format": planned.format.name}
    await stream(
        visit, jobs.export, options, headers, planned.command(visit.archive), planned.minutes
    )
