"""The gateway's routes, put together, and the response to each kind of error."""

import asyncio
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.security import HTTPBearer
from prometheus_client import generate_latest
from starlette.exceptions import HTTPException

from ..server.live.application import CoordinatorClient
from .calls import call_routes
from .lookout import Lookout
from .metrics import Scrape
from .page import page_routes
from .refusals import FORESEEN, Refused, refuse
from .schema import explain

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"  # which every Prometheus reads


def build_app(client: CoordinatorClient, own_expiries: Callable[[], Mapping[str, float | None]]) -> FastAPI:
    """It checks no token: serve it only behind a `Guard`."""
    app = FastAPI(
        title="COMA gateway",
        version=version("flwr-coma"),
        docs_url=None,  # these two pages load their scripts from other hosts
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        dependencies=[Depends(HTTPBearer(auto_error=False))],  # for the schema to say so
    )
    lookout = Lookout(client)
    app.include_router(call_routes(client))
    app.include_router(page_routes(lookout))

    @app.get("/metrics", include_in_schema=False)
    async def metrics() -> Response:
        found, _ = await lookout.look()
        scrape: Any = Scrape(None if isinstance(found, str) else found, own_expiries())
        return Response(await asyncio.to_thread(generate_latest, scrape), media_type=_METRICS_TYPE)

    for kind in (*FORESEEN, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _respond)
    return app


async def _respond(request: Request, error: Exception) -> Response:
    response = refuse(request.scope, _as_refusal(error))
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def _as_refusal(error: Exception) -> Exception:
    if isinstance(error, (Refused, *FORESEEN)):
        return error
    match error:
        case RequestValidationError():
            fault = error.errors()[0]
            code = "too-large" if fault["type"] == "too_long" else "invalid"
            return Refused(code, explain(fault, fault["loc"][1:], "the body"))
        case HTTPException(status_code=404):
            return Refused("unknown-path", "there is no such path: /openapi.json lists them")
        case HTTPException(status_code=405):
            return Refused("unknown-method", "this path takes another method: the header 'Allow' has it")
        case HTTPException():
            return Refused("malformed", error.detail)
    return Refused("failed", "the gateway failed, and its log has the details")
