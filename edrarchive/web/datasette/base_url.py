"""Fix Datasette's links under a base URL."""

from typing import Any

from datasette.app import Datasette
from datasette.url_builder import Urls
from datasette.utils import PrefixedUrlString


class _Urls(Urls):  # type: ignore[misc]
    def path(self, path: str, format: str | None = None) -> Any:
        """Datasette would put the base URL twice in a link made from the request's own path."""
        if path.startswith(self.ds.setting("base_url")):
            path = PrefixedUrlString(path)
        return super().path(path, format)


class PrefixedDatasette(Datasette):  # type: ignore[misc]
    @property
    def urls(self) -> _Urls:
        return _Urls(self)
