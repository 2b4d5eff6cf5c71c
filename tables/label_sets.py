"""Reads columns of label sets, such as `cat|dog`, with their outcomes."""

import json
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from ..core.sets import Label, Labels
from ..core.spelling import own_label
from .columns import Column
from .labels import TRUTHS, spelled_alike, type_labels
from .missing import MISSING
from .names import listed

_EVERYTHING, _NOTHING = "*", "{}"


def read_label_sets(
    columns: Sequence[Column], y: Column | None, notes: list[str]
) -> tuple[list[list[Labels | None]], list[Label | None] | None]:
    """Each site's sets, with None where it is absent, and the outcomes if there is a column of them."""
    texts = [column.text() for column in columns]
    outcomes = [] if y is None else y.text().tolist()
    known = dict.fromkeys(cell for cell in outcomes if isinstance(cell, str))
    members: dict[str, list[str]] = {}
    for column, text in zip(columns, texts, strict=True):
        for cell in pd.unique(text):
            if isinstance(cell, str) and cell not in members:
                members[cell] = _members(cell, column)
    words = dict.fromkeys(word for group in members.values() for word in group)
    for column, text in zip(columns, texts, strict=True):
        _refuse_other_notation(column, [cell for cell in pd.unique(text) if cell in words], known, words)
    gaps = _gaps(members, known, notes)
    labels = type_labels(word for word in (*words, *known) if word not in gaps)
    sets = {
        cell: Labels.everything() if cell == _EVERYTHING else Labels(labels[word] for word in group)
        for cell, group in members.items()
        if gaps.isdisjoint(group)
    }
    named = {labels[word] for word in words if word in labels}
    # Among other words a truth stays text, and a spreadsheet rewrites its case only where it stands alone.
    labels |= {cell: own_label(labels[cell], named) for cell in known if cell.lower() in TRUTHS}
    typed = [labels.get(cell) for cell in outcomes]
    _note_strangers(typed, named, notes)
    by_site = [[sets.get(cell) for cell in text] for text in texts]
    return by_site, None if y is None else typed


def _note_strangers(outcomes: Sequence[Label | None], named: set[Label], notes: list[str]) -> None:
    if strangers := [y for y in dict.fromkeys(outcomes) if y is not None and y not in named]:
        notes.append(f"Some outcomes are named in no set: {listed(sorted(map(str, strangers)))}.")
        if alike := spelled_alike([*strangers, *sorted(map(str, named))]):
            notes.append(f"These look alike, yet one is a miss for a set of the other: {listed(alike)}.")


def _members(cell: str, column: Column) -> list[str]:
    if cell in (_EVERYTHING, _NOTHING):
        return []
    words = [word.strip() for word in cell.split("|")]
    if "" in words:
        raise column.error(cell, "has an empty label: join labels with one |, and write {} for the empty set")
    return list(map(_unquoted, words))


def _unquoted(word: str) -> str:
    """A label that holds `|`, or is `*` or `{}`, is written as a JSON string."""
    try:
        return str(json.loads(word)) if word.startswith('"') else word
    except ValueError:
        return word


def _refuse_other_notation(
    column: Column, lone: Sequence[str], known: Mapping[str, None], words: Mapping[str, None]
) -> None:
    """`cat,dog` and `['cat']` would otherwise each pass for one label that no outcome ever has."""
    for cell in lone:
        if cell in known:
            continue
        parts = [part.strip("'\"") for part in re.split(r"[,;]\s*|\s+", cell.strip("[]{}() "))]
        bracketed = cell[0] + cell[-1] in ("[]", "{}")
        if bracketed or (parts != [cell] and all(part in known or part in words for part in parts)):
            raise column.error(cell, "is not a set: join labels with | and no brackets, or write {} for none")


def _gaps(members: Mapping[str, list[str]], known: Mapping[str, None], notes: list[str]) -> set[str]:
    """Which of `NA`, `?` and the like mean "missing" here, rather than a label."""
    words = {word for group in members.values() for word in group}
    joined = {word for group in members.values() if len(group) > 1 for word in group}
    doubtful = (words | set(known)) & MISSING - joined
    numbered = not any(isinstance(label, str) for label in type_labels(words - doubtful).values())
    gaps = doubtful if numbered else doubtful - words
    if gaps:
        notes.append(f"Read {listed(sorted(gaps))} as blank, not as a label.")
    if doubtful - gaps:
        notes.append(
            f"Read {listed(sorted(doubtful - gaps))} as a label; if it is a blank, give --na-values."
        )
    return set(gaps)
