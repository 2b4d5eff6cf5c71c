"""Column names: tidying a file's, and finding the one that a user means."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from ..core.errors import InputError
from .faults import Faults

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_MOST_LISTED = 12


def tidy(name: str) -> str:
    """A name without stray spaces, line breaks or invisible marks."""
    return " ".join(unicodedata.normalize("NFC", name).translate(_INVISIBLE).split())


def folded(name: str) -> str:
    """What is left of a name when case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[ _-]", "", tidy(name).casefold())


def quoted(text: str) -> str:
    """A cell or a name, short and on one line, for a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    shown = [quoted(name) for name in names]
    more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + more


def match_column(columns: Sequence[str], wanted: str) -> str | None:
    """The column with this name, give or take case and spacing."""
    if wanted in columns:
        return wanted
    for key in (tidy, lambda name: tidy(name).casefold(), folded):
        goal = key(wanted)
        matches = [column for column in columns if key(column) == goal]
        if len(matches) > 1:
            raise InputError(f"{quoted(wanted)} could be any of {listed(matches)}: give the exact name")
        if matches:
            return matches[0]
    return None


def first_match(columns: Sequence[str], usual: Iterable[str]) -> str | None:
    """The column that has the first of these names that any has."""
    return next(filter(None, (match_column(columns, name) for name in usual)), None)


def find_column(columns: Iterable[str], wanted: str | int) -> str:
    """The column that a name, a 1-based number or `last` stands for. A name wins over the other two.

    >>> [find_column(["Age", "Blood pressure"], wanted) for wanted in (" age", "2", "last")]
    ['Age', 'Blood pressure', 'Blood pressure']
    """
    names, wanted = list(columns), str(wanted)
    if (name := match_column(names, wanted)) is not None:
        return name
    key = tidy(wanted).casefold()
    if key == "last" and names:
        return names[-1]
    if re.fullmatch(r"-?[0-9]{1,9}", key):
        if 1 <= int(key) <= len(names):
            return names[int(key) - 1]
        raise InputError(f"there is no column {key}: columns are numbered from 1 to {len(names)}")
    if names and names[-1] == f"c{len(names)}" and names[0] == "c1":
        raise InputError(
            f"there is no column {quoted(wanted)}, since no header was found: "
            f"give a number from 1 to {len(names)} or `last`, or force a header with --header"
        )
    by_key = {folded(name): name for name in names}
    close = difflib.get_close_matches(folded(key), by_key, n=1, cutoff=0.7)
    close = close or [known for known in by_key if len(key) > 2 and folded(key) in known][:1]
    if close:
        raise InputError(f"there is no column {quoted(wanted)}: did you mean {quoted(by_key[close[0]])}?")
    raise InputError(f"there is no column {quoted(wanted)}: give a number, `last`, or one of {listed(names)}")


def split_columns(columns: Sequence[str], wanted: Iterable[str]) -> list[str]:
    """Split entries such as `a,b`, except those that name a column as they stand."""
    entries = (
        [entry] if "," in entry and match_column(columns, entry) else entry.split(",") for entry in wanted
    )
    return [item.strip() for entry in entries for item in entry if item.strip()]


def find_columns(columns: Sequence[str], wanted: Iterable[str]) -> list[str]:
    faults, found = Faults(), []
    for item in split_columns(columns, wanted):
        with faults.gathering():
            found.append(find_column(columns, item))
    faults.check()
    return list(dict.fromkeys(found))
