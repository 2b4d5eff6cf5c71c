"""Finds a hub's outcomes, and reads them as a list of observations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ..core.errors import InputError
from ..tables.names import first_match, listed, match_column
from ..tables.sheet import Sheet
from .cells import (
    NOT_GIVEN,
    SUFFIXES,
    Key,
    as_day,
    keys,
    labels,
    notes_on,
    numbers,
    read_cells,
    reading,
    rows_of,
    spelled,
)
from .config import HubConfig
from .layout import END_NAMES
from .submissions import target_columns

_MOST_TABLES = 10
"""More than these are snapshots, and are not all read only to be refused."""
_VALUE_NAMES = ("observation", "oracle_value", "value", "y", "observed", "outcome", "truth")
_DATE_NAMES = (*END_NAMES, "truth_date", "time")
_OF_THE_OUTCOME = ("quantile", "mean", "median", "sample", NOT_GIVEN)
"""The output types whose `oracle_value` is the outcome, and not a probability."""


@dataclass(frozen=True)
class TargetData:
    path: Path
    columns: tuple[str, ...]
    value_column: str
    date_column: str | None
    rows: list[Key]
    values: list[float]
    blank: int
    """How many rows had no finite value."""
    notes: list[str]

    @property
    def version_column(self) -> str | None:
        return match_column(self.columns, "as_of")

    def targets(self, config: HubConfig) -> list[str]:
        """Of each row, which is blank if the table names none."""
        places = [self.columns.index(name) for name in target_columns(self.columns, config)]
        return [" ".join(row[place] for place in places) for row in self.rows]


def find_target_data(hub: Path, config: HubConfig) -> Iterator[TargetData]:
    """The candidates, best first. A time series with versions says best what was known when."""
    folder = hub / "target-data"
    series, oracle = (
        next((path for end in (*SUFFIXES, "") if (path := folder / f"{name}{end}").exists()), None)
        for name in ("time-series", "oracle-output")
    )
    if series or oracle:
        waiting = [read_target_data(series, config)] if series else []
        if waiting and waiting[0].version_column:
            yield waiting.pop()
        if oracle:
            yield read_target_data(oracle, config)
        yield from waiting
        return
    others = _tables(folder.glob("*"))
    if len(others) == 1:
        yield read_target_data(others[0], config)
    elif len(others) <= _MOST_TABLES and (apart := _without_rivals(others, config)):
        yield from apart
    else:
        found = f"holds {listed(path.name for path in others)}" if others else "holds no outcomes"
        raise InputError(f"{folder} {found}: name the file of outcomes with --outcomes")


def _without_rivals(paths: list[Path], config: HubConfig) -> list[TargetData]:
    """The tables with dates, if there is one, or one for each target. The others list places and the like."""
    dated = []
    for path in paths:
        with reading():
            names = read_cells(path).names
        if first_match(names, _VALUE_NAMES) or first_match(names, _DATE_NAMES):
            dated.append(path)
    try:
        tables = [read_target_data(path, config) for path in dated]
    except InputError:
        return []
    targets = [set(table.targets(config)) for table in tables]
    named = set().union(*targets) - {""}
    return tables if len(tables) == 1 or len(named) == sum(map(len, targets)) else []


def read_target_data(path: Path, config: HubConfig) -> TargetData:
    """A file, or a folder of them, in which a folder named COLUMN=VALUE gives its files that column."""
    files = _tables(path.rglob("*")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no CSV or Parquet file: name the file of outcomes with --outcomes")
    with reading():
        return _read(files, path, config)


def _read(files: list[Path], path: Path, config: HubConfig) -> TargetData:
    columns: tuple[str, ...] = ()
    blank = 0
    notes: list[str] = []
    rows: list[Key] = []
    values: list[float] = []
    for file in files:
        sheet = _of_the_outcome(read_cells(file))
        value = _value_column(sheet)
        own = [name for name in sheet.names if name not in (value, "output_type", "output_type_id")]
        parts = {name: cell for name, cell in _partition(file, path).items() if name not in own}
        if parts.pop("output_type", NOT_GIVEN) not in _OF_THE_OUTCOME:
            continue
        names = [*own, *parts]
        columns = columns or tuple(names)
        if set(names) != set(columns):
            raise InputError(f"{file} has the columns {listed(names)}, and others have {listed(columns)}")
        observed = numbers(sheet, value)
        codes, distinct = keys(rows_of(sheet, np.isfinite(observed)), own)
        places = [names.index(name) for name in columns]
        whole = [tuple(map((*key, *parts.values()).__getitem__, places)) for key in distinct]
        rows += [whole[code] for code in codes.tolist()]
        values += observed[np.isfinite(observed)].tolist()
        blank += int((~np.isfinite(observed)).sum())
        notes += [f"{sheet.source}: {note}" for note in notes_on(sheet)]
    return TargetData(path, columns, value, _date_column(columns, rows, config), rows, values, blank, notes)


def _tables(paths: Iterable[Path]) -> list[Path]:
    return sorted(
        p for p in paths if p.name.lower().endswith(SUFFIXES) and p.name[0] not in "._" and p.is_file()
    )


def _partition(file: Path, root: Path) -> dict[str, str]:
    pairs = (part.partition("=") for part in file.relative_to(root).parts[:-1])
    return {
        name: NOT_GIVEN if cell == "__HIVE_DEFAULT_PARTITION__" else spelled(unquote(cell))
        for name, equals, cell in pairs
        if equals
    }


def _of_the_outcome(sheet: Sheet) -> Sheet:
    if "output_type" not in sheet.names:
        return sheet
    codes, kinds = labels(sheet, "output_type")
    return rows_of(sheet, np.array([kind in _OF_THE_OUTCOME for kind in kinds], dtype=bool)[codes])


def _value_column(sheet: Sheet) -> str:
    if name := first_match(sheet.names, _VALUE_NAMES):
        return name
    raise InputError(
        f"{sheet.source}: none of {listed(sheet.names)} is known to hold the outcome: "
        "call that column observation or value"
    )


def _date_column(columns: tuple[str, ...], rows: list[Key], config: HubConfig) -> str | None:
    if name := first_match(columns, [*filter(None, [config.date_column]), *_DATE_NAMES]):
        return name
    dated = [name for name, cell in zip(columns, rows[0] if rows else (), strict=False) if as_day(cell)]
    dated = [name for name in dated if name != match_column(columns, "as_of")]
    return dated[0] if len(dated) == 1 else None
