"""Gathers a row for each site and case into cases by sites."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.checks import MAX_NAME_LENGTH, check_name
from ..core.errors import InputError
from ..core.sets import Label, PredictionSet
from ..host.text import counted
from .case_order import case_order
from .columns import Column
from .keys import comparable, described, first_alike, first_clash, keys_of, numbered
from .label_sets import read_label_sets
from .labels import spelled_alike
from .long_columns import LongColumns, at_the_ends
from .names import listed, quoted
from .sheet import Sheet
from .site_columns import read_ends

_MOST_SETS = 50_000_000


class LongRows:
    """The sets of a long file. `case` are the columns that together name a case."""

    def __init__(self, sheet: Sheet, columns: LongColumns, case: Sequence[str], alpha: float) -> None:
        self._parts = columns.parts
        if "level" in self._parts:
            sheet, self._holds = at_the_ends(sheet, self._parts, alpha)
        self._sheet, self._keys = sheet, keys_of(sheet, case)
        if (blank := (self._keys.to_frame(index=False) == "").all(axis=1).to_numpy()).any():
            raise Column(sheet, case[0]).error_at(int(blank.argmax()), "names no case: fill it in")
        self._site, self.sites = _read_sites(Column(sheet, columns.site, verbatim=True))
        codes = numbered(self._keys)
        firsts = np.unique(codes, return_index=True)[1]
        if len(firsts) * len(self.sites) > _MOST_SETS:
            raise InputError(
                f"{sheet.source}: {len(firsts):,} cases by {len(self.sites):,} sites are too many: "
                "check --case and --site-column"
            )
        sheet.notes.append(
            f"Read {counted(len(firsts), 'case')}, named by {listed(case)} (--case), "
            f"from {counted(len(self.sites), 'site')} in {quoted(columns.site)} (--site-column)."
        )
        if len(self.sites) > 1 and (self._site == self._site[firsts][codes]).all():
            raise InputError(
                f"{sheet.source}: no two sites answer the same case, if {listed(case)} name it: "
                "give --case, with only the columns that the sites share"
            )
        order = case_order(codes, self._site, self._keys[firsts], sheet.notes)
        self._case, self._firsts = np.argsort(order)[codes], firsts[order]

    @property
    def holds_labels(self) -> bool:
        return "set" in self._parts

    def cases(self, described_by: Sequence[str]) -> Sheet:
        """A row for each case, in order. Its rows must agree in these columns, or else be blank."""
        cases = self._sheet.take(self._firsts)
        for name in (name for name in described_by if name not in self._keys.names):
            values = comparable(Column(self._sheet, name))
            rows = np.flatnonzero(values != "")
            if clash := first_clash(values[rows], first_alike(self._case[rows])):
                raise self._clash(rows[list(clash)], f"differ in {quoted(name)}")
            cells = cases.cells[name].to_numpy(copy=True)
            cells[self._case[rows]] = self._sheet.cells[name].to_numpy()[rows]
            cases = cases.with_column(name, cells)
        return cases

    def ends(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lower and the upper ends as cases by sites, with NaN where a site is absent."""
        if "level" in self._parts:
            values = Column(self._sheet, self._parts["value"]).numbers()
            ends = [np.where(self._holds[end], values, np.nan) for end in ("lower", "upper")]
        else:
            ends = list(read_ends(self._sheet, self._parts))
        rows = [self._rows_by_place(own) for own in ends]
        self._note_repeats(~np.isnan(np.fmax(*ends)), rows)
        lower, upper = (np.append(own, np.nan)[places] for own, places in zip(ends, rows, strict=True))
        if (half := np.isnan(lower) != np.isnan(upper)).any():
            first = self._sheet.cells.index[np.maximum(*rows)[half].min()]
            self._sheet.notes.append(
                f"Left out {counted(int(half.sum()), 'forecast')} with only one of the two quantiles, "
                f"starting at row {first}."
            )
            lower[half] = upper[half] = np.nan
        return lower, upper

    def labels(
        self, y: Column | None
    ) -> tuple[Sequence[Sequence[PredictionSet | None]], list[Label | None] | None]:
        """As `read_label_sets`."""
        column = Column(self._sheet, self._parts["set"], verbatim=True)
        (sets,), outcomes = read_label_sets([column], y, self._sheet.notes)
        codes = {given: code for code, given in enumerate(set(sets))}
        values = np.array([np.nan if given is None else codes[given] for given in sets])
        rows = self._rows_by_place(values)
        self._note_repeats(~np.isnan(values), [rows])
        return [[sets[row] if row >= 0 else None for row in own] for own in rows.T.tolist()], outcomes

    def _rows_by_place(self, values: NDArray[np.float64]) -> NDArray[np.intp]:
        """For each case and site, the first row that has a value, or -1."""
        rows = np.flatnonzero(~np.isnan(values))
        firsts = first_alike(self._case[rows] * len(self.sites) + self._site[rows])
        if clash := first_clash(values[rows], firsts):
            site = self.sites[self._site[rows[clash[0]]]]
            raise self._clash(rows[list(clash)], f"give different sets from the site {quoted(site)}")
        places = np.full((len(self._firsts), len(self.sites)), -1)
        places[self._case[rows], self._site[rows]] = rows[firsts]
        return places

    def _note_repeats(self, filled: NDArray[np.bool_], used: Sequence[NDArray[np.intp]]) -> None:
        if len(repeats := np.setdiff1d(np.flatnonzero(filled), used)):
            self._sheet.notes.append(
                f"Skipped {counted(len(repeats), 'repeat')} of an earlier row, "
                f"starting at row {self._sheet.cells.index[repeats[0]]}."
            )

    def _clash(self, rows: NDArray[Any], complaint: str) -> InputError:
        first, second = self._sheet.cells.index[rows]
        case = described(self._keys, rows[0])
        return InputError(
            f"{self._sheet.source}: rows {first} and {second} are one case ({case}) "
            f"and {complaint}: mend one, or add the column that tells them apart to --case"
        )


def _read_sites(column: Column) -> tuple[NDArray[np.intp], list[str]]:
    codes, names = pd.factorize(column.text(), use_na_sentinel=False)
    for code, name in enumerate(names):
        try:
            check_name("a site's name", name)
        except InputError:
            complaint = f"cannot name a site: use 1 to {MAX_NAME_LENGTH} printable characters"
            raise column.error_at(int((codes == code).argmax()), complaint) from None
    if alike := spelled_alike(names):
        column.note(f"has names that look alike, and count as different sites: {listed(alike)}")
    return codes, list(names)
