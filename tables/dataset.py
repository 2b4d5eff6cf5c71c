"""Turns tables into features and outcomes."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..core.cases import Verbatim
from ..core.checks import MAX_NAME_LENGTH
from ..core.errors import InputError
from ..core.sets import Label, Task
from ..host.text import counted, for_terminal
from .columns import Column, Kind, as_series
from .context import PLAIN, Context, Replay, note_alike_groups, read_context
from .faults import Faults
from .lags import Lags, lag_features
from .names import listed, quoted
from .options import DETECT, Preparation, ReadOptions
from .roles import Roles, assign_roles
from .sentinels import warn_of_codes
from .sheet import PathLike, Sheet, open_sheet
from .targets import outside, read_targets
from .timing import rising_dates, warn_of_repeated_dates
from .units import in_one_unit

_EXTENSIONS = re.compile(
    r"(?<=.)(\.(csv|tsv|tab|txt|data?|xls[xm]|parquet|pq|z?sav|por|dta|sas7bdat|xpt|gz|bz2|xz|zip))+$", re.I
)


@dataclass(frozen=True, eq=False)
class Dataset:
    """One file's rows that have a target, in the order in which they are to be predicted."""

    name: str
    """A site name made from the file's name."""
    features: pd.DataFrame
    """`attrs["units"]` has the unit of any column whose cells all had one, such as `min` for `90 min`."""
    outcomes: list[Label]
    target: str
    task: Task
    kept: pd.DataFrame
    """The `keep` columns, as written."""
    notes: list[str]
    """What was assumed, skipped or ignored: sentences to show to the user."""
    context: Context = field(default_factory=Context)
    out_of_bounds: int = 0
    """How many rows were left out for an outcome outside the bounds."""
    lags: Lags | None = None
    """With lags, what lets a `Site` make them for the cases that follow these rows."""


def load_dataset(path: PathLike, preparation: Preparation, options: ReadOptions = DETECT) -> Dataset:
    """Read one file for modelling. The path `-` is standard input."""
    return load_datasets([path], preparation, options)[0]


def load_datasets(
    paths: Sequence[PathLike], preparation: Preparation, options: ReadOptions = DETECT, replay: Replay = PLAIN
) -> list[Dataset]:
    """Read one file for each site. All get the same task, labels, column names and kinds of column."""
    if not paths:
        raise InputError("no data file was given")
    sheets = [open_sheet(path, options) for path in paths]
    files = list(zip(sheets, assign_roles(sheets, preparation, replay), strict=True))
    lead = files[0][1]
    if replay.bounds and preparation.task == "classification":
        raise InputError("--bounds is for numbers, and the task is classification: leave one out")
    target_columns = [Column(sheet, roles.target) for sheet, roles in files]
    faults, features, units = Faults(), {}, {}
    with faults.gathering():
        task, targets = read_targets(target_columns, "regression" if replay.bounds else preparation.task)
    for position, name in enumerate(lead.features):
        with faults.gathering():
            alike = [Column(sheet, roles.features[position]) for sheet, roles in files]
            features[name] = _read_alike(alike)
            if features[name][0].dtype != object and (
                unit := next(filter(None, map(Column.unit, alike)), None)
            ):
                units[name] = unit
    faults.check()
    datasets = []
    for index, (name, (sheet, roles)) in enumerate(zip(_site_names(paths), files, strict=True)):
        rows = pd.RangeIndex(len(sheet.cells))
        table = pd.DataFrame({column: as_series(own[index]) for column, own in features.items()}, rows)
        aside = (as_series(Column(sheet, column, verbatim=True).text()) for column in roles.keep)
        kept = pd.DataFrame(dict(zip(lead.keep, aside, strict=True)), rows)
        outcomes = as_series(targets[index])
        usable = _has_target(outcomes, sheet, roles)
        strays = outside(target_columns[index], targets[index], replay.bounds)
        outcomes, usable = outcomes.mask(strays), usable & ~strays
        if not usable.any():
            raise InputError(f"{sheet.source}: every outcome is outside the bounds: check --bounds")
        context = read_context(sheet, roles.context, usable.to_numpy(), usable.to_numpy())
        if replay.prompt and context.timing is None:
            warn_of_repeated_dates(sheet, sheet.names)
        order = _order(sheet, roles.order_by) if roles.order_by else np.arange(len(rows))
        if context.timing:
            order = order[context.timing.take(order).order()]
        else:
            context = replace(context, dates=rising_dates(sheet, [*roles.order_by, *sheet.names], order))
        outcomes, usable = outcomes.iloc[order], usable.iloc[order]
        series = None
        if preparation.lags:
            owners = _owners(kept, roles, context)
            lags, complete = lag_features(outcomes, owners, preparation.lags, context.timing, sheet)
            lags = lags.add_prefix(f"{lead.target}_lag")
            if taken := [column for column in lags.columns if column in features]:
                raise InputError(f"{sheet.source}: --lags would replace {listed(taken)}: --drop those first")
            series = Lags.of(lags.columns, table.columns, outcomes, owners, context.timing)
            table = table.join(lags)
            usable &= complete
        if not usable.any():
            raise InputError(f"{sheet.source}: --lags {preparation.lags} leaves no row: give fewer")
        outcomes = outcomes[usable]
        table, kept = (frame.loc[outcomes.index].reset_index(drop=True) for frame in (table, kept))
        if units:
            table.attrs["units"] = dict(units)
        if emptied := [
            n for n, own in features.items() if table[n].isna().all() and pd.notna(own[index]).any()
        ]:
            sheet.notes.append(f"The rows that are used have no values in {listed(emptied)}.")
        if not any(isinstance(label, str) for label in outcomes.unique()):
            warn_of_codes(target_columns[index], outcomes.to_numpy(float))
        context, left_out = context.take(outcomes.index.to_numpy()), int(strays.sum())
        found = name, table, outcomes.tolist(), lead.target, task, kept, sheet.notes
        datasets.append(Dataset(*found, context, left_out, series))
    note_alike_groups(sheets[0], [dataset.context for dataset in datasets])
    return datasets


