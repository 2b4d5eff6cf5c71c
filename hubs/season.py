"""Merges the rounds in order of issue, learning before each only what was known by then."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ..core.bounds import Bounds, bounds_text
from ..core.errors import InputError
from ..core.quantiles.aggregator import QuantileAggregator
from ..host.text import counted
from .outcomes import NEVER, Outcome, Outcomes
from .remarks import Remarks
from .rounds import Round
from .timing import Calendar

_UNBOUNDED = (-math.inf, math.inf)
_DIGITS = 10


@dataclass(frozen=True)
class MergedRound:
    """The lists, and the first axis of the arrays, follow the round's tasks."""

    round: Round
    ends: list[date | None]
    horizons: list[str]
    blend: NDArray[np.float64]
    median: NDArray[np.float64]
    outcomes: NDArray[np.float64]
    """The latest version of each, or NaN."""


@dataclass(frozen=True)
class _Waiting:
    aggregator: QuantileAggregator
    bounds: Bounds
    case_id: str
    outcome: Outcome
    end: date | None


class Season:
    def __init__(
        self, target: str, outcomes: Outcomes, calendar: Calendar, bounds: Bounds | None, remarks: Remarks
    ) -> None:
        self._target, self._outcomes, self._calendar, self._remarks = target, outcomes, calendar, remarks
        self._given_bounds = bounds
        self._aggregators: dict[tuple[tuple[float, ...], Bounds], QuantileAggregator] = {}
        self._waiting: list[_Waiting] = []
        self._went_negative = False
        self._starved = 0
        """In how many rounds most of the outcomes of past dates were still unknown."""
        self.learned = 0
        """How many outcomes were known in time for some round."""

    def merge(self, rounds: Sequence[Round], step: Callable[[], None]) -> list[MergedRound]:
        merged = []
        for round_ in rounds:
            self._learn(round_.issued)
            merged.append(self._merge(round_))
            step()
        self._remark_on(merged)
        return merged

    def _learn(self, day: date) -> None:
        waiting, self._waiting = self._waiting, []
        for case in waiting:
            if (value := case.outcome.before(day)) is None:
                self._waiting.append(case)
            else:
                case.aggregator.observe(case.case_id, min(max(value, case.bounds[0]), case.bounds[1]))
                self.learned += 1
        self._starved += sum(case.end is not None and case.end < day for case in self._waiting) > self.learned

    def _merge(self, round_: Round) -> MergedRound:
        layout, bounds = round_.layout, self._bounds(round_)
        aggregator = self._aggregator(round_, bounds)
        ends = self._calendar.ends(round_.day, round_.tasks, layout, round_.rules)
        outcomes = self._outcomes.of(round_, ends)
        horizons = [
            layout.cell(task, layout.horizon) or (str((end - round_.day).days) if end else "NA")
            for task, end in zip(round_.tasks, ends, strict=True)
        ]
        blend, median = np.empty((2, len(round_.tasks), len(round_.levels)))
        for row, (outcome, values) in enumerate(zip(outcomes, round_.values, strict=True)):
            answers = {round_.models[m]: values[m] for m in np.flatnonzero(np.isfinite(values).any(axis=1))}
            case = aggregator.predict(answers, groups={"horizon": horizons[row]})
            blend[row], median[row] = list(case.quantiles.values()), list(case.median.values())
            if outcome:
                self._waiting.append(_Waiting(aggregator, bounds, case.case_id, outcome, ends[row]))
        whole = bool(round_.rules and any(task.whole for task in round_.rules.tasks_for(self._target)))
        latest = np.array([outcome.latest if outcome else np.nan for outcome in outcomes])
        if ((latest < bounds[0]) | (latest > bounds[1])).any():
            self._remarks.warn(
                f"Some outcomes are outside the bounds {bounds_text(bounds)}. They are scored as they are, "
                "and learned as the nearest bound; --bounds sets others."
            )
        blend, median = (_as_submitted(values, bounds, whole) for values in (blend, median))
        return MergedRound(round_, ends, horizons, blend, median, latest)

    def _bounds(self, round_: Round) -> Bounds:
        stated = [task.bounds for task in round_.rules.tasks_for(self._target)] if round_.rules else []
        if stated or self._given_bounds:
            lows, highs = zip(*(each or _UNBOUNDED for each in (*stated, self._given_bounds)), strict=True)
            if max(lows) >= min(highs):
                raise InputError("--bounds leaves none of the values that tasks.json allows")
            return max(lows), min(highs)
        negative, given = (round_.values < 0).sum(axis=1), np.isfinite(round_.values).sum(axis=1)
        self._went_negative |= bool(((2 * negative > given) & (given == given.max(axis=1)[:, None])).any())
        if self._went_negative:
            return _UNBOUNDED
        self._remarks.assume("Nothing is below 0, until most teams say so for some case (--bounds).")
        return 0.0, math.inf

    def _aggregator(self, round_: Round, bounds: Bounds) -> QuantileAggregator:
        if (key := (round_.levels, bounds)) not in self._aggregators:
            if self._aggregators:
                self._remarks.warn(
                    f"The levels or bounds change in round {round_.id}: learning starts again."
                )
            self._aggregators[key] = QuantileAggregator(round_.levels, bounds=bounds, max_pending=10**9)
        return self._aggregators[key]

    def _remark_on(self, merged: Sequence[MergedRound]) -> None:
        last, data = merged[-1].round.issued, self._outcomes.data
        cases = [
            (each.round, task, end, np.isfinite(outcome))
            for each in merged
            for task, end, outcome in zip(each.round.tasks, each.ends, each.outcomes, strict=True)
        ]
        if past := sum(end is not None and end < round_.issued for round_, _, end, _ in cases):
            self._remarks.assume(
                f"The dates of {counted(past, 'case')} were past when they were forecast. "
                "Such a case teaches only later rounds."
            )
        self._warn_of_late_reports(merged)
        if lacking := [" ".join(task) for _, task, end, has in cases if end and end < last and not has]:
            self._remarks.warn(
                f"{data.path} has no outcome for {counted(len(lacking), 'case')} dated before the last "
                f"round, such as {lacking[0][:200]!r}."
                + " No outcome fits any case: check the dates and codes."
                * (not any(c[3] for c in cases))
            )
        if undated := sum(case.outcome.versions[0][0] == NEVER for case in self._waiting):
            self._remarks.warn(f"Nothing is learned from {counted(undated, 'outcome')} with no date.")
        if self._outcomes.versioned and 2 * self._starved > len(merged):
            self._remarks.warn(
                f"In {counted(self._starved, 'round')}, most past outcomes were not yet published. "
                "If 'as_of' is only the day on which the file was made, give --ignore-as-of."
            )

    def _warn_of_late_reports(self, merged: Sequence[MergedRound]) -> None:
        """Without `as_of`, only the hub's own habits can show that outcomes come later than is assumed."""
        if self._outcomes.versioned:
            return
        delay, newest = self._outcomes.delay, merged[-1].round.issued
        ahead = [
            (each.round.issued - end).days
            for each in merged
            for end, horizon in zip(each.ends, each.horizons, strict=True)
            if end and horizon.isdecimal() and int(horizon)
        ]
        if (days := max(ahead, default=0)) > delay:
            self._remarks.warn(
                f"The teams forecast, as still ahead, dates {counted(days, 'day')} before their round. If "
                "those outcomes were not yet published, this run sees the future: "
                f"give --reporting-delay {days}."
            )
        dated = [
            (end, np.isfinite(outcome))
            for each in merged
            for end, outcome in zip(each.ends, each.outcomes, strict=True)
            if end and (newest - end).days > delay
        ]
        published = max((end for end, has in dated if has), default=date.max)
        if awaited := min((end for end, _ in dated if end > published), default=None):
            self._remarks.warn(
                f"No outcome is dated {awaited} or later, yet the newest round could use it. Once it is "
                f"added, that round will change, unless --reporting-delay is {(newest - awaited).days}."
            )


def _as_submitted(values: NDArray[np.float64], bounds: Bounds, whole: bool) -> NDArray[np.float64]:
    """Rounding keeps the order. Adding 0 turns -0 into 0."""
    if whole:
        return np.asarray(np.rint(values).clip(np.ceil(bounds[0]), np.floor(bounds[1])) + 0.0)
    rounded = [[float(f"{value:.{_DIGITS}g}") for value in row] for row in values.tolist()]
    return np.asarray(np.clip(rounded, *bounds) + 0.0)
