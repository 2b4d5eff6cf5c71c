"""The latest outcomes of a run, from which a site makes each case's lags."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from ..core.cases import Cell, Rows
from ..core.merge_options import MAX_PENDING
from ..core.sets import Label
from ..core.spelling import own_label
from .models.inputs import MissingColumnError, select

if TYPE_CHECKING:
    from ..tables.lags import Lags

Unit: TypeAlias = tuple[str, ...]
"""Whose series a case belongs to. Empty where there is only one."""


class UnsharedOutcomesError(MissingColumnError):
    """The cases lack the lags, and the run sends no outcomes to make them from."""


class Place(NamedTuple):
    """Where a case stands among the others."""

    turn: float
    """By the site's own count. For a case that it missed, half a step past all that it has answered."""
    number: int
    """By the coordinator's count; 0 if that sent none."""

    def follows(self, other: Place) -> bool:
        is_missed = bool(self.turn % 1 or other.turn % 1)
        if is_missed and self.number and other.number:
            return self.number > other.number
        return self.turn > other.turn


class _Entry(NamedTuple):
    case_id: str
    value: Cell
    place: Place


class Series:
    """Continues the series that the training rows ended with.

    Each unit keeps twice as many outcomes as there are lags, so that a case that the site missed can be
    learned from even when a few later outcomes came first.
    """

    def __init__(self, lags: Lags) -> None:
        self.lags = lags
        self._first = {_unit(cells): values for cells, values in lags.latest.items()}
        self._entries: dict[Unit, list[_Entry]] = {}

    def completed(self, rows: Rows, *, shared: bool) -> Rows:
        """The rows with the lags that they lack. `shared` says whether the run sends outcomes."""
        rows, lacking = self._lacking(rows)
        if not lacking:
            return rows
        if not shared:
            raise UnsharedOutcomesError(
                f"the cases have no column {', '.join(map(repr, lacking))}, and this run shares no outcomes "
                "to make lags from: set share-outcomes = true at the coordinator, or send those columns"
            )
        latest = [self._values(unit, self._entries.get(unit, ())) for unit in self._units(rows)]
        return self._with(rows, lacking, latest)

    def unit_cells(self, row: Rows) -> Rows | None:
        """What `add` needs of a case's row."""
        try:
            return select(row, self.lags.units, len(self.lags.units)) if self._has_units(row) else None
        except MissingColumnError:  # which an application that sends the lags need not mind
            return None

    def add(self, case_id: str, outcome: Label, place: Place, row: Rows | None) -> Rows | None:
        """Take in an outcome. Returns the row with its lags, unless those are forgotten."""
        cells = row and self.unit_cells(row)
        if self.lags.units and not cells:
            return row
        unit = _unit(cells.values[0]) if cells else ()
        entries = [entry for entry in self._entries.pop(unit, ()) if entry.case_id != case_id]
        position, kept = len(entries), 2 * len(self.lags.columns)
        while position and not self.lags.as_known and entries[position - 1].place.follows(place):
            position -= 1
        before, later = entries[:position], entries[position:]
        self._entries[unit] = [*before, _Entry(case_id, self._cell(outcome), place), *later][-kept:]
        if len(self._entries) > MAX_PENDING:
            del self._entries[next(iter(self._entries))]
        if row is None:
            return None
        row, lacking = self._lacking(row)
        if lacking and len(entries) == kept and len(before) < len(self.lags.columns):
            return None
        return self._with(row, lacking, [self._values(unit, before)])

    def amend(self, case_id: str, outcome: Label) -> None:
        """Correct an outcome, if it is still among the latest."""
        for entries in self._entries.values():
            entries[:] = [
                e._replace(value=self._cell(outcome)) if e.case_id == case_id else e for e in entries
            ]

    def case_ids(self) -> Iterator[str]:
        return (entry.case_id for entries in self._entries.values() for entry in entries)

    def forget(self, case_ids: Collection[str]) -> None:
        """Earlier outcomes take their places."""
        rest = {unit: [e for e in own if e.case_id not in case_ids] for unit, own in self._entries.items()}
        self._entries = {unit: entries for unit, entries in rest.items() if entries}

    def export_state(self) -> list[Any]:
        return [
            [list(unit), [[case_id, value, *place] for case_id, value, place in entries]]
            for unit, entries in self._entries.items()
        ]

    def restore_state(self, stored: Sequence[Any]) -> None:
        self._entries = {
            tuple(unit): [_Entry(case_id, value, Place(*place)) for case_id, value, *place in entries]
            for unit, entries in stored
        }

    def _lacking(self, rows: Rows) -> tuple[Rows, list[str]]:
        """Features that go by position get their names, if they are all there but for the lags."""
        if not rows.columns:
            if not rows.values or len(rows.values[0]) != len(self.lags.features):
                return rows, []
            rows = Rows(self.lags.features, rows.values)
        given = {name.strip().casefold() for name in rows.columns}
        return rows, [name for name in self.lags.columns if name.casefold() not in given]

    def _has_units(self, rows: Rows) -> bool:
        return bool(self.lags.units and rows.columns)

    def _units(self, rows: Rows) -> list[Unit]:
        if not self._has_units(rows):
            return [()] * len(rows)
        return list(map(_unit, select(rows, self.lags.units, len(self.lags.units)).values))

    def _values(self, unit: Unit, entries: Sequence[_Entry]) -> dict[str, Cell]:
        """By column. A unit with too short a past has no value for the rest."""
        values = [*self._first.get(unit, ()), *(entry.value for entry in entries)]
        return dict(zip(self.lags.columns, reversed(values), strict=False))

    def _with(self, rows: Rows, names: Sequence[str], values: Sequence[dict[str, Cell]]) -> Rows:
        filled = [[*row, *map(own.get, names)] for row, own in zip(rows.values, values, strict=True)]
        return Rows((*rows.columns, *names), filled)

    def _cell(self, outcome: Label) -> Cell:
        """A label is text, spelled as in training."""
        if self.lags.labels is None:
            return outcome
        label = own_label(outcome, self.lags.labels)
        return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _unit(cells: Sequence[Cell]) -> Unit:
    """A file has `7` or `7.0` as text where a case has a number. `007` is another unit."""
    texts = ("" if cell is None else str(cell).strip() for cell in cells)
    return tuple(text.removesuffix(".0") if text.removesuffix(".0").isdecimal() else text for text in texts)