def _read_alike(columns: Sequence[Column]) -> list[NDArray[Any]]:
    """One feature in every file. A file in which it is empty follows the others."""
    kinds: set[Kind] = {column.kind() for column in columns}
    known = kinds - {"empty"} or kinds
    if known == {"numbers", "truths"}:
        return [column.typed().astype(float) for column in columns]
    if len(known) > 1:
        columns[0].note(f"holds {' and '.join(sorted(known))} in different files, so it is text in all")
    kind = known.pop() if len(known) == 1 else "text"
    features = [column.typed(kind) for column in columns]
    if kind == "numbers":
        features = in_one_unit(columns, features, [column.unit() for column in columns])
    for column, values in zip(columns, features, strict=True):
        if values.dtype.kind == "f" and (infinite := np.isinf(values)).any():
            values[infinite] = np.nan
            column.note(f"has {counted(int(infinite.sum()), 'infinite value')}, counted as missing")
        if pd.isna(values).all():
            column.note("has no values")
        if column.verbatim:
            values[:] = [Verbatim(cell) if isinstance(cell, str) else cell for cell in values]
        elif kind == "text":
            column.seconds()  # a slip among times stops the run here, where its row is known
    if len({values.dtype for values in features}) > 1:
        return [values.astype(float) for values in features]
    return features


def _order(sheet: Sheet, names: Sequence[str]) -> NDArray[np.intp]:
    """Row positions in ascending order; ties keep the file's order."""
    keys = []
    for name in names:
        column = Column(sheet, name)
        values = column.typed()
        if values.dtype == object and (seconds := column.seconds()) is not None:
            values = seconds
        if (missing := pd.isna(values)).any():
            raise column.error_at(int(missing.argmax()), "gives --order-by nothing to sort by: fill it in")
        if values.dtype == object:
            if not all(re.fullmatch(r"\d+(:\d\d)*", cell) for cell in values):
                column.note("is text, so --order-by sorts it alphabetically")
            # Padding puts 9:30 before 10:30, and week 2 before week 10.
            values = np.array([re.sub(r"\d+", lambda run: run[0].zfill(24), cell) for cell in values], object)
        keys.append(pd.factorize(values, sort=True)[0])
    return np.lexsort(keys[::-1])


def _has_target(outcomes: "pd.Series[Any]", sheet: Sheet, roles: Roles) -> "pd.Series[bool]":
    known = outcomes.notna()
    if not known.any():
        raise InputError(f"{sheet.source}: the target {quoted(roles.target)} has no values: check --target")
    if not known.all():
        cells = sheet.cells[roles.target][~known.to_numpy()]
        markers = [cell for cell in cells.unique() if cell]
        sheet.notes.append(
            f"Left out {counted(len(cells), 'row')} with no {quoted(roles.target)}, starting at row "
            f"{cells.index[0]}" + (f" (taken as missing: {listed(markers)})." if markers else ".")
        )
    return known


def _owners(kept: pd.DataFrame, roles: Roles, context: Context) -> pd.DataFrame:
    """A kept column whose values repeat names sites. A key does not repeat."""
    sites = kept[[name for name in kept.columns if 2 * kept[name].nunique() <= len(kept)]]
    return sites.assign(**{roles.context.unit: context.units}) if roles.context.unit else sites


def _site_names(paths: Sequence[PathLike]) -> list[str]:
    """File names without extensions or shared dotted prefixes; folder names where the files are namesakes."""
    files = [Path("stdin" if os.fspath(path) == "-" else path).absolute() for path in paths]
    stems = [_EXTENSIONS.sub("", file.name) for file in files]
    if len(set(stems)) > 1:
        prefix = os.path.commonprefix(stems).rfind(".") + 1  # noqa: RUF071
        stems = [stem[prefix:] or stem for stem in stems]
    elif len({file.parent.name for file in files}) > 1:
        stems = [file.parent.name or stem for file, stem in zip(files, stems, strict=True)]
    names: list[str] = []
    for stem in stems:
        name = short = for_terminal(stem)[: MAX_NAME_LENGTH - 8]
        copy = 1
        while name in names:
            copy += 1
            name = f"{short}-{copy}"
        names.append(name)
    return names
