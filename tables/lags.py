"""Earlier outcomes as features."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core.cases import Cell
from ..core.schedule import Timing
from ..core.sets import Label
from ..host.text import counted
from .names import listed
from .sheet import Sheet


@dataclass(frozen=True)
class Lags:
    """How a table's lags were made, and where its series end: what a site needs to go on with them."""

    columns: tuple[str, ...]
    """The latest outcome's first."""
    features: tuple[str, ...]
    """The other columns."""
    units: tuple[str, ...]
    """The columns whose values each have a series of their own."""
    latest: Mapping[tuple[Cell, ...], Sequence[Cell]]
    """For each such value, its last outcomes, oldest first."""
    as_known: bool
    """Whether outcomes count in the order in which they were known, and not in that of their rows."""
    labels: frozenset[Label] | None
    """None for numbers."""

    @classmethod
    def of(
        cls,
        columns: Iterable[str],
        features: Iterable[str],
        outcomes: "pd.Series[Any]",
        owners: pd.DataFrame,
        timing: Timing | None,
    ) -> Self:
        """The arguments are those of `lag_features`."""
        columns, known = tuple(columns), outcomes.dropna()
        labels = frozenset(known) if known.dtype == object else None
        if timing is not None:
            times = timing.take(known.index.to_numpy()).usable_after
            known = known.iloc[np.argsort(times, kind="stable")[: int((~np.isnan(times)).sum())]]
        latest: dict[tuple[Cell, ...], deque[Cell]] = defaultdict(lambda: deque(maxlen=len(columns)))
        for unit, outcome in zip(owners.loc[known.index].fillna("").to_numpy(), known.tolist(), strict=True):
            latest[tuple(unit)].append(outcome if labels is None else str(outcome))
        return cls(columns, tuple(features), tuple(owners.columns), dict(latest), timing is not None, labels)


def lag_features(
    outcomes: "pd.Series[Any]", owners: pd.DataFrame, count: int, timing: Timing | None, sheet: Sheet
) -> tuple[pd.DataFrame, "pd.Series[bool]"]:
    """Earlier outcomes, and the rows that have enough of them. The outcomes' index is their file position.

    The columns of `owners` name sites or units, each with a series of its own.
    """
    names = list(owners.columns)
    keys = [owners[name] for name in names] or [pd.Series(0, index=owners.index)]
    if outcomes.dtype == object:
        outcomes = outcomes.map(str, na_action="ignore").astype(object)
    within = f" within each {listed(names)}" if names else ""
    if timing is None:
        known = outcomes.dropna()
        series = known.groupby([key.loc[known.index] for key in keys], dropna=False, sort=False)
        complete = series.cumcount() >= count
        sheet.notes.append(f"Left out the first {counted(count, 'row')}{within}, to fill the lags.")
        if len(known) < len(outcomes):
            sheet.notes.append("The lags pass over rows with no outcome, as they do at a live site.")
        steps = range(1, count + 1) if complete.any() else ()
        lags = pd.DataFrame({step: series.shift(step) for step in steps}, known.index)
        return lags, complete.reindex(outcomes.index, fill_value=False)
    series = outcomes.groupby(keys, dropna=False, sort=False)
    lags = pd.concat([_last_known(own.dropna(), count, timing) for _, own in series])
    sheet.notes.append(
        f"The lags are the last outcomes known when a row was issued{within}. "
        f"Left out {counted(int(outcomes.count()) - len(lags), 'row')} issued before there were {count}."
    )
    return lags, pd.Series(outcomes.index.isin(lags.index), outcomes.index)


def _last_known(outcomes: "pd.Series[Any]", count: int, timing: Timing) -> pd.DataFrame:
    own = timing.take(outcomes.index.to_numpy())
    order = np.argsort(own.usable_after, kind="stable")
    known = np.searchsorted(own.usable_after[order], own.issued, side="left")
    complete = known >= count
    steps = range(1, count + 1) if complete.any() else ()
    values, rows = outcomes.to_numpy()[order], outcomes.index[complete]
    return pd.DataFrame(
        {n: pd.Series(values[known[complete] - n], rows, outcomes.dtype) for n in steps}, rows
    )
