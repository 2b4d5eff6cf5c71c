"""Reading a body as strict JSON, in place of FastAPI's lenient reading."""

import json
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn

from fastapi import Request, Response
from fastapi.routing import APIRoute

from .refusals import Refused

MOST_DEPTH = 16
_TOO_DEEP = f"it is nested more than {MOST_DEPTH} deep"


class StrictRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_strictly(request: Request) -> Response:
            kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
            if request.method == "POST" and kind != "application/json":
                raise Refused("not-json", "send JSON, with the header 'Content-Type: application/json'")
            return await handle(_StrictRequest(request.scope, request.receive))

        return handle_strictly


class _StrictRequest(Request):
    async def json(self) -> Any:
        try:
            document = json.loads(await self.body(), parse_constant=_no_constant, object_pairs_hook=_object)
            _check_depth(document)
        except (ValueError, RecursionError) as error:
            reason = _TOO_DEEP if isinstance(error, RecursionError) else error
            raise Refused("malformed", f"the body cannot be read as JSON: {reason}") from None
        return document


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"JSON has no {name}; write null for a missing value")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"an object has {name!r:.200} twice")
    return found


def _check_depth(document: Any) -> None:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MOST_DEPTH):
        contents = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in contents for item in items if isinstance(item, dict | list)]
    if level:
        raise ValueError(_TOO_DEEP)
