"""Finds each case's outcome in a second file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..host.text import counted
from .columns import Column
from .keys import comparable, described, first_alike, first_clash, keys_of, numbered
from .labels import spelled_alike
from .names import first_match, listed, match_column, quoted, split_columns
from .options import ReadOptions
from .sheet import PathLike, Sheet, blaming, open_sheet

_OUTCOME = ("y", "outcome", "observation", "oracle_value", "value")


def open_beside(sets: Sheet, path: PathLike, options: ReadOptions) -> tuple[Sheet, Sheet]:
    """Both files, each with those of the options' columns that it has. A place in a file is the first's."""
    outcomes = open_sheet(path, replace(options, sheet=None, skip_rows=None, skip_footer=0, header=None))
    return _with_own_options(sets, outcomes), _with_own_options(outcomes, sets)


class OutcomeFile:
    """`on` names the columns to match, as `COLUMN` or `COLUMN=ITS_NAME_HERE`. Absent: the shared ones."""

    def __init__(
        self, sheet: Sheet, sets: Sheet, candidates: Sequence[str], on: Sequence[str], target: str | None
    ) -> None:
        self.sheet = sheet
        self.pairs: dict[str, str] = {}
        """From a column of the sets to this file's."""
        for entry in split_columns(sets.names, on):
            theirs, _, ours = (entry, "", "") if entry in sets.names else entry.partition("=")
            self.pairs[sets.find_one(theirs, "--on")] = sheet.find_one(ours or theirs, "--on")
        with blaming(sheet.source):
            shared = {name: own for name in candidates if (own := match_column(sheet.names, name))}
        keys = (self.pairs or shared).values()
        others = [name for name in sheet.names if name not in keys]
        y = sheet.find_one(target, "--target") if target else first_match(sheet.names, _OUTCOME)
        self.y = y or (others[0] if len(others) == 1 else "")
        self.pairs = self.pairs or {name: own for name, own in shared.items() if own != self.y}
        if not self.pairs:
            raise InputError(
                f"{sheet.source}: has none of the columns {listed(candidates)}: say which of its own match "
                "them, as in --on week_end=date"
            )
        if not self.y or self.y in self.pairs.values():
            raise InputError(
                f"{sheet.source}: say which column holds the outcome, with --target: "
                f"{listed(others) or 'a column to add'}"
            )

    def rows_for(self, cases: Sheet, also: Sequence[str] = ()) -> Sheet:
        """This file's row for each of the cases, blank where there is none. `also` will be read from it."""
        sheet = self.sheet
        sheet = sheet.take(~pd.isna(Column(sheet, self.y, verbatim=True).text()))
        ours, theirs = keys_of(sheet, list(self.pairs.values())), keys_of(cases, list(self.pairs))
        codes = numbered(ours.append(theirs))
        own, wanted = codes[: len(ours)], codes[len(ours) :]
        is_blank = (ours.to_frame(index=False, allow_duplicates=True) == "").all(axis=1).to_numpy()
        used = np.isin(own, wanted) & ~is_blank
        if len(ours) and not used.any():
            raise InputError(
                f"{sheet.source}: no row matches a case. Its first has {described(ours, 0)}, and the first "
                f"case has {described(theirs, 0)}: spell them alike, or check --on"
            )
        rows = np.flatnonzero(used)
        firsts = first_alike(own[rows])
        for name in (self.y, *also):
            if clash := first_clash(comparable(Column(sheet, name))[rows], firsts):
                first, second = sheet.cells.index[rows[list(clash)]]
                key = described(ours, rows[clash[0]])
                raise InputError(
                    f"{sheet.source}: rows {first} and {second} are both for {key} "
                    f"and differ in {quoted(name)}: remove one, or add the column that tells them apart to "
                    "--on, as in --on place,week_end=date"
                )
        row_of = np.full(codes.max() + 1, -1)
        row_of[own[rows]] = rows[firsts]
        found = row_of[wanted]
        sheet.notes.append(f"The outcome is {quoted(self.y)}, matched on {listed(self._spelled())} (--on).")
        for skipped, noun, why in (
            (rows[firsts != np.arange(len(rows))], "repeat", "of an earlier row"),
            (np.flatnonzero(~used), "outcome", "for which there is no case"),
        ):
            if len(skipped):
                start = f"row {sheet.cells.index[skipped[0]]} ({described(ours, skipped[0])})"
                sheet.notes.append(f"Skipped {counted(len(skipped), noun)} {why}, starting at {start}.")
        if (waiting := found < 0).any():
            sheet.notes.append(
                f"No outcome yet for {counted(int(waiting.sum()), 'case')}, merged all the same, starting "
                f"with {described(theirs, int(waiting.argmax()))}."
            )
            self._note_spellings(ours[~used], theirs[waiting])
        return replace(
            sheet, cells=sheet.cells.reindex(np.append(sheet.cells.index, -1)[found], fill_value="")
        )

    def _spelled(self) -> list[str]:
        return [name if name == own else f"{name}={own}" for name, own in self.pairs.items()]

    def _note_spellings(self, ours: pd.MultiIndex, theirs: pd.MultiIndex) -> None:
        for level, name in enumerate(self.pairs.values()):
            if alike := spelled_alike([*ours.unique(level), *theirs.unique(level)]):
                self.sheet.notes.append(f"In {quoted(name)} these look alike, yet differ: {listed(alike)}.")


def _with_own_options(sheet: Sheet, other: Sheet) -> Sheet:
    """A column that neither file has stays in, and so is refused."""

    def is_own(column: str) -> bool:
        return not column or bool(match_column(sheet.names, column)) or not match_column(other.names, column)

    markers = [item for entry in sheet.options.na_values for item in entry.split(",")]
    options = replace(
        sheet.options,
        na_values=[item for item in markers if is_own(item.rpartition("=")[0])],
        as_text=list(filter(is_own, split_columns(sheet.names + other.names, sheet.options.as_text))),
    )
    return replace(sheet, options=options)
