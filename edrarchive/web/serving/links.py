"""The address of each page."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from edrarchive.common.times import iso

if TYPE_CHECKING:
    from edrarchive.web.datasette.database import ArchiveDatabase


def _with_query(path: str, **parameters: object) -> str:
    given = {
        name: value
        for name, value in parameters.items()
        if value not in (None, "") and (name, value) != ("measurement", "record")
    }
    return f"{path}?{urlencode(given, doseq=True, safe=':,')}" if given else path


@dataclass(init=False, unsafe_hash=True)  # so that it can be part of a cache's key
class Links:
    database: str

    def __init__(self, archive: "ArchiveDatabase") -> None:
        self.database = archive.ds.urls.database(archive.name)

    def own(self, name: str, **parameters: object) -> str:
        return _with_query(f"{self.database}/-/{name}", **parameters)

    def hapi(self) -> str:
        return self.own("hapi")

    def download(self, table: str, suffix: str, **options: object) -> str:
        return self.own(f"export/{table}.{suffix}", **options)

    def home(self, measurement: str | None = None) -> str:
        return self.own("coverage", measurement=measurement)

    def month(self, satellite: str, day: datetime, measurement: str | None = None) -> str:
        path = f"{self.database}/-/month/{satellite}/{day:%Y-%m}"
        return _with_query(path, measurement=measurement)

    def day(self, satellite: str, day: datetime, file: str = "", **parameters: object) -> str:
        path = f"{self.database}/-/day/{satellite}/{day:%Y-%m-%d}"
        return _with_query(f"{path}/{file}" if file else path, **parameters)

    def sql(self) -> str:
        return _with_query(self.database, sql="select * from records_view limit 20")

    def table(self, name: str, **filters: object) -> str:
        return _with_query(f"{self.database}/{name}", **filters)

    def row(self, table: str, key: object) -> str:
        return f"{self.database}/{table}/{key}"

    def rows(self, table: str, satellite: str, start: datetime, end: datetime) -> str:
        times = {"time__gte": iso(start), "time__lt": iso(end)}
        return self.table(f"{table}_view", satellite=satellite.removeprefix("F"), **times)
