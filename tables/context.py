"""What a file says of its cases besides features and outcomes: their groups, units and times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.bounds import Bounds
from ..core.checks import MAX_NAME_LENGTH, check_name
from ..core.errors import InputError
from ..core.groups import MOST_COLUMNS, as_groups
from ..core.schedule import Timing
from .columns import Column, as_series
from .labels import spelled_alike
from .names import listed, quoted
from .sheet import Sheet, blaming
from .timing import are_rising, read_timing


@dataclass(frozen=True, kw_only=True)
class Replay:
    """How a file's rows are to be replayed. The fields are named after the flags."""

    group: Sequence[str] = ()
    issued: str | None = None
    known: str | None = None
    unit: str | None = None
    bounds: Bounds | None = None
    prompt: bool = False
    """Whether outcomes follow their rows at once, unless the times say otherwise. Repeated dates belie it."""

    def __post_init__(self) -> None:
        if self.known is None and self.issued is not None:
            raise InputError("--issued needs --known, the column that says when each outcome was known")
        if self.issued is None and self.known is not None:
            raise InputError("--known needs --issued, the column that says when each row was predicted")


PLAIN = Replay()


@dataclass(frozen=True)
class ContextColumns:
    """The columns that a `Replay` names, as one file spells them."""

    group: list[str]
    issued: str | None
    known: str | None
    unit: str | None

    @classmethod
    def find(cls, sheet: Sheet, replay: Replay, target: str | None) -> ContextColumns:
        def one(wanted: str | None, flag: str) -> str | None:
            return None if wanted is None else sheet.find_one(wanted, flag)

        found = cls(
            sheet.find(replay.group, "--group"),
            one(replay.issued, "--issued"),
            one(replay.known, "--known"),
            one(replay.unit, "--unit"),
        )
        if len(found.group) > MOST_COLUMNS:
            raise InputError(f"--group takes at most {MOST_COLUMNS} columns, not {len(found.group)}")
        if target in found.names:
            raise InputError(
                f"{quoted(str(target))} is the outcome, which is not known when a row is predicted: "
                "it cannot be a group, a time or a unit"
            )
        return found

    @property
    def names(self) -> list[str]:
        return [*self.group, *filter(None, (self.issued, self.known, self.unit))]

    def renamed(self, rename: Callable[[str], str]) -> ContextColumns:
        singles = (name and rename(name) for name in (self.issued, self.known, self.unit))
        return ContextColumns(list(map(rename, self.group)), *singles)


@dataclass(frozen=True, eq=False)
class Context:
    """One entry for each row, in whatever was asked for."""

    groups: pd.DataFrame | None = None
    """Text as written, and NaN where a row is in no group of that column."""
    units: NDArray[np.object_] | None = None
    timing: Timing | None = None
    dates: NDArray[np.datetime64] | None = None
    """Without a timing, a column of dates that follows the rows' order."""

    @property
    def issued(self) -> NDArray[np.datetime64] | None:
        """The dates for plots, in order of issue."""
        if self.timing is not None:
            return np.sort(self.timing.issued) if self.timing.issued.dtype.kind == "M" else None
        return self.dates if self.dates is not None and are_rising(self.dates) else None

    def take(self, positions: NDArray[np.intp]) -> Context:
        return Context(
            None if self.groups is None else self.groups.iloc[positions].reset_index(drop=True),
            None if self.units is None else self.units[positions],
            self.timing and self.timing.take(positions),
            None if self.dates is None else self.dates[positions],
        )

    @classmethod
    def joined(cls, parts: Sequence[Context]) -> Context:
        """The rows of several files, under the first one's column names."""
        groups = [part.groups for part in parts if part.groups is not None]
        units = [part.units for part in parts if part.units is not None]
        times = [(part.timing.issued, part.timing.known) for part in parts if part.timing]
        dates = [part.dates for part in parts if part.dates is not None]
        if len({issued.dtype for issued, _ in times}) > 1:
            raise InputError("--issued holds dates in one file and numbers in another: use one clock")
        groups = [own.set_axis(groups[0].columns, axis="columns") for own in groups]
        return cls(
            pd.concat(groups, ignore_index=True) if groups else None,
            np.concatenate(units) if units else None,
            Timing(*np.concatenate(times, axis=1)) if times else None,
            np.concatenate(dates) if len(dates) == len(parts) else None,
        )


def read_context(
    sheet: Sheet, columns: ContextColumns, used: NDArray[np.bool_], has_outcome: NDArray[np.bool_]
) -> Context:
    """Only the `used` rows need a unit and a time of issue."""
    groups = {name: as_series(_group(sheet, name)) for name in columns.group}
    timing = None
    if columns.issued and columns.known:
        timing = read_timing(sheet, columns.issued, columns.known, used, has_outcome)
    units = _units(Column(sheet, columns.unit, verbatim=True), used) if columns.unit else None
    return Context(pd.DataFrame(groups) if groups else None, units, timing)


def note_alike_groups(sheet: Sheet, contexts: Sequence[Context]) -> None:
    """Over all the files of a run, since each site's may have a spelling of its own."""
    frames = [context.groups for context in contexts if context.groups is not None]
    for position, name in enumerate(frames[0].columns if frames else ()):
        values = [value for frame in frames for value in frame.iloc[:, position].dropna().unique()]
        if not values:
            sheet.notes.append(f"Column {quoted(name)} has no values, so it makes no groups.")
        elif alike := spelled_alike(values):
            sheet.notes.append(
                f"Column {quoted(name)} has values that look alike, and count as different groups: "
                f"{listed(alike)}."
            )


def _group(sheet: Sheet, name: str) -> NDArray[np.object_]:
    with blaming(f"{sheet.source}: --group"):
        check_name("a column's name", name)
    column = Column(sheet, name, verbatim=True)
    codes, cells = pd.factorize(column.text(), use_na_sentinel=False)
    values = np.empty(len(cells), dtype=object)
    for code, cell in enumerate(cells):
        try:
            values[code] = as_groups({name: cell}).get(name, np.nan)
        except InputError:
            complaint = f"cannot name a group: use at most {MAX_NAME_LENGTH} printable characters"
            raise column.error_at(int((codes == code).argmax()), complaint) from None
    return values[codes]


def _units(column: Column, used: NDArray[np.bool_]) -> NDArray[np.object_]:
    units = column.text()
    if (blank := used & pd.isna(units)).any():
        raise column.error_at(int(blank.argmax()), "names no unit: fill it in")
    return units
