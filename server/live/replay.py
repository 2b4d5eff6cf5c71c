"""Turns a journal's events back into the changes that they record."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...core.cases import Cases
from ...core.errors import ComaWarning
from ...core.prediction import Prediction
from ...strategies.base import ComaStrategy
from .journal import Event, Journal, stored_outcome
from .store.cases import StoredCases
from .store.outcomes import StoredOutcomes

_log = logging.getLogger(__name__)


def attach(strategy: ComaStrategy, journal: Journal, waiting: int) -> StoredCases:
    """Have a strategy that is as of the snapshot find its cases and outcomes in the database."""
    strategy.aggregator.ledger.cases = cases = StoredCases(journal, waiting)
    strategy.outbox.log = StoredOutcomes(journal, strategy.settings.task)
    return cases


def replay(strategy: ComaStrategy, events: Iterator[Event]) -> None:
    """Apply events that follow the strategy's state."""
    differing = 0
    with warnings.catch_warnings(action="ignore", category=ComaWarning):  # they were given at the time
        for kind, body, case_id, _, sequence in events:
            if sequence is not None:  # numbers leap at each start
                strategy.outbox.last = sequence - 1
            if kind == "access":
                keep_only(strategy, body["sites"])
            elif kind == "outcome":
                strategy.observe(str(case_id), stored_outcome(body, strategy.settings.task))
            elif kind == "amendment":
                _amend(strategy, str(case_id), body)
            elif kind == "prediction":
                issued = Prediction.from_dict(body)
                for site in body.get("absent", ()):
                    strategy.outbox.enrol(site)
                # Without the case, every site that is sent outcomes had answered, so only its id matters.
                case = Cases.from_dict(body["case"]) if "case" in body else Cases([issued.case_id], keys=[""])
                differing += strategy.merge(case, [dict(issued.sets)], [issued.groups])[0].set != issued.set
    if differing:
        _log.warning(
            "%d replayed cases merge differently here than when they were issued, so their outcomes will be "
            "scored against the new sets; stop the coordinator cleanly before upgrading or moving it",
            differing,
        )


def _amend(strategy: ComaStrategy, case_id: str, body: Mapping[str, Any]) -> None:
    """The journal gives a case its last value, so it first gets back the one that it had at the time."""
    ledger = strategy.aggregator.ledger
    ledger.cases.remember(ledger.to_amend(case_id)._replace(outcome=body["replaces"]))
    strategy.observe(case_id, body["outcome"], amend=True)


def keep_only(strategy: ComaStrategy, sites: Sequence[str]) -> None:
    for site in set(strategy.outbox.sites).difference(sites):
        strategy.outbox.dismiss(site)
