"""A live run's changes of settings, in words."""

from collections.abc import Sequence
from datetime import UTC, datetime

from ..core.scoring.summary import Summary
from ..core.settings_change import SettingsChange, in_words
from ..host.text import counted
from .figures import share


def change_notes(changes: Sequence[SettingsChange]) -> list[str]:
    """One for each change, with how the cases before it have done."""
    notes, first = [], 1
    for change in changes:
        when = datetime.fromtimestamp(change.time, UTC)
        note = f"On {when:%Y-%m-%d at %H:%M} UTC, after {counted(change.cases, 'case')}, the run changed "
        note += f"{in_words(change.changed)}."
        if change.before is not None:
            note += f" {_how_it_went(change.before, first)}"
            first = change.cases + 1
        notes.append(note)
    return notes


def scope_note(changes: Sequence[SettingsChange]) -> list[str]:
    """Which cases the current figures are of, unless that is all of them."""
    ends = [change.cases for change in changes if change.before is not None]
    return [f"The current figures leave out the first {counted(end, 'case')}." for end in ends[-1:]]


def span(first: int, count: int) -> str:
    return f"case {first:,}" if count == 1 else f"cases {first:,} to {first + count - 1:,}"


def _how_it_went(period: Summary, first: int) -> str:
    result = "no outcome yet"
    if period.coverage is not None:
        result = f"coverage {share(period.coverage)} of {counted(period.outcomes, 'outcome')}"
    waiting = f", and {period.pending:,} still to come" if period.pending and period.outcomes else ""
    target = f"{100 * (1 - period.alpha):.4g}%"
    return f"For {span(first, period.rounds)} ({period.policy}, target {target}): {result}{waiting}."
