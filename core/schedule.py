"""When each outcome of a recorded run may be used, so that a replay never sees the future."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import check_count
from .errors import InputError


@dataclass(frozen=True, eq=False)
class Timing:
    """When each case was issued, and when its outcome was known: both dates, or both numbers."""

    issued: NDArray[Any]
    known: NDArray[Any]
    """NaT or NaN is after every case."""

    @property
    def usable_after(self) -> NDArray[Any]:
        """An outcome known before its own case was issued is still of no use to cases issued with it."""
        return np.asarray(np.maximum(self.issued, self.known))

    def order(self) -> NDArray[np.intp]:
        """The positions in order of issue. Ties keep their order."""
        return np.argsort(self.issued, kind="stable")

    def take(self, positions: NDArray[np.intp]) -> Timing:
        return Timing(self.issued[positions], self.known[positions])


def as_timing(issued: Any, known: Any, count: int) -> Timing | None:
    """Check the times of `count` cases, which must be in order of issue."""
    if issued is None and known is None:
        return None
    if issued is None or known is None:
        raise InputError("issued and known go together: give both, or neither")
    timing = Timing(_times("issued", issued, count), _times("known", known, count, to_end=True))
    if timing.issued.dtype != timing.known.dtype:
        raise InputError("issued and known must both be dates, or both be numbers")
    if (blank := ~np.isfinite(timing.issued)).any():
        raise InputError(f"case {blank.argmax() + 1} has no time of issue")
    if (early := timing.issued[1:] < timing.issued[:-1]).any():
        raise InputError(f"case {early.argmax() + 2} was issued before the one ahead of it: sort the cases")
    return timing


def period_ends(
    known: NDArray[Any], is_day: NDArray[np.bool_], is_month: NDArray[np.bool_], *, all_midnight: bool
) -> NDArray[Any]:
    """What was known on a day, or in a month, is sure to be known only at its end.

    Times that are all midnight, as written or in UTC, are days: that is how pandas and databases export them.
    """
    is_day = is_day | all_midnight | (not (known > known.astype("datetime64[D]")).any())
    next_month = known.astype("datetime64[M]") + np.timedelta64(1, "M")
    following = np.where(is_month, next_month, known + np.timedelta64(1, "D"))
    return np.where(is_day | is_month, following - np.timedelta64(1, "us"), known)


class Schedule:
    """The order in which outcomes come, for cases that are predicted in order of issue.

    An outcome waits for `delay` later cases and, with a `timing`, for the first case issued strictly after
    it was known. Those that still wait after the last case come then.

    >>> schedule = Schedule(4, timing=as_timing([1, 1, 2, 3], [2, 1, 9, 3], 4))
    >>> [schedule.revealed(position, position + 1) for position in range(4)]
    [[], [1], [0], [3, 2]]
    """

    def __init__(self, count: int, delay: int = 0, timing: Timing | None = None) -> None:
        due = np.arange(1, count + 1) + min(check_count("delay", delay, least=0), count)
        self._order = np.arange(count)
        if timing is not None:
            due = np.maximum(due, np.searchsorted(timing.issued, timing.usable_after, side="right"))
            self._order = np.argsort(timing.usable_after, kind="stable")
        due = np.minimum(due, count)
        self._order = self._order[np.argsort(due[self._order], kind="stable")]
        self._revealed = np.bincount(due, minlength=count + 1).cumsum()

    def revealed(self, start: int, stop: int) -> list[int]:
        """The cases whose outcomes follow the prediction of those from `start` up to `stop`."""
        first, last = (self._revealed[min(end, len(self._order))] for end in (start, stop))
        return list(self._order[first:last].tolist())


def _times(name: str, given: Any, count: int, *, to_end: bool = False) -> NDArray[Any]:
    try:
        times = _read(np.asarray(given), to_end)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold dates or numbers: {error}") from None
    if times.shape != (count,):
        raise InputError(f"there are {count:,} cases, and {name} has the shape {times.shape}")
    return times


def _read(given: NDArray[Any], to_end: bool) -> NDArray[Any]:
    if given.dtype.kind == "M":
        cells, units = [], np.array(np.datetime_data(given.dtype)[0])
        times = given.astype("datetime64[us]")
    else:
        cells = [None if cell != cell else cell for cell in given.tolist()]
        if not any(map(_is_date, cells)):
            return np.array(cells, dtype=float)
        moments = [np.datetime64(_in_utc(cell)) for cell in cells]
        units = np.array([np.datetime_data(moment.dtype)[0] for moment in moments])
        times = np.array(moments, dtype="datetime64[us]")
    if not to_end:
        return times
    clocks = {cell.time() for cell in cells if isinstance(cell, datetime)}
    return period_ends(times, units == "D", units == "M", all_midnight=clocks == {time()})


def _is_date(cell: Any) -> bool:
    """Text such as `20240131` is a number, as in a file. To numpy it would be a year."""
    return "-" in cell[1:] if isinstance(cell, str) else isinstance(cell, date | np.datetime64)


def _in_utc(cell: Any) -> Any:
    offset = cell.utcoffset() if isinstance(cell, datetime) else None
    return cell if offset is None else cell.replace(tzinfo=None) - offset
