"""Finds the outcomes that a restored coordinator gives again, under new numbers."""

from collections.abc import Sequence
from functools import cache

from ...core.cases import Cases
from ...proto.messages import Outcome
from .packing import case_key
from .trail import Trail


def repeats(trail: Trail, run_id: str, outcomes: Sequence[Outcome], rewound_at: int) -> set[int]:
    """The numbers of those whose case got its outcome by this entry of the trail.

    An id that has been asked again with other features, or another key, is a new case.
    """
    if not rewound_at:
        return set()
    read, found = cache(trail.query), set()
    for outcome in outcomes:
        entries = trail.entries_about([case_key(outcome.case_id)])
        if not entries or entries[0] > rewound_at:
            continue
        case, learned = None, []
        for query in filter(None, map(read, entries)):
            if query.run_id != run_id:
                continue
            for earlier in query.outcomes:
                if earlier.case_id == outcome.case_id:
                    case = _content(earlier.missed, outcome.case_id) or case
                    learned.append(case)
            case = _content(query.cases, outcome.case_id) or case
        if (case := _content(outcome.missed, outcome.case_id) or case) is not None and case in learned:
            found.add(outcome.sequence)
    return found


def _content(cases: Cases | None, case_id: str) -> object:
    """Equal for the same case, whatever the order of its columns. None if it is not among them."""
    if cases is None or case_id not in cases.ids:
        return None
    position = list(cases.ids).index(case_id)
    if cases.features is None:
        return cases.keys and [cases.keys[position]]
    row = cases.features.values[position]
    names = cases.features.columns or range(len(row))
    return {name: cell if cell == cell else None for name, cell in zip(names, row, strict=True)}  # noqa: PLR0124
