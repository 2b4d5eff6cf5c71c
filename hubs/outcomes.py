"""Matches outcomes to cases, and says when each was known."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from ..core.errors import InputError
from ..host.text import counted
from ..tables.names import listed, match_column, quoted
from .cells import NOT_GIVEN, Key, as_day, unpadded
from .config import HubConfig
from .layout import Layout
from .remarks import Remarks
from .rounds import Round
from .submissions import target_columns
from .target_data import TargetData

NEVER = date.max.toordinal() + 1
"""Days are ordinals here, so that a delay can be added to any of them."""

_Versions = dict[int, float]
"""By day of publication, which is 0 if that is not stated. NaN where a version contradicts itself."""


@dataclass(frozen=True)
class Outcome:
    versions: tuple[tuple[int, float], ...]
    """The day on which each value was known, oldest first."""

    @property
    def latest(self) -> float:
        return self.versions[-1][1]

    def before(self, day: date) -> float | None:
        """What a forecast issued on this day could know."""
        return next((value for known, value in reversed(self.versions) if known < day.toordinal()), None)


class Outcomes:
    """Those of one target, from the first source that has any."""

    def __init__(
        self,
        sources: Iterable[TargetData],
        target: str,
        config: HubConfig,
        remarks: Remarks,
        *,
        delay: int,
        use_versions: bool,
    ) -> None:
        self._remarks, self.delay, self._config = remarks, delay, config
        self.data, self._rows = _of_target(sources, target, config)
        self._version = self._place(self.data.version_column) if use_versions else None
        self._indexes: dict[Layout, tuple[list[str], dict[Key, dict[Key, _Versions]]]] = {}
        if (place := self._version) is not None and self.data.value_column == "oracle_value":
            rows = {row for row, _ in self._rows}
            if len(rows) == len({row[:place] + row[place + 1 :] for row in rows}):
                self._version = None  # dates of export, which move each week, and no history
        remarks.leave_out("missing_outcomes", self.data.path.name, self.data.blank)
        for note in self.data.notes:
            remarks.warn(note)
        after = f"{counted(delay, 'day')} after its date" if delay else "on its date"
        remarks.assume(f"The outcomes are {quoted(self.data.value_column)} in {self.data.path}.")
        remarks.assume(
            f"An outcome is known {after} (--reporting-delay), and used only for rounds issued later. "
            + (
                "Its latest revision stands for what was known then."
                if self._version is None
                else "It also waits for its 'as_of'; the version of the time teaches, and the latest scores."
            )
        )

    @property
    def versioned(self) -> bool:
        return self._version is not None

    def first_days(self) -> list[date]:
        """The two earliest dates, which outcomes that come later do not change."""
        if (place := self._place(self.data.date_column)) is None:
            return []
        return sorted(filter(None, map(as_day, {row[place] for row, _ in self._rows})))[:2]

    def of(self, round_: Round, ends: Sequence[date | None]) -> list[Outcome | None]:
        layout = round_.layout
        if layout not in self._indexes:
            self._indexes[layout] = self._index(layout)
        shared, index = self._indexes[layout]
        self._check_told_apart(round_, shared)
        dated = self._dated(shared)
        found = []
        for task, end in zip(round_.tasks, ends, strict=True):
            key = tuple(layout.cell(task, name) for name in shared)
            key += (end.isoformat() if end else NOT_GIVEN,) * dated
            spellings = index.get(tuple(map(unpadded, key)), {})
            versions = spellings.get(key) or (next(iter(spellings.values())) if len(spellings) == 1 else {})
            found.append(self._outcome(key, versions, end if dated or layout.issue in shared else None))
        return found

    def _outcome(self, key: Key, versions: _Versions, end: date | None) -> Outcome | None:
        earliest = end.toordinal() + self.delay if end else 0
        sound = [(day, value) for day, value in sorted(versions.items()) if not math.isnan(value)]
        self._remarks.leave_out("conflicting_outcomes", " ".join(key), len(sound) < len(versions))
        known = tuple((max(day, earliest) or NEVER, value) for day, value in sound)
        return Outcome(known) if known else None

    def _index(self, layout: Layout) -> tuple[list[str], dict[Key, dict[Key, _Versions]]]:
        """The task columns that the outcomes share, and the outcomes by unpadded and by exact cells."""
        targets = target_columns(layout.columns, self._config)
        names = [name for name in layout.columns if name != layout.end and name not in targets]
        shared = [name for name in names if self._gives(name)]
        if (layout.end or layout.horizon) and layout.horizon not in shared and not self._dated(shared):
            # A round's date does not tell its horizons apart, so a column of that name dates the outcome.
            shared = [name for name in shared if name != layout.issue]
        columns = [match_column(self.data.columns, name) for name in shared]
        if self._dated(shared):
            columns.append(match_column(self.data.columns, layout.end or "") or self.data.date_column)
        elif layout.issue not in shared and (layout.end or layout.horizon):
            raise InputError(
                f"{self.data.path}: none of {listed(self.data.columns)} is known to hold the date: "
                "call that column date"
            )
        places = [self.data.columns.index(name) for name in columns if name is not None]
        index: dict[Key, dict[Key, _Versions]] = defaultdict(lambda: defaultdict(dict))
        for row, value in self._rows:
            key = tuple(row[place] for place in places)
            versions, day = index[tuple(map(unpadded, key))][key], self._published(row)
            versions[day] = value if versions.get(day, value) == value else math.nan
        return shared, index

    def _gives(self, name: str) -> bool:
        """A column that only other targets use is blank."""
        place = self._place(match_column(self.data.columns, name))
        return place is not None and not (
            self._rows and all(row[place] == NOT_GIVEN for row, _ in self._rows)
        )

    def _dated(self, shared: Sequence[str]) -> bool:
        """Whether the outcomes have a date besides that of the round."""
        column = self.data.date_column
        return column is not None and not match_column(shared, column)

    def _published(self, row: Key) -> int:
        if self._version is None or row[self._version] == NOT_GIVEN:
            return 0
        if (day := as_day(row[self._version])) is None:
            raise InputError(
                f"{self.data.path}: the as_of {quoted(row[self._version])} is not a date such as 2024-01-31"
            )
        return day.toordinal()

    def _check_told_apart(self, round_: Round, shared: Sequence[str]) -> None:
        """Or one age group's outcome, say, would be taken for that of every other."""
        layout = round_.layout
        told = {*shared, layout.issue, layout.end, layout.horizon}
        told |= {name for name in layout.columns if "scenario" in name.lower()}
        first: dict[Key, Key] = {}
        for task in round_.tasks:
            key = tuple(cell for name, cell in zip(layout.columns, task, strict=True) if name in told)
            if (twin := first.setdefault(key, task)) != task:
                name = next(n for n, a, b in zip(layout.columns, task, twin, strict=True) if a != b)
                raise InputError(
                    f"the forecasts differ by {quoted(name)}, and {self.data.path} has only "
                    f"{listed(self.data.columns)}: add or rename a column, or give --outcomes"
                )

    def _place(self, column: str | None) -> int | None:
        return None if column is None else self.data.columns.index(column)


def _of_target(
    sources: Iterable[TargetData], target: str, config: HubConfig
) -> tuple[TargetData, list[tuple[Key, float]]]:
    others: set[str] = set()
    for data in sources:
        rows = list(zip(data.rows, data.values, strict=True))
        if target and target_columns(data.columns, config):
            names = data.targets(config)
            rows = [row for row, name in zip(rows, names, strict=True) if name == target]
            others |= set(names)
        if rows:
            return data, rows
    if others:
        raise InputError(
            f"{data.path} has outcomes for {listed(sorted(others))}, and none for {quoted(target)}: "
            "check --target, or give --outcomes"
        )
    return data, []
