"""When a round was issued, and which date each of its cases is about."""

import calendar
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from ..core.errors import InputError
from ..host.text import counted
from ..tables.names import quoted
from .cells import Key, as_day
from .config import RoundRules
from .layout import Layout
from .remarks import Remarks

_WORDS = {"week": "wk|weeks?|weekly", "day": "days?|daily", "month": "months?|monthly"}
_SPACINGS = {1: "day", 7: "week"} | dict.fromkeys(range(28, 32), "month")


def round_date(round_id: str, tasks: Sequence[Key], layout: Layout, rules: RoundRules | None) -> date | None:
    days = Counter(filter(None, (as_day(layout.cell(task, layout.issue)) for task in tasks)))
    due = rules.due if rules and isinstance(rules.due, date) else None
    return as_day(round_id) or (days.most_common(1)[0][0] if days else due)


def issue_date(day: date, rules: RoundRules | None, remarks: Remarks) -> date:
    """A round is often dated some days after its forecasts were due, and they cannot know those days."""
    if rules and isinstance(rules.due, timedelta) and rules.due.days < 0:
        remarks.assume(
            f"A round is issued when it is due, {counted(-rules.due.days, 'day')} before its date."
        )
        return day + rules.due
    return min(day, rules.due) if rules and isinstance(rules.due, date) else day


@dataclass(frozen=True)
class Calendar:
    """Dates the cases of one target."""

    target: str
    unit: str | None
    """Of the horizon, if the user gave it."""
    first_days: Sequence[date]
    """The two earliest dates that have outcomes."""
    remarks: Remarks

    def ends(
        self, day: date, tasks: Sequence[Key], layout: Layout, rules: RoundRules | None
    ) -> list[date | None]:
        """None for a case such as a season's peak, which has no date."""
        if layout.end:
            return [as_day(layout.cell(task, layout.end)) for task in tasks]
        if not layout.horizon:
            self.remarks.assume("There is no end date and no horizon, so a case is about its round's date.")
            return [day] * len(tasks)
        unit = self._unit(rules)
        shift = self._to_weekday(day) if unit == "week" else 0
        nearest = f", moved to the nearest {self.first_days[0]:%A} as in the outcomes" if shift else ""
        self.remarks.assume(
            f"A case's date is its round's date plus {quoted(layout.horizon)} {unit}s{nearest}."
        )
        return [_after(day, layout.cell(task, layout.horizon), unit, shift) for task in tasks]

    @property
    def _spacing(self) -> int:
        return (self.first_days[-1] - self.first_days[0]).days if self.first_days else 0

    def _to_weekday(self, day: date) -> int:
        """Days to the nearest end of a week: a round of Sundays may forecast weeks that end on Saturday."""
        if not self.first_days or self._spacing % 7:
            return 0
        return ((self.first_days[0] - day).days + 3) % 7 - 3

    def _unit(self, rules: RoundRules | None) -> str:
        tasks = rules.tasks_for(self.target) if rules else []
        stated = [task.targets.get(self.target, {}).get("time_unit") for task in tasks]
        words = re.split(r"[\W_]+", self.target.lower())
        named = [unit for unit, word in _WORDS.items() if any(re.fullmatch(word, each) for each in words)]
        for unit in (self.unit, *stated, *named, _SPACINGS.get(self._spacing)):
            if isinstance(unit, str) and unit in _WORDS:
                return unit
        raise InputError(
            "the forecasts have a horizon and no end date: give --horizon-unit day, week or month"
        )


def _after(day: date, horizon: str, unit: str, shift: int) -> date | None:
    try:
        if unit != "month":
            return day + timedelta(days=int(horizon) * (7 if unit == "week" else 1) + shift)
        year, month = divmod(12 * day.year + day.month - 1 + int(horizon), 12)
        last = calendar.monthrange(year, month + 1)[1]
        at_end = day.day == calendar.monthrange(day.year, day.month)[1]
        return date(year, month + 1, last if at_end else min(day.day, last))
    except (ValueError, OverflowError):
        return None
