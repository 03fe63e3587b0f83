"""What a user might otherwise get wrong about a result."""

from typing import TYPE_CHECKING

from edrarchive.common.mission import listed
from edrarchive.pipeline import catalog

if TYPE_CHECKING:
    from edrarchive.physics.region import Region
    from edrarchive.pipeline.chunk import ReadCounts
    from edrarchive.pipeline.request import Request

LEAST_APEX_LATITUDE = 19  # at 850 km, over the magnetic equator itself
QUIET_CKL = (
    "A ckl gap caused by fill may be plasma too quiet to analyse (qualifier 2), not lost data."
)
_NO_RECORDS = "the archive has no records of that satellite and time"


def on_place(region: "Region") -> list[str]:
    """For a range of apex latitude that ends in the empty band, and is no hemisphere."""
    ends = sorted(map(abs, region.ranges.get("apex_latitude", (90, 90))))
    if ends[0] > LEAST_APEX_LATITUDE + 1 or (ends[0] == 0 and ends[1] > 30):
        return []
    return [
        f"Apex latitude at 850 km is never within about {LEAST_APEX_LATITUDE}° of zero: for the "
        "magnetic equator, ask for -25,25."
    ]


def on_drifts(request: "Request") -> list[str]:
    if not {*catalog.DRIFTS} & {*request.columns}:
        return []
    unscreened = (
        ""
        if request.needed & {"drift_quality", "oxygen_fraction"}
        else ", and not screened (see --quality)"
    )
    return [f"Drifts are as stored: not corrected for corotation or offset{unscreened}."]


def unscreened_tables(requests: list["Request"]) -> list[str]:
    """Those that lack the column of a condition that holds for another table of the same work."""
    named = {condition.column for request in requests for condition in request.conditions}
    named.discard("qualifier")  # ion temperatures always come from successful analyses
    return [each.table for each in requests if named - catalog.all_columns(each.table).keys()]


def on_conditions(requests: list["Request"]) -> list[str]:
    return [
        f"A condition screens only the tables that have its column, which {table} does not."
        for table in unscreened_tables(requests)
    ]


def on_statistics(request: "Request", column: str, has_threshold: bool) -> list[str]:
    if column.endswith(("longitude", "local_time", "heading")):
        return [f"The mean and std of {column} are plain ones, wrong for values around its zero."]
    screens = {*request.selection.measurements, *(each.column for each in request.conditions)}
    if has_threshold and column == "ckl" and screens & {"ckl", "rms", "t1", "p1"}:
        return [
            "That filter drops plasma too quiet to analyse, so percent_above is higher than the "
            "share of all observations."
        ]
    return []


def on_no_passes(has_records: bool) -> str:
    return f"No passes: {'no satellite was there in that time' if has_records else _NO_RECORDS}."


def on_table(request: "Request") -> list[str]:
    """For one who named a measurement, and no table."""
    homes = {
        catalog.MEASURED[name][0] if name in catalog.MEASURED else name
        for name in request.selection.measurements
    }
    if "record" in homes or request.table in homes:
        return []
    return [
        f"-m only chooses minutes, so these are rows of {request.table}: name the table "
        f"{listed(sorted(homes))} for that measurement's own values."
    ]


def on_rows(request: "Request", counts: "ReadCounts") -> list[str]:
    notes = on_place(request.region)
    if not counts.rows:
        return [f"No rows match: {why_empty(request, counts)}.", *notes]
    if not counts.has_values:
        notes.append("Every value in these rows is missing: the records hold only fill there.")
    return notes


def why_empty(request: "Request", counts: "ReadCounts") -> str:
    if not counts.records:
        return _NO_RECORDS
    if not counts.measured:
        return f"the records there hold only fill for {listed(request.selection.measurements)}"
    if counts.left_out:
        return "the files that hold them are missing"
    if not counts.placed:
        if request.region:
            return "the place filters leave nothing of the records in that time"
        return f"the records there have no rows of {request.table} in that time, or only padding"
    screens = [f"quality {listed(request.qualities)}"] if request.qualities else []
    screens += map(str, request.conditions)
    return f"none of the {counts.placed:,} rows there has {' and '.join(screens)}"
