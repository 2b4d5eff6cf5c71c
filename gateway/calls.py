"""Predict, observe and status: each is one call of the coordinator's client."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from fastapi import APIRouter, Request, Response

from ..core.errors import ComaError, InputError
from ..proto.service_messages import Answer
from ..server.live.application import CoordinatorClient
from . import schema
from .refusals import STATUSES, Refused, StrictJson, describe, log_refusal, peer_of
from .schema import Case, ObserveRequest, Outcome, PredictRequest, Unreadable
from .strict_json import StrictRoute

MOST_VALUES = 1_000_000
"""Cases times features. Cases that each name other features make a table far larger than their body."""


def call_routes(client: CoordinatorClient) -> APIRouter:
    router = APIRouter(prefix="/v1", route_class=StrictRoute)

    @router.post("/predict", responses=_documented(schema.PredictResponse, is_by_case=True))
    def predict(body: PredictRequest, request: Request) -> Response:
        """A merged set for each case. A case id keeps its first answer."""
        results = _predict(client, [case for case in body.cases if isinstance(case, Case)])
        served = [each if isinstance(each, ComaError) else each.to_dict() for each in results]
        return _by_case(request, "answers", body.cases, served)

    @router.post("/observe", responses=_documented(schema.ObserveResponse, is_by_case=True))
    def observe(body: ObserveRequest, request: Request) -> Response:
        """Give the outcomes of cases, at any time and in any order. A repeat is ignored."""
        pairs = [(str(each.case_id), each.outcome) for each in body.outcomes if isinstance(each, Outcome)]
        results = client.observe_each(pairs, amend=body.amend)
        served = [each if isinstance(each, ComaError) else {"applied": each} for each in results]
        return _by_case(request, "receipts", body.outcomes, served)

    @router.get("/status", responses=_documented(schema.Status, is_by_case=False))
    def status() -> Response:
        """The coordinator's settings, its sites and the run's figures."""
        return StrictJson(client.status().to_dict())

    return router


def _predict(client: CoordinatorClient, cases: Sequence[Case]) -> list[Answer | ComaError]:
    if not cases:
        return []
    if len({type(case.features) for case in cases}) > 1:
        raise InputError("a request's cases must all have keys, all named features, or all lists of them")
    ids, groups = [case.case_id for case in cases], [case.groups for case in cases]
    if cases[0].features is None:
        return client.predict_each(keys=[case.key for case in cases], ids=ids, groups=groups)
    rows: list[Any] = [case.features for case in cases]
    width = len(set().union(*rows)) if isinstance(rows[0], dict) else len(rows[0])
    if width * len(rows) > MOST_VALUES:
        reason = f"{len(rows):,} cases by {width:,} features is over {MOST_VALUES:,} values: send fewer cases"
        raise Refused("too-large", reason)
    return client.predict_each(rows, ids=ids, groups=groups)


def _by_case(
    request: Request,
    name: str,
    given: Sequence[Case | Outcome | Unreadable],
    served: Sequence[dict[str, Any] | ComaError],
) -> Response:
    """Each item's result, in order. `served` has those of the readable ones."""
    rest, entries = iter(served), []
    for item in given:
        result = item.error if isinstance(item, Unreadable) else next(rest)
        entry = describe(result) if isinstance(result, ComaError) else result
        entries.append({"case_id": None if item.case_id is None else str(item.case_id)} | entry)
    refused = Counter(str(entry["code"]) for entry in entries if "code" in entry)
    for code, count in refused.items():
        log_refusal(peer_of(request.scope), code, count)
    if not refused or refused.total() < len(entries):
        return StrictJson({name: entries}, 207 if refused else 200)
    error, code = entries[0]["error"], str(entries[0]["code"])
    return StrictJson({"error": error, "code": code, name: entries}, STATUSES[code])


def _documented(model: type, *, is_by_case: bool) -> dict[int | str, dict[str, Any]]:
    responses: dict[int | str, dict[str, Any]] = {200: {"model": model}}
    if is_by_case:
        responses[207] = {"model": model, "description": "Some were served, and the others refused."}
    return responses | {
        "4XX": {"model": schema.Refusal, "description": "Refused: change the request."},
        "5XX": {"model": schema.Refusal, "description": "It may have been served: repeat it, with its ids."},
    }
