"""Reads a file of ready-made prediction sets, wide or long, and their outcomes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..core.bounds import Bounds
from ..core.checks import MAX_NAME_LENGTH, check_alpha
from ..core.errors import InputError
from ..core.sets import Intervals, Label, PredictionSet, Task
from ..host.text import counted
from .columns import Column
from .context import PLAIN, Context, ContextColumns, Replay, note_alike_groups, read_context
from .keys import keys_of
from .long_columns import LongColumns, level_tests
from .long_rows import LongRows
from .names import listed, match_column, quoted
from .options import DETECT, ReadOptions
from .outcome_file import OutcomeFile, open_beside
from .sentinels import warn_of_codes
from .sheet import PathLike, Sheet, blaming, open_sheet
from .site_columns import FORMAT, has_site_columns
from .targets import finite_numbers, outside
from .timing import read_times, rising_dates, warn_of_repeated_dates
from .wide_rows import WideRows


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
    ids: Sequence[str] | None = None
    """What names each case, joined by `|`, where columns do."""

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


def read_sets(
    path: PathLike,
    options: ReadOptions = DETECT,
    replay: Replay = PLAIN,
    *,
    site_column: str | None = None,
    case: Sequence[str] = (),
    outcomes: PathLike | None = None,
    on: Sequence[str] = (),
    target: str | None = None,
    alpha: float = 0.1,
) -> SetStream:
    """Read `y`, if it is there, and each site's `NAME_lower` and `NAME_upper`, or `NAME_set`.

    A long file has a row for each site and case instead. The keyword arguments are named after the flags
    of `coma merge`; `alpha` says which two of a long file's quantiles make the interval.
    """
    if options.header is False:
        raise InputError(f"a file of sets needs its header, so leave out --no-header: {FORMAT}")
    if on and outcomes is None:
        raise InputError("--on matches the cases with their --outcomes: give that file too")

    def is_wide(names: list[str]) -> bool:
        return site_column is None and has_site_columns(names)

    check_alpha(alpha)
    sheet = open_sheet(path, options, lambda names: {} if is_wide(names) else level_tests(names, alpha))
    beside = None
    if outcomes is not None:
        sheet, beside = open_beside(sheet, outcomes, options)
    layout = (None if is_wide(sheet.names) else LongColumns.find(sheet, site_column)) or WideRows(sheet)
    y = _outcome_column(sheet, target if beside is None else None)
    others = [name for name in sheet.names if name not in layout.names and name != y]
    named_by = sheet.find([case] if isinstance(case, str) else case, "--case")
    if wrong := [name for name in named_by if name not in others]:
        raise InputError(f"--case: {quoted(wrong[0])} holds a site, a set or the outcome: leave it out")
    on = [on] if isinstance(on, str) else on
    file = None if beside is None else OutcomeFile(beside, sheet, others, on, target)
    known = _known_beside(sheet, file, replay)
    blank = np.full(len(sheet.cells), "", dtype=object)
    columns = ContextColumns.find(sheet.with_column(known, blank) if known else sheet, replay, y)
    used = [name for name in (*columns.names, *(file.pairs if file else [y])) if name and name != known]

    rows: LongRows | WideRows
    if isinstance(layout, WideRows):
        rows, cases, unreported = layout, sheet, layout.from_run
    elif named_by := named_by or others:
        rows, unreported = LongRows(sheet, layout, named_by, alpha), []
        cases = rows.cases(used)
    else:
        raise InputError(f"{sheet.source}: no column names the case: add one, such as case_id")
    if ignored := [n for n in sheet.names if n not in (*layout.names, *named_by, *used, *unreported)]:
        sheet.notes.append(f"Ignored {counted(len(ignored), 'column')}: {listed(ignored)}.")
    if y is None and file is None and (ignored or isinstance(rows, LongRows)):
        sheet.notes.append("No column is named y, so there are no outcomes to measure coverage with.")

    answers = cases
    if file is not None:
        answers, y = file.rows_for(cases, [known] if known else []), file.y
        if known:
            read_times(Column(answers, known), "--known")  # so that an error names the right file
            cases = cases.with_column(known, answers.cells[known].to_numpy())
    stream = _read(rows, cases, Column(answers, y, verbatim=rows.holds_labels) if y else None, replay.bounds)
    if file is not None:
        sheet.notes.extend(f"{file.sheet.source}: {note}" for note in file.sheet.notes)
    has_outcome = np.array([outcome is not None for outcome in stream.outcomes], dtype=bool)
    if replay.prompt and replay.issued is None and has_outcome.any():
        warn_of_repeated_dates(cases, [name for name in others if name not in unreported])
    context = read_context(cases, columns, np.ones_like(has_outcome), has_outcome)
    if context.timing is None:
        context = replace(context, dates=rising_dates(cases, others))
    note_alike_groups(sheet, [context])
    return replace(stream, context=context, ids=_ids(cases, named_by) if named_by else None)


def _outcome_column(sheet: Sheet, target: str | None) -> str | None:
    if target is not None:
        return sheet.find_one(target, "--target")
    with blaming(sheet.source):
        y = match_column(sheet.names, "y")
        if y and any(name.lower().startswith("y (2") or name == y.swapcase() for name in sheet.names):
            raise InputError("two columns are named y: remove one")
    return y


def _known_beside(sheet: Sheet, file: OutcomeFile | None, replay: Replay) -> str | None:
    """The column of `--known`, if only the outcomes file has it."""
    if file is None or replay.known is None or match_column(sheet.names, replay.known):
        return None
    return match_column(file.sheet.names, replay.known)


def _ids(cases: Sheet, names: Sequence[str]) -> list[str] | None:
    ids = list(map("|".join, keys_of(cases, names)))
    counts = Counter(ids)
    if unfit := [n for n in ids if counts[n] > 1 or not (0 < len(n) <= MAX_NAME_LENGTH and n.isprintable())]:
        cases.notes.append(f"The cases are numbered, as {quoted(unfit[0])} repeats or cannot be a case id.")
        return None
    return ids


def _read(rows: LongRows | WideRows, cases: Sheet, y: Column | None, bounds: Bounds | None) -> SetStream:
    if not rows.holds_labels:
        return _read_intervals(rows, cases, y, bounds)
    if bounds is not None:
        raise InputError(f"{cases.source}: --bounds cuts intervals, and these sets hold labels: leave it out")
    by_site, outcomes = rows.labels(y)
    numbers = cases.cells.index.to_numpy()
    unbounded = any(given is not None and given.size == np.inf for column in by_site for given in column)
    sets, no_ends = _LabelRows(rows.sites, by_site), np.empty((len(numbers), 0))
    outcomes = outcomes or [None] * len(numbers)
    return SetStream(
        rows.sites, "classification", outcomes, sets, unbounded, cases.notes, no_ends, no_ends, False, numbers
    )


def _read_intervals(
    rows: LongRows | WideRows, cases: Sheet, y: Column | None, bounds: Bounds | None
) -> SetStream:
    (lower, upper), places = rows.ends(), cases.cells.index.to_numpy()
    if (turned := (lower > upper) & ~(np.isinf(lower) & np.isinf(upper))).any():
        row, site = np.argwhere(turned)[0]
        place = f"{'the case of ' * isinstance(rows, LongRows)}row {places[row]}"
        cases.notes.append(
            f"Read {counted(int(turned.sum()), 'interval')} with the lower end above the upper as empty, "
            f"starting at {place}, site {quoted(rows.sites[site])}."
        )
    numbers, strays = np.full(len(places), np.nan), 0
    if y is not None:
        numbers = finite_numbers(y)
        left_out = outside(y, numbers, bounds)
        numbers[left_out], strays = np.nan, int(left_out.sum())
        warn_of_codes(y, numbers)
    outcomes: list[Label | None] = [number if number == number else None for number in numbers.tolist()]
    low, high = (lower, upper) if bounds is None else (lower.clip(*bounds), upper.clip(*bounds))
    unbounded = bool(((low < high) & (np.isinf(low) | np.isinf(high))).any())
    unions = rows.unions() if isinstance(rows, WideRows) else {}
    sets = _IntervalRows(rows.sites, lower, upper, unions)
    stream = SetStream(
        rows.sites, "regression", outcomes, sets, unbounded, cases.notes, lower, upper, bool(unions), places
    )
    return replace(stream, out_of_bounds=strays)
