"""Turns a journal's events back into the changes that they record."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.cases import Cases
from ...core.errors import ComaWarning
from ...core.prediction import Prediction
from ...core.sets import Label, Task, as_outcome
from ...strategies.base import ComaStrategy
from .journal import Event

_log = logging.getLogger(__name__)


def replay(strategy: ComaStrategy, events: Iterator[Event]) -> None:
    """Apply events that follow the strategy's state."""
    differing = 0
    with warnings.catch_warnings(action="ignore", category=ComaWarning):  # they were given at the time
        for kind, body, case_id, _ in events:
            if kind == "access":
                keep_only(strategy, body["sites"])
            elif kind == "outcome":
                strategy.observe(str(case_id), stored_outcome(body, strategy.settings.task))
            elif kind == "prediction":
                issued = Prediction.from_dict(body)
                # Without the case, every site that is sent outcomes had answered, so only its id matters.
                case = Cases.from_dict(body["case"]) if "case" in body else Cases([issued.case_id], keys=[""])
                differing += strategy.merge(case, [dict(issued.sets)], [issued.groups])[0].set != issued.set
    if differing:
        _log.warning(
            "%d replayed cases merge differently here than when they were issued, so their outcomes will be "
            "scored against the new sets; stop the coordinator cleanly before upgrading or moving it",
            differing,
        )


def keep_only(strategy: ComaStrategy, sites: Sequence[str]) -> None:
    for site in set(strategy.outbox.sites).difference(sites):
        strategy.outbox.dismiss(site)


def stored_outcome(body: Mapping[str, Any], task: Task) -> Label:
    """Release 0.1.0 took `true` for the regression outcome 1, and stored it as it came."""
    outcome = body["outcome"]
    return as_outcome(float(outcome) if task == "regression" else outcome, task)
