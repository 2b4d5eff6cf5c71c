"""Looks up in the trail what a site has learned: for a correction, or for a restored coordinator's repeat."""

from collections.abc import Iterable, Sequence
from functools import cache

from ...core.cases import Cases
from ...core.sets import Label
from ...proto.messages import Outcome, unaliased
from ..responder import Lesson
from .packing import case_key
from .trail import Trail


def sift(
    trail: Trail, run_id: str, outcomes: Sequence[Outcome], rewound_at: int
) -> tuple[list[Outcome], set[str]]:
    """The outcomes that the site has not learned, and the ids under which it holds an answer of no use.

    The outcomes of a lost history are in the trail up to the entry `rewound_at`. An id that comes again with
    other features, or another key, is a new case.
    """
    if not (rewound_at or any(outcome.missed for outcome in outcomes)):
        return list(outcomes), set()
    read, new, void = cache(trail.query), [], set()
    for outcome in outcomes:
        if outcome.amends:
            new.append(outcome)
            continue
        case_id, asked, learned = outcome.case_id, None, []
        entries = trail.entries_about([case_key(case_id)]) if rewound_at or outcome.missed else []
        for entry in entries if entries and (entries[0] <= rewound_at or outcome.missed) else ():
            if (query := read(entry)) is None or query.run_id != run_id:
                continue
            for earlier in query.outcomes if entry <= rewound_at else ():
                if earlier.case_id == case_id:
                    asked = _content(earlier.missed, case_id) or asked
                    learned.append(asked)
            asked = _content(query.cases, case_id) or asked
        case = asked and (_content(outcome.missed, case_id) or asked)
        is_repeated = case is not None and case in learned
        if is_repeated or case != asked:
            void.add(case_id)
        if not is_repeated:
            new.append(outcome)
    return new, void


def recall(trail: Trail, run_id: str, case_ids: Iterable[str]) -> dict[str, Lesson]:
    """For those that have had an outcome. One that came twice under one number counted the first time."""
    read, lessons = cache(trail.query), {}
    for case_id in case_ids:
        case, values = None, dict[int, Label]()
        for query in map(read, trail.entries_about([case_key(case_id)])):
            if query is None or unaliased(query.run_id) != unaliased(run_id):
                continue
            for outcome in query.outcomes:
                if outcome.case_id == case_id:
                    case = outcome.missed or case
                    values.setdefault(outcome.sequence, outcome.value)
            if query.cases and case_id in query.cases.ids:
                case = query.cases.take([list(query.cases.ids).index(case_id)])
        if values:
            lessons[case_id] = Lesson(case, values.popitem()[1])
    return lessons


def _content(cases: Cases | None, case_id: str) -> object:
    """Equal for the same case, whatever the order of its columns. None if it is not among them."""
    if cases is None or case_id not in cases.ids:
        return None
    position = list(cases.ids).index(case_id)
    if cases.features is None:
        return cases.keys and [cases.keys[position]]
    row = cases.features.values[position]
    names = cases.features.columns or range(len(row))
    return {name: cell if cell == cell else None for name, cell in zip(names, row, strict=True)}  # NaN is not
