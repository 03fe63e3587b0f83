"""The archive as HAPI datasets: one for each satellite and table."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from edrarchive.archive import Archive
from edrarchive.common.times import iso, moment_of
from edrarchive.edr.layout import TABLES
from edrarchive.pipeline import catalog
from edrarchive.pipeline.catalog import MISSING_CODE, TEXT_LENGTHS
from edrarchive.pipeline.declarations import Column
from edrarchive.reports import lookups
from edrarchive.reports.coverage import Coverage
from edrarchive.store.codes import spelled_out
from edrarchive.store.schema import relations

# A dataset's sample time range must have this measurement, so that it is not all fill.
_SAMPLED = {
    "samples": "density",
    "potentials": "potential",
    "ckl": "ckl",
    "ep_sweeps": "ep",
    "rpa_sweeps": "rpa",
}
_SAMPLE_MINUTES = 120
_MARKS = {
    "synthetic": "Synthetic data: some or all of it is simulated, not measured.",
    "suspect": "Some records are suspect: they came from corrupt compressed data.",
}


@dataclass
class Dataset:
    extent: Coverage
    table: str

    @property
    def id(self) -> str:
        return f"{self.extent.satellite}_{self.table}"

    @property
    def title(self) -> str:
        return f"DMSP {self.extent.satellite} SSIES {self.table.replace('_', ' ')}"

    @property
    def columns(self) -> dict[str, Column]:
        added = catalog.group_columns(self.table, ("quality", "track"))
        columns = catalog.plain_columns(self.table) | added
        return {name: column for name, column in columns.items() if name != "satellite"}

    def info(self, archive: Archive, names: list[str]) -> dict[str, Any]:
        shape, satellite = TABLES[self.table], self.extent.satellite
        cadence = 4 if shape.key == "sweep" else 60 // len(shape.key_values)
        sentences = [
            f"{relations()[self.table].meaning}.",
            "Values are as stored, with no correction.",
        ]
        sentences += (
            _MARKS[mark] for mark in sorted(lookups.marks(archive.path, satellite=satellite))
        )
        start, end = self._sample(archive)
        return {
            "startDate": iso(self.extent.start),
            "stopDate": iso(self.extent.end),
            "sampleStartDate": start,
            "sampleStopDate": end,
            "cadence": f"PT{cadence}S",
            "description": " ".join(sentences),
            "parameters": [
                _parameter(name, self.columns[name], int(satellite[1:])) for name in names
            ],
        }

    def _sample(self, archive: Archive) -> tuple[str, str]:
        names = ("record", _SAMPLED.get(self.table, "record"))
        rows = archive.coverage(satellite=self.extent.satellite, measurement=names).timelines
        first = next(row.covered.runs[0][0] for row in reversed(rows) if row.covered.runs)
        start = moment_of(first)
        return iso(start), iso(min(start + timedelta(minutes=_SAMPLE_MINUTES), self.extent.end))


def _parameter(name: str, column: Column, satellite: int) -> dict[str, Any]:
    kind, fill = {
        "time": ("isotime", None),
        "text": ("string", None),
        "count": ("integer", None),
        "code": ("integer", str(MISSING_CODE)),
        "real": ("double", "NaN"),
    }[column.kind]
    units = "UTC" if column.kind == "time" else None if column.unit in ("", "1") else column.unit
    length = {"length": TEXT_LENGTHS[name]} if name in TEXT_LENGTHS else {}
    described = {
        "units": units,
        "fill": fill,
        "description": spelled_out(column.meaning, satellite),
    }
    return {"name": name, "type": kind, **length, **described}
