"""What a round's task columns are, and which of them tell the time.

Each is settled from the config, the round's own files and the round before, and never from a later one.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..tables.names import folded
from .cells import as_day
from .config import RoundRules
from .submissions import Submission

END_NAMES = ("target_end_date", "target_date", "end_date", "date")
_ISSUE_NAMES = ("reference_date", "origin_date", "forecast_date", "nowcast_date", "issue_date")


@dataclass(frozen=True)
class Layout:
    columns: tuple[str, ...]
    issue: str | None
    """The date of the round."""
    end: str | None
    """The date that is forecast."""
    horizon: str | None

    def cell(self, task: Sequence[str], column: str | None) -> str:
        return "" if column is None else task[self.columns.index(column)]


def find_layout(files: Sequence[Submission], rules: RoundRules | None, before: Layout | None) -> Layout:
    columns = rules.columns if rules else _usual_columns(files, before)
    cells: dict[str, Counter[str]] = {name: Counter() for name in columns}
    by_fold = {folded(name): name for name in columns}
    for file in files:
        for name, column in zip(file.columns, zip(*file.tasks, strict=True), strict=True):
            if folded(name) in by_fold:
                cells[by_fold[folded(name)]].update(column)

    def named(names: Sequence[str]) -> list[str]:
        return [by_fold[name] for name in map(folded, names) if name in by_fold]

    dated = [name for name in columns if any(map(as_day, cells[name]))]
    ends, round_id = named(END_NAMES), files[0].file.round_id
    of_round = [n for n in dated if n not in ends and 2 * cells[n][round_id] > cells[n].total()]
    issue = next(iter([*named([(rules and rules.id_column) or ""]), *named(_ISSUE_NAMES), *of_round]), None)
    end = next((name for name in (*ends, *dated) if name != issue), None)
    horizons = [*named(["horizon"]), *(n for n in columns if folded(n).endswith(("horizon", "ahead")))]
    return Layout(columns, issue, end, next(iter(horizons), None))


def _usual_columns(files: Sequence[Submission], before: Layout | None) -> tuple[str, ...]:
    """Those of most files. The round before has one vote more than a file, and keeps its order."""
    choices = [*[before.columns] * 2] if before else []
    choices += sorted((file.columns for file in files), key=len)
    votes = Counter(frozenset(map(folded, columns)) for columns in choices)
    return max(choices, key=lambda columns: votes[frozenset(map(folded, columns))])
