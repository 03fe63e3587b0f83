"""The small map of the world on which a visitor picks a site."""

import asyncio
from functools import cache
from typing import Any

from datasette import Response

from edrarchive.formats.coastlines import outlines
from edrarchive.web.serving.visit import Visit


@cache
def _picture() -> str:
    shapes = (
        f'<path d="M{" ".join(f"{x:.1f},{-y:.1f}" for x, y in outline.tolist())}z"/>'
        for outline in outlines("c")
    )
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-180 -90 360 180">'
        '<rect x="-180" y="-90" width="360" height="180" fill="#dcebf5"/>'
        f'<g fill="#f6f4ec" stroke="#6f7c8a" stroke-width=".25">{"".join(shapes)}</g></svg>'
    )


async def world(visit: Visit) -> Any:
    visit.arguments()
    headers = {"cache-control": "max-age=86400"}
    return Response(await asyncio.to_thread(_picture), 200, headers, "image/svg+xml")
