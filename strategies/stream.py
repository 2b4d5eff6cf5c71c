"""Recorded cases, replayed as if they came live."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..core.cases import Cases, as_rows
from ..core.checks import check_count
from ..core.errors import InputError
from ..core.groups import as_group_rows, check_group_count
from ..core.outcomes import one_column
from ..core.schedule import Schedule, as_timing


class Stream:
    """Cases in order, `batch` to a round. An outcome is revealed once `delay` later cases are predicted.

    Give `features`, or the `keys` that sites look up. An outcome of None never comes. The case ids
    count from "1". A stream holds no position, so one can serve many strategies.

    `groups` is a DataFrame, a list of dicts or a dict of columns. They stay at the coordinator.

    `issued` and `known` are dates or numbers, one for each case, with the cases in order of issue. An outcome
    then also waits for the first batch whose cases were all issued strictly after it was known. One known
    on a day, or in a month, counts as known at its end.
    """

    def __init__(
        self,
        features: Any = None,
        outcomes: Any = None,
        *,
        keys: Sequence[Any] | None = None,
        batch: int = 1,
        delay: int = 0,
        groups: Any = None,
        issued: Any = None,
        known: Any = None,
    ) -> None:
        if (features is None) == (keys is None):
            raise InputError("a stream has either features or keys: give one of the two")
        self.features = None if features is None else as_rows(features)
        self.keys = None if keys is None else [str(key) for key in keys]
        self.outcomes: list[Any] = [None] * len(self) if outcomes is None else one_column(outcomes)
        if len(self.outcomes) != len(self):
            raise InputError(f"there are {len(self)} cases and {len(self.outcomes)} outcomes")
        self.batch = check_count("batch", batch)
        self.delay = check_count("delay", delay, least=0)
        self.groups = None if groups is None else as_group_rows(groups, len(self))
        check_group_count(self.groups or ())
        self._schedule = Schedule(len(self), self.delay, as_timing(issued, known, len(self)))

    def __len__(self) -> int:
        return len(self.features or self.keys or ())

    def batch_from(self, start: int) -> Cases:
        """The batch whose first case is at this position."""
        positions = range(start, min(start + self.batch, len(self)))
        ids = [str(position + 1) for position in positions]
        if self.features is not None:
            return Cases(ids, self.features.take(positions))
        return Cases(ids, keys=(self.keys or [])[positions.start : positions.stop])

    def groups_from(self, start: int) -> list[dict[str, str]] | None:
        """The groups of each case in the batch at this position, if the stream has any."""
        return None if self.groups is None else self.groups[start : start + self.batch]

    def revealed_by(self, start: int) -> Iterator[tuple[str, Any]]:
        """The outcomes that follow the batch at this position. After the last batch, all that are left."""
        for position in self._schedule.revealed(start, start + self.batch):
            if self.outcomes[position] is not None:
                yield str(position + 1), self.outcomes[position]
