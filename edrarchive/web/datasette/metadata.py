"""Metadata for Datasette's own pages: descriptions, facets and canned queries."""

from functools import cache
from typing import Any

from edrarchive.edr.layout import DATA_TABLES
from edrarchive.store.schema import MEASUREMENT_TABLES, RECORD_TABLES, relations

_FACETS = {
    "files": ["status", "index_only"],
    "problems": ["severity", "code"],
    "banners": ["software_version_id", "health"],
    "file_spans": ["satellite"],
}
_NOT_INDEXED = " Index-only files have no rows here: the Export page gives theirs."
_LABELS = {"files": "path", "banners": "text", "software_versions": "version", "records": "time"}
_SINGLE_KEYS = {"records": ["id"]} | {
    name: ["record_id"] for name in ("engineering", "stray_records", "text_runs")
}
_BROWSED = ("files", "problems", "banners", "software_versions", "history", "records", *DATA_TABLES)


def facets_only() -> dict[str, Any]:
    return {"tables": {name: {"facets": list(columns)} for name, columns in _FACETS.items()}}


@cache
def _descriptions(table: str) -> dict[str, str]:
    columns = relations()[table].columns.items()
    return {name: f"{meaning} [{unit}]" if unit else meaning for name, (unit, meaning) in columns}


def database_metadata() -> dict[str, Any]:
    """A new dictionary each time, since Datasette merges an archive's `allow` rules into it."""
    tables: dict[str, dict[str, Any]] = {}
    for name, relation in relations().items():
        warning = _NOT_INDEXED if name.removesuffix("_view") in MEASUREMENT_TABLES else ""
        tables[name] = {
            "description": f"{relation.meaning}.{warning}",
            "columns": dict(_descriptions(name)),
            "facets": list(_FACETS.get(name, [])),
            "hidden": not relation.is_view and name not in _BROWSED,
        }
        if name in _LABELS:
            tables[name]["label_column"] = _LABELS[name]
        if name in ("records", *RECORD_TABLES):
            # Any other sort would read the whole table. The form always asks for a single key.
            tables[name]["sortable_columns"] = _SINGLE_KEYS.get(name, [])
    return {
        "description": "DMSP SSIES data, with a satellite and a time in each row. Filter by "
        "those two, which are indexed. Where files overlap, only the preferred record is shown. "
        "The raw tables, further down, have every record.",
        "tables": tables,
    }


# A blank box arrives as an empty string, and means the default.
_MEASUREMENT = "coalesce(nullif(:measurement, ''), 'record')"
_SATELLITE = "(:satellite = '' OR {}.satellite = :satellite)"


def _time_range(default_minutes: int) -> str:
    """A table `span` of each satellite's times from :start to :end, or else its last minutes."""
    return f"""WITH span AS MATERIALIZED (
  SELECT satellite,
    strftime('%Y-%m-%dT%H:%M:%SZ', iif(:start = '',
      datetime(coalesce(nullif(:end, ''), datetime(end_minute * 60, 'unixepoch')),
        '-{default_minutes} minutes'), :start)) AS first,
    strftime('%Y-%m-%dT%H:%M:%SZ', iif(:end = '',
      datetime(end_minute * 60, 'unixepoch'), :end)) AS last
  FROM extents e WHERE {_SATELLITE.format("e")}
)"""


_IN_SPAN = """v.satellite = span.satellite
  AND v.time >= substr(span.first, 1, 17) AND v.time < span.last
  AND v.exact_time >= span.first AND v.exact_time < span.last"""
_NEXT_MONTH = "strftime('%s', first * 60, 'unixepoch', 'start of month', '+1 month') / 60"
_TIMES = "Times are like 2015-03-17, 2015-03-17 06:00 or 2015-076."
_BLANK = "A blank end is that of each satellite's records, and a blank start is"

CANNED_QUERIES = {
    "coverage_by_month": {
        "title": "Coverage by month",
        "description": "Leave the measurement blank for records.",
        "sql": f"""WITH RECURSIVE months (satellite, first, extent_end) AS (
  SELECT satellite, start_minute, end_minute FROM extents
  UNION ALL
  SELECT satellite, {_NEXT_MONTH}, extent_end
  FROM months WHERE first < extent_end
), bounded AS MATERIALIZED (
  SELECT satellite, first, min(extent_end, {_NEXT_MONTH}) AS last
  FROM months WHERE first < extent_end
), counted AS MATERIALIZED (
  SELECT satellite, first, last - first AS expected_minutes, (
    SELECT coalesce(sum(min(end_minute, last) - max(start_minute, first)), 0) FROM coverage_runs r
    WHERE r.satellite = b.satellite AND kind = {_MEASUREMENT}
      AND start_minute < last AND end_minute > first AND end_minute <= coalesce((
        SELECT min(end_minute) FROM coverage_runs
        WHERE satellite = b.satellite AND kind = {_MEASUREMENT} AND end_minute >= last
      ), last)
  ) AS covered_minutes FROM bounded b
)
SELECT satellite, strftime('%Y-%m', first * 60, 'unixepoch') AS month, expected_minutes,
  covered_minutes, 100000 * covered_minutes / expected_minutes / 1000.0 AS percent
FROM counted ORDER BY satellite, month""",
    },
    "longest_gaps": {
        "title": "The longest gaps",
        "description": "Leave the measurement blank for records, and the satellite for all.",
        "sql": f"""SELECT * FROM gaps g
WHERE measurement = {_MEASUREMENT} AND {_SATELLITE.format("g")}
ORDER BY minutes DESC""",
    },
    "versions_and_health": {
        "title": "Versions and health: totals",
        "description": "Totals for each APGA version and health number, from its first time to its "
        "last. One that comes back is merged, so rows may overlap: the page of versions has each "
        "period.",
        "sql": """SELECT satellite, version, release, health,
  strftime('%Y-%m-%dT%H:%M:%SZ', min(start_minute) * 60, 'unixepoch') AS start,
  strftime('%Y-%m-%dT%H:%M:%SZ', max(end_minute) * 60, 'unixepoch') AS "end",
  count(DISTINCT s.file_id) AS files, sum(record_count) AS records
FROM file_spans s
LEFT JOIN banners b ON b.id = s.banner_id
LEFT JOIN software_versions v ON v.id = b.software_version_id
GROUP BY satellite, v.id, health ORDER BY satellite, start""",
    },
    "samples_in_range": {
        "title": "Samples in a time range",
        "description": f"{_TIMES} {_BLANK} two minutes before the end.{_NOT_INDEXED}",
        "sql": f"""{_time_range(2)}
SELECT v.satellite, exact_time, density, horizontal_drift, vertical_drift, dm_density, ep_density
FROM span CROSS JOIN samples_view v
WHERE {_IN_SPAN}""",
    },
    "strong_scintillation": {
        "title": "Strong scintillation",
        "description": "CkL of at least min_ckl (blank: 1e32), with a position within 15 s. "
        f"{_TIMES} {_BLANK} a day before the end.{_NOT_INDEXED}",
        "sql": f"""{_time_range(1440)}
SELECT v.satellite, exact_time, ckl, rms, p1, latitude, longitude, apex_latitude, apex_local_time
FROM span CROSS JOIN ckl_view v
CROSS JOIN ephemeris e ON e.record_id = v.record_id AND e.second = v.second / 20 * 20
WHERE {_IN_SPAN}
  AND ckl >= CAST(coalesce(nullif(:min_ckl, ''), 1e32) AS REAL)
ORDER BY ckl DESC""",
    },
}
