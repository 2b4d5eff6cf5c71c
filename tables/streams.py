"""Reads a file of ready-made prediction sets, one row per case."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..core.checks import check_name
from ..core.errors import InputError
from ..core.sets import Intervals, Label, PredictionSet, Task, read_union
from ..host.text import counted
from .columns import Column
from .label_sets import read_label_sets
from .names import listed, match_column, quoted
from .options import DETECT, ReadOptions
from .sheet import PathLike, Sheet, blaming, open_sheet
from .targets import finite_numbers

_SITE_COLUMN = re.compile(r"(?P<site>.+?)[ _.-](?P<part>lower|upper|set)( \(\d+\))?", re.IGNORECASE)
_RUN_COLUMN = re.compile(r"round|case_id|covered|level|merged_\w+|.+_(weight|benched)")  # from --out
_FORMAT = "each site needs NAME_lower and NAME_upper, or NAME_set"


@dataclass(frozen=True, eq=False)
class SetStream:
    """The sets that several sites gave for a run of cases."""

    sites: list[str]
    task: Task
    outcomes: list[Label | None]
    sets: Iterable[dict[str, PredictionSet]]
    """For each row, the sets of the sites that are present. It can be iterated many times."""
    unbounded: bool
    """Whether any set has infinite size."""
    notes: list[str]
    lower: NDArray[np.float64]
    """Rows by sites, with NaN where a site is absent. For label sets it has no columns."""
    upper: NDArray[np.float64]
    has_unions: bool
    """Whether some set has several pieces, so that `lower` and `upper` are only its extremes."""
    _rows: NDArray[np.int64] = field(repr=False)

    def row_number(self, index: int) -> int:
        """Where the case with this 0-based index stands in the file."""
        return int(self._rows[index])


@dataclass(frozen=True)
class _IntervalRows:
    sites: list[str]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    unions: dict[int, dict[str, PredictionSet]]

    def __iter__(self) -> Iterator[dict[str, PredictionSet]]:
        for row, (lower, upper) in enumerate(zip(self.lower, self.upper, strict=True)):
            ends = zip(self.sites, lower.tolist(), upper.tolist(), strict=True)
            plain = {site: Intervals([(low, high)]) for site, low, high in ends if low == low}
            yield {**plain, **self.unions.get(row, {})}


@dataclass(frozen=True)
class _LabelRows:
    sites: list[str]
    columns: Iterable[Iterable[PredictionSet | None]]

    def __iter__(self) -> Iterator[dict[str, PredictionSet]]:
        for row in zip(*self.columns, strict=True):
            yield {site: given for site, given in zip(self.sites, row, strict=True) if given is not None}


def read_sets(path: PathLike, options: ReadOptions = DETECT) -> SetStream:
    """Read `y`, if it is there, and each site's `NAME_lower` and `NAME_upper`, or `NAME_set`."""
    if options.header is False:
        raise InputError(f"a file of sets needs its header, so leave out --no-header: {_FORMAT}")
    sheet = open_sheet(path, options)
    with blaming(sheet.source):
        sites = _site_columns(sheet.names)
        y = match_column(sheet.names, "y")
        if y and any(name.lower().startswith("y (2") or name == y.swapcase() for name in sheet.names):
            raise InputError("two columns are named y: remove one")
    for site, parts in sites.items():
        if "lower" in parts and f"{site}_pieces" in sheet.names:
            parts["pieces"] = f"{site}_pieces"
    used = {y, *(name for parts in sites.values() for name in parts.values())}
    if "merged_size" in sheet.names:
        used.update(name for name in sheet.names if _RUN_COLUMN.fullmatch(name))
    if ignored := [name for name in sheet.names if name not in used]:
        sheet.notes.append(f"Ignored {counted(len(ignored), 'column')}: {listed(ignored)}.")
        if y is None:
            sheet.notes.append("No column is named y, so there are no outcomes to measure coverage with.")
    read = _read_labels if "set" in next(iter(sites.values())) else _read_intervals
    return read(sheet, sites, y)


