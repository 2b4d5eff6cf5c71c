"""A stored site's part in getting back in step with its coordinator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...host.bounded_log import bounded_logger
from ...host.text import counted
from ...proto.messages import Query, Reply
from ...proto.positions import Bearings, Mark, Mishap, Notice, Rewind
from ..responder import answer
from ..site import Pending
from .changes import RecordingSite
from .positions import Progress
from .repeats import recall, sift
from .trail import Trail

_log = bounded_logger(__name__)

# A run that had marks and has none is back at an older release, which numbers on from its backup.
_DOWNGRADE = Bearings(Mark(), Rewind(0, 0), (Notice(Mishap.COORDINATOR_WENT_BACK),))


def take_bearings(
    site: RecordingSite, trail: Trail, progress: Progress, query: Query, erased: Sequence[int]
) -> Progress | None:
    """Where the site will be after this query. None in a run that has never had marks."""
    if query.bearings is None and not (progress.mark.epoch or progress.rewound_at):
        return None
    bearings = query.bearings or (_DOWNGRADE if progress.mark.epoch else Bearings(Mark()))
    for notice in bearings.notices:
        _log.warning("site %r was out of step: %s", site.name, str(notice))
    if bearings.rewind is not None:
        site.applied = bearings.rewind.outcome
        progress = progress.rewound(bearings.rewind, trail.latest)
    return progress.after(query, bearings.mark, erased)


def answer_from(
    site: RecordingSite, trail: Trail, progress: Progress | None, query: Query, waiting: Mapping[str, Pending]
) -> Reply:
    """An outcome that the site has learned under another number ends its case's wait, and no more.

    If it now has another value, it is a correction.
    """
    due = [outcome for outcome in query.outcomes if outcome.sequence > site.applied]
    new, void = ([*due], set()) if progress is None else sift(trail, query.run_id, due, progress.rewound_at)
    numbers = {each.sequence for each in new}
    known = [each for each in due if each.amends or each.sequence not in numbers]
    lessons = recall(trail, query.run_id, {each.case_id for each in known}) if known else {}
    new += [
        each._replace(amends=True, missed=None)
        for each in known
        if not each.amends and lessons[each.case_id].value != each.value
    ]
    site.lend({case_id: pending for case_id, pending in waiting.items() if case_id not in void})
    new.sort(key=lambda each: each.sequence)
    reply = answer(site, query if new == query.outcomes else replace(query, outcomes=new), lessons)
    if progress is None:
        return reply
    if repeated := len(due) - len(new):
        site.applied = due[-1].sequence
        _log.info(
            "site %r passes over %s that it has learned before", site.name, counted(repeated, "outcome")
        )
    unmatched = [each.sequence for each in new if not (each.missed or each.amends or each.case_id in waiting)]
    return replace(reply, unmatched=tuple(unmatched)) if unmatched else reply
