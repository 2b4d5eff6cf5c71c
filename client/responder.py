"""A site's end of the protocol: a frame in, a frame out. What goes wrong stays in the site's log."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from ..core.cases import Cases, as_rows
from ..core.errors import ComaError, InputError, ProtocolError
from ..core.run_settings import Settings
from ..core.sets import Label, PredictionSet
from ..core.settings_change import in_words
from ..host.text import counted, in_one_line
from ..proto.codec import decode_request, encode_hello, encode_reply
from ..proto.messages import Failure, Hello, Outcome, Query, Reply, Standing, Welcome
from .models.forgetting import Forgotten
from .models.inputs import MissingColumnError
from .series import UnsharedOutcomesError
from .site import Site
from .state.budget import BudgetError
from .state.packing import KEY_BYTES

_log = logging.getLogger(__name__)

_STANDINGS = {
    Standing.IN_STEP: (logging.INFO, "is in step again: the coordinator waits for its sets"),
    Standing.BACKED_OFF: (
        logging.WARNING,
        "keeps missing the deadline, so the coordinator has backed off: unless the quorum needs it, its sets "
        "do not count until it replies in time. Make the model quicker, or ask for a longer deadline",
    ),
    Standing.CATCHING_UP: (logging.INFO, "is catching up on outcomes, and votes only if the quorum needs it"),
}


class Lesson(NamedTuple):
    """A case as a site got it, and the outcome that the site holds for it."""

    case: Cases | None
    value: Label


def respond(site: Site, frame: bytes) -> bytes:
    """Answer one frame. Raises `ProtocolError` if it cannot be read."""
    request = decode_request(frame)
    if isinstance(request, Welcome):
        return encode_hello(hello(site))
    if not request.erasures:
        return encode_reply(answer(site, request))
    site.forget_cases(Forgotten({digest[:KEY_BYTES].hex() for _, digest in request.erasures}))
    return encode_reply(replace(answer(site, request), erased=request.erasures[-1].number))


def failure_frame(error: Exception, round_: int) -> bytes:
    """Log why a frame got no answer, and give the reply that says only that it did not."""
    _log.error("the site cannot answer: %s", error, exc_info=not isinstance(error, ComaError))
    failure = Failure.BAD_QUERY if isinstance(error, ProtocolError) else Failure.INTERNAL
    return encode_reply(Reply(round_, failure=failure))


def hello(site: Site) -> Hello:
    return Hello(site.name, site.predictor.task, site.alpha)


def answer(site: Site, query: Query, lessons: Mapping[str, Lesson] | None = None) -> Reply:
    """Apply the query's new outcomes, and then give a set for each of its cases.

    `lessons` has what is known of the cases that it corrects, by id.
    """
    if query.run_id != site.run_id:
        hello(site).check(query.settings)
        site.start(query.settings, query.run_id)
    elif query.settings != site.settings:
        _follow(site, query.settings)
    if query.standing:
        level, text = _STANDINGS[query.standing]
        _log.log(level, "site %r %s", site.name, text)
    for outcome in query.outcomes:
        if outcome.sequence > site.applied:
            site.applied = outcome.sequence
            _apply(site, outcome, lessons.get(outcome.case_id) if lessons and outcome.amends else None)
    if not query.cases:
        return Reply(query.round)
    try:
        return Reply(query.round, _predict(site, query.cases, query.level))
    except BudgetError as error:
        _log.warning("site %r refuses round %d: %s", site.name, query.round, error)
        return Reply(query.round, failure=Failure.BUDGET)
    except Exception as error:
        bad_features = isinstance(error, InputError)
        text, extra = "site %r cannot answer round %d: %s", _quoting(query.cases)
        reason = error if isinstance(error, ComaError) else in_one_line(error)
        _log.error(text, site.name, query.round, reason, extra=extra)
        if len(query.cases) > 1 and any(sets := _one_by_one(site, query.cases, query.level)):
            return Reply(query.round, sets)
        # Where cases come as keys, it is the site's own table that lacks the column.
        lacks_column = isinstance(error, MissingColumnError) and query.cases.keys is None
        failure = Failure.FEATURES if bad_features else Failure.MODEL
        needs_outcomes = isinstance(error, UnsharedOutcomesError)
        return Reply(query.round, (), failure, lacks_column, needs_outcomes=needs_outcomes)


def _follow(site: Site, settings: Settings) -> None:
    hello(site).check(settings)
    then, now = asdict(site.settings), asdict(settings)
    site._move_to(settings)
    changed = {key.replace("_", "-"): (then[key], now[key]) for key in now if then[key] != now[key]}
    _log.info("site %r keeps its cases and its model as the run changes %s", site.name, in_words(changed))


def _apply(site: Site, outcome: Outcome, lesson: Lesson | None) -> None:
    case, old = lesson or (outcome.missed, outcome.value)
    try:
        features = case and _features(site, case)
        if outcome.amends:
            is_known = features is not None and old != outcome.value
            site.amend(outcome.case_id, outcome.value, (as_rows(features), old) if is_known else None)
        else:
            site.observe(outcome.case_id, outcome.value, features, **_numbered(site, outcome))
    except Exception as error:  # sending it again would not help, so the round goes on
        extra = _quoting(case, outcome.case_id, outcome.value, old)
        _log.warning("site %r cannot learn from case %r: %s", site.name, outcome.case_id, error, extra=extra)


def _numbered(site: Site, outcome: Outcome) -> dict[str, int]:
    """Only lags need the number, and a subclass's `observe` may not take one."""
    return {} if site.series is None else {"case_number": outcome.case_number}


def _features(site: Site, case: Cases) -> Any:
    """Those of one earlier case, or None. The site may have answered it after all, so this must not raise."""
    try:
        return case.features if case.keys is None else site.look_up(case.keys[0])
    except Exception as error:
        _log.warning(
            "site %r cannot look up case %r: %s", site.name, case.ids[0], error, extra=_quoting(case)
        )
        return None


def _predict(site: Site, cases: Cases, level: float) -> Sequence[PredictionSet | None]:
    if cases.keys is None:
        return site.predict(cases.features, cases.ids, level)
    sets = site.predict_keys(cases.keys, cases.ids, level)
    if unknown := sum([each is None for each in sets]):
        _log.warning("site %r has no row for %s", site.name, counted(unknown, "key"))
    return sets


def _one_by_one(site: Site, cases: Cases, level: float) -> list[PredictionSet | None]:
    """So that one bad case does not cost the others in its batch their sets."""
    sets: list[PredictionSet | None] = []
    for position in range(len(cases)):
        try:
            sets += _predict(site, cases.take([position]), level)
        except Exception:
            sets.append(None)
    return sets


def _quoting(cases: Cases | None, *more: object) -> dict[str, list[object]]:
    """What an error about these cases may quote, which a service's log leaves out."""
    values = list(more)
    if cases is not None:
        rows = () if cases.features is None else cases.features.values
        values += [*cases.ids, *(cases.keys or ()), *(cell for row in rows for cell in row)]
    return {"case_values": values}