def _site_columns(names: list[str]) -> dict[str, dict[str, str]]:
    """Site name -> `lower`, `upper` or `set` -> column."""
    sites: dict[str, dict[str, str]] = {}
    spellings: dict[str, str] = {}
    for match in filter(None, map(_SITE_COLUMN.fullmatch, names)):
        site = spellings.setdefault(match["site"].casefold(), check_name("a site's name", match["site"]))
        parts, part = sites.setdefault(site, {}), match["part"].lower()
        if part in parts:
            raise InputError(f"two columns are named {quoted(parts[part])}: give each site its own name")
        parts[part] = match[0]
    if not sites:
        raise InputError(f"no column holds sets: {_FORMAT}, and the columns are {listed(names)}")
    for site, parts in sites.items():
        for part, other in (("lower", "upper"), ("upper", "lower")):
            if part in parts and other not in parts:
                raise InputError(f"{quoted(parts[part])} has no partner: add {quoted(f'{site}_{other}')}")
    labelled = [parts["set"] for parts in sites.values() if "set" in parts]
    if labelled and any("lower" in parts for parts in sites.values()):
        raise InputError(f"intervals cannot be merged with label sets: remove them, or {listed(labelled)}")
    return sites


def _read_intervals(sheet: Sheet, sites: dict[str, dict[str, str]], y: str | None) -> SetStream:
    lower, upper = np.empty((2, len(sheet.cells), len(sites)))
    for position, parts in enumerate(sites.values()):
        columns = Column(sheet, parts["lower"]), Column(sheet, parts["upper"])
        ends = [column.numbers() for column in columns]
        for column, own, other in zip(columns, ends, ends[::-1], strict=True):
            if (alone := np.isnan(own) & ~np.isnan(other)).any():
                raise column.error_at(
                    int(alone.argmax()),
                    "leaves half an interval: write inf or -inf for an open end, or blank both ends",
                )
        lower[:, position], upper[:, position] = ends
    rows = sheet.cells.index.to_numpy()
    if (turned := (lower > upper) & ~(np.isinf(lower) & np.isinf(upper))).any():
        row, site = np.argwhere(turned)[0]
        sheet.notes.append(
            f"Read {counted(int(turned.sum()), 'interval')} with the lower end above the upper as empty, "
            f"starting at row {rows[row]}, site {quoted(list(sites)[site])}."
        )
    numbers = finite_numbers(Column(sheet, y)) if y else np.full(len(rows), np.nan)
    outcomes: list[Label | None] = [number if number == number else None for number in numbers.tolist()]
    unbounded = bool(((lower < upper) & (np.isinf(lower) | np.isinf(upper))).any())
    sets = _IntervalRows(list(sites), lower, upper, unions := _read_unions(sheet, sites))
    return SetStream(
        list(sites), "regression", outcomes, sets, unbounded, sheet.notes, lower, upper, bool(unions), rows
    )


def _read_unions(sheet: Sheet, sites: dict[str, dict[str, str]]) -> dict[int, dict[str, PredictionSet]]:
    unions: dict[int, dict[str, PredictionSet]] = {}
    for site, parts in sites.items():
        if "pieces" not in parts:
            continue
        column = Column(sheet, parts["pieces"], verbatim=True)
        for row, cell in enumerate(column.text()):
            try:
                if isinstance(cell, str):
                    unions.setdefault(row, {})[site] = read_union(cell)
            except ValueError:
                raise column.error_at(row, "is not a union: write it like [0, 1] U [2, 3]") from None
    return unions


def _read_labels(sheet: Sheet, sites: dict[str, dict[str, str]], y: str | None) -> SetStream:
    columns = [Column(sheet, parts["set"], verbatim=True) for parts in sites.values()]
    by_site, outcomes = read_label_sets(columns, Column(sheet, y, verbatim=True) if y else None, sheet.notes)
    rows = sheet.cells.index.to_numpy()
    unbounded = any(given is not None and given.size == np.inf for column in by_site for given in column)
    sets, no_ends = _LabelRows(list(sites), by_site), np.empty((len(rows), 0))
    outcomes = outcomes or [None] * len(rows)
    return SetStream(
        list(sites), "classification", outcomes, sets, unbounded, sheet.notes, no_ends, no_ends, False, rows
    )
