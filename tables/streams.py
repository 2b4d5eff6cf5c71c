"""Reads a file of ready-made prediction sets, one row per case."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..core.bounds import Bounds
from ..core.errors import InputError
from ..core.sets import Intervals, Label, PredictionSet, Task, read_union
from ..host.text import counted
from .columns import Column
from .context import PLAIN, Context, ContextColumns, Replay, note_alike_groups, read_context
from .label_sets import read_label_sets
from .names import listed, match_column, quoted
from .options import DETECT, ReadOptions
from .sheet import PathLike, Sheet, blaming, open_sheet
from .site_columns import FORMAT, site_columns
from .targets import finite_numbers, outside
from .timing import warn_of_repeated_dates

_RUN_COLUMN = re.compile(r"round|case_id|covered|level|merged_\w+|.+_(weight|benched|group)")  # from --out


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
    context: Context = field(default_factory=Context)
    out_of_bounds: int = 0
    """How many outcomes were left out for being outside the bounds."""

    def row_number(self, index: int) -> int:
        """Where the case with this 0-based index stands in the file."""
        return int(self._rows[index])

    def answered(self) -> NDArray[np.bool_]:
        """Which rows hold a set."""
        if self.task == "regression" and not self.has_unions:
            return np.asarray((~np.isnan(self.lower)).any(axis=1))
        return np.fromiter(map(bool, self.sets), dtype=bool)

    def sets_at(self, index: int) -> dict[str, PredictionSet]:
        assert isinstance(self.sets, _IntervalRows | _LabelRows)
        return self.sets[index]


@dataclass(frozen=True)
class _IntervalRows:
    sites: list[str]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    unions: dict[int, dict[str, PredictionSet]]

    def __iter__(self) -> Iterator[dict[str, PredictionSet]]:
        return map(self.__getitem__, range(len(self.lower)))

    def __getitem__(self, row: int) -> dict[str, PredictionSet]:
        ends = zip(self.sites, self.lower[row].tolist(), self.upper[row].tolist(), strict=True)
        plain = {site: Intervals([(low, high)]) for site, low, high in ends if low == low}
        return {**plain, **self.unions.get(row, {})}


@dataclass(frozen=True)
class _LabelRows:
    sites: list[str]
    columns: Sequence[Sequence[PredictionSet | None]]

    def __iter__(self) -> Iterator[dict[str, PredictionSet]]:
        return map(self.__getitem__, range(len(self.columns[0])))

    def __getitem__(self, row: int) -> dict[str, PredictionSet]:
        cells = zip(self.sites, (column[row] for column in self.columns), strict=True)
        return {site: given for site, given in cells if given is not None}


def read_sets(path: PathLike, options: ReadOptions = DETECT, replay: Replay = PLAIN) -> SetStream:
    """Read `y`, if it is there, and each site's `NAME_lower` and `NAME_upper`, or `NAME_set`."""
    if options.header is False:
        raise InputError(f"a file of sets needs its header, so leave out --no-header: {FORMAT}")
    sheet = open_sheet(path, options)
    with blaming(sheet.source):
        sites = site_columns(sheet.names)
        y = match_column(sheet.names, "y")
        if y and any(name.lower().startswith("y (2") or name == y.swapcase() for name in sheet.names):
            raise InputError("two columns are named y: remove one")
    for site, parts in sites.items():
        if "lower" in parts and f"{site}_pieces" in sheet.names:
            parts["pieces"] = f"{site}_pieces"
    columns = ContextColumns.find(sheet, replay, y)
    used = {y, *(name for parts in sites.values() for name in parts.values())}
    if "merged_size" in sheet.names:
        used.update(name for name in sheet.names if _RUN_COLUMN.fullmatch(name))
    if ignored := [name for name in sheet.names if name not in used and name not in columns.names]:
        sheet.notes.append(f"Ignored {counted(len(ignored), 'column')}: {listed(ignored)}.")
        if y is None:
            sheet.notes.append("No column is named y, so there are no outcomes to measure coverage with.")
    if "set" not in next(iter(sites.values())):
        stream = _read_intervals(sheet, sites, y, replay.bounds)
    elif replay.bounds is None:
        stream = _read_labels(sheet, sites, y)
    else:
        raise InputError(f"{sheet.source}: --bounds cuts intervals, and these sets hold labels: leave it out")
    has_outcome = np.array([outcome is not None for outcome in stream.outcomes], dtype=bool)
    if replay.prompt and replay.issued is None and has_outcome.any():
        warn_of_repeated_dates(sheet, [name for name in sheet.names if name not in used])
    context = read_context(sheet, columns, np.ones_like(has_outcome), has_outcome)
    note_alike_groups(sheet, [context])
    return replace(stream, context=context)


def _read_intervals(
    sheet: Sheet, sites: dict[str, dict[str, str]], y: str | None, bounds: Bounds | None
) -> SetStream:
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
    numbers, strays = np.full(len(rows), np.nan), 0
    if y:
        numbers = finite_numbers(column := Column(sheet, y))
        left_out = outside(column, numbers, bounds)
        numbers[left_out], strays = np.nan, int(left_out.sum())
    outcomes: list[Label | None] = [number if number == number else None for number in numbers.tolist()]
    low, high = (lower, upper) if bounds is None else (lower.clip(*bounds), upper.clip(*bounds))
    unbounded = bool(((low < high) & (np.isinf(low) | np.isinf(high))).any())
    sets = _IntervalRows(list(sites), lower, upper, unions := _read_unions(sheet, sites))
    stream = SetStream(
        list(sites), "regression", outcomes, sets, unbounded, sheet.notes, lower, upper, bool(unions), rows
    )
    return replace(stream, out_of_bounds=strays)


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
