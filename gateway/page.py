"""The live page. Its frame holds no figure and is open to all; its script fetches the rest with the token."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from importlib import resources

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from ..core.scoring.miss_history import LOCAL_WINDOW
from ..host.expiry import is_near
from ..report.changes import change_notes, scope_note
from ..report.rendering import environment
from .lookout import Lookout

_FILES = {
    "/": ("flwr_coma.gateway", "frame.html", "text/html"),
    "/live.js": ("flwr_coma.gateway", "live.js", "text/javascript"),
    "/live.css": ("flwr_coma.gateway", "live.css", "text/css"),
    "/page.css": ("flwr_coma.report", "page.css", "text/css"),
    "/icon.svg": ("flwr_coma.gateway", "icon.svg", "image/svg+xml"),
}
OPEN_PATHS = frozenset(_FILES)


def page_routes(lookout: Lookout) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    for path, (package, name, media_type) in _FILES.items():
        content = resources.files(package).joinpath(name).read_bytes()
        router.add_api_route(path, _constant(content, media_type), methods=["GET", "HEAD"])
    templates = environment("flwr_coma.gateway")
    templates.filters |= {"share": _share, "size": _size, "count": "{:,}".format, "moment": _moment}
    templates.globals.update(change_notes=change_notes, scope_note=scope_note)
    templates.tests["near"] = is_near
    template = templates.get_template("live.html")

    @router.get("/live.html")
    async def live() -> Response:
        found, seen_at = await lookout.look()
        return HTMLResponse(
            await asyncio.to_thread(template.render, status=found, now=_moment(seen_at), window=LOCAL_WINDOW)
        )

    return router


def _constant(content: bytes, media_type: str) -> Callable[[], Awaitable[Response]]:
    async def serve() -> Response:
        return Response(content, media_type=media_type)

    return serve


def _share(value: float | None) -> str:
    return "\N{EN DASH}" if value is None else f"{value:.1%}"


def _size(value: float | None) -> str:
    return "\N{EN DASH}" if value is None else format(value, ",.0f" if 1e3 <= value < 1e9 else ".4g")


def _moment(unix_time: float) -> datetime:
    return datetime.fromtimestamp(unix_time, UTC)
