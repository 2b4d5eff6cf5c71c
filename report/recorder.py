"""Turns a stream of predictions and outcomes into a CSV file with one row per round."""

import csv
import marshal
import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.checks import check_choice, check_count
from ..core.errors import StateError
from ..core.prediction import Prediction
from ..core.sets import KINDS, Intervals, Label, PredictionSet, Task, task_of
from ..host.text import for_spreadsheet
from .cells import hull_cells, labels_cell, text_cell, time_cell, union_cell

ISSUED = "issued"


@dataclass(frozen=True, slots=True, kw_only=True)
class Layout:
    """What a reader must know about a rounds file. It is stored in run.json."""

    file: str
    count: int
    task: Task
    sites: list[str]
    typed_labels: bool

    def __post_init__(self) -> None:
        check_count("count", self.count, least=0)
        check_choice("task", self.task, KINDS)


class Recorder:
    """A `Listener` that keeps its rounds on disk.

    A row is not complete until its outcome comes, nor the header until the last site has joined, so
    the rounds wait in a nameless SQLite file, which vanishes with the process however that ends.
    """

    def __init__(self, issued: Iterable[Any] = ()) -> None:
        self._issued, self._dated = iter(issued), False
        self._task: Task = "regression"
        self._count = 0
        self._sites: set[str] = set()
        self._split: set[str] = set()
        self._benched: set[str] = set()
        self._groups: set[str] = set()
        self._typed = False
        self._ascii = True
        self._spool = sqlite3.connect("", check_same_thread=False)
        self._spool.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE rounds (round INTEGER PRIMARY KEY, case_id TEXT, votes BLOB);
            CREATE INDEX cases ON rounds (case_id);
            CREATE TABLE outcomes (round INTEGER PRIMARY KEY, outcome BLOB, covered INTEGER);
            """
        )

    def predicted(self, prediction: Prediction) -> None:
        self._task = task_of(prediction.set)
        votes = {}
        for site, issued in prediction.sets.items():
            votes[str(site)] = (self._bare(issued), float(prediction.weights[site]))
            if isinstance(issued, Intervals) and len(issued.pieces) > 1:
                self._split.add(site)
        self._ascii &= prediction.case_id.isascii()
        self._sites.update(votes)
        self._benched.update(prediction.benched)
        benched = [str(site) for site in prediction.benched]
        groups = {str(column): str(value) for column, value in prediction.groups.items()}
        self._groups.update(groups)
        self._ascii &= all(map(str.isascii, groups.values()))
        level = float(prediction.level)
        when = time_cell(next(self._issued, None))
        self._dated |= bool(when)
        row = (self._bare(prediction.set), prediction.set.size, level, votes, benched, groups, when)
        self._store("INSERT INTO rounds VALUES (NULL, ?, ?)", str(prediction.case_id), marshal.dumps(row))
        self._count += 1

    def observed(self, prediction: Prediction, outcome: Label) -> None:
        # An id can come back once the aggregator has forgotten it; the outcome is the latest case's.
        insert = (
            "INSERT OR REPLACE INTO outcomes "
            "SELECT round, ?, ? FROM rounds WHERE case_id = ? ORDER BY round DESC LIMIT 1"
        )
        row = (marshal.dumps(self._bare_label(outcome)), outcome in prediction, str(prediction.case_id))
        if not self._store(insert, *row):  # predicted before recording began
            self.predicted(prediction)
            self._store(insert, *row)

    def amended(self, prediction: Prediction, outcome: Label) -> None:
        """The case's row has the new outcome."""
        self.observed(prediction, outcome)

    def write(self, path: Path) -> Layout:
        sites = sorted(self._sites)
        rows = self._spool.execute(
            "SELECT round, case_id, votes, outcome, covered "
            "FROM rounds LEFT JOIN outcomes USING (round) ORDER BY round"
        )
        with path.open("w", encoding="utf-8", newline="") as file:
            header = self._header(sites)
            if not (self._ascii and "".join(header).isascii()):
                file.write("\ufeff")  # without this mark, Excel assumes a legacy encoding
            writer = csv.writer(file)
            writer.writerow(header)
            writer.writerows(self._row(sites, *row) for row in rows)
        typed = self._typed and self._task == "classification"
        return Layout(file=path.name, count=self._count, task=self._task, sites=sites, typed_labels=typed)

    def close(self) -> None:
        self._spool.close()

    def _store(self, statement: str, *values: Any) -> int:
        try:
            return self._spool.execute(statement, values).rowcount
        except sqlite3.OperationalError as error:
            raise StateError(f"cannot record a round ({error}): set TMPDIR to a folder with room") from None

    def _bare(self, issued: PredictionSet) -> Any:
        if isinstance(issued, Intervals):
            return issued.pieces
        return None if issued.size == float("inf") else [self._bare_label(label) for label in issued.labels]

    def _bare_label(self, label: Label) -> Label:
        """Marshal takes exact built-in types only, and a label may be of a subclass, as an enum is."""
        if isinstance(label, str):
            self._ascii &= label.isascii()
            return str.__str__(label)
        self._typed = True
        if isinstance(label, bool):
            return label
        return int(label) if isinstance(label, int) else float(label)

    def _header(self, sites: list[str]) -> list[str]:
        # No column of the merged set ends as a site's does, so a site may have any name.
        intervals = self._task == "regression"
        merged = ["merged_min", "merged_max", "merged_union"] if intervals else ["merged_labels"]
        header = ["round", "case_id", "y", "covered", *merged, "merged_size", "level"]
        header += [for_spreadsheet(f"{column}_group") for column in sorted(self._groups)]
        for site in sites:
            suffixes = ["lower", "upper"] if intervals else ["set"]
            suffixes += (
                ["pieces"] * (site in self._split) + ["weight"] + ["benched"] * (site in self._benched)
            )
            header += [for_spreadsheet(f"{site}_{suffix}") for suffix in suffixes]
        return header + [ISSUED] * self._dated

    def _row(
        self, sites: list[str], number: int, case_id: str, stored: bytes, outcome: Any, covered: int | None
    ) -> list[Any]:
        merged, size, level, votes, benched, groups, when = marshal.loads(stored)
        if outcome is not None:
            outcome = marshal.loads(outcome)
            if self._task == "classification":
                outcome = labels_cell([outcome], typed=self._typed)
        row = [number, for_spreadsheet(case_id), outcome, covered, *self._cells(merged, True), size, level]
        row += [text_cell(groups.get(column, "")) for column in sorted(self._groups)]
        for site in sites:
            issued, weight = votes.get(site, ((), None))
            cells = [*self._cells(issued, site in self._split), weight]
            if site in self._benched:
                cells.append(int(site in benched))
            row += [None] * len(cells) if weight is None else cells
        return row + [when] * self._dated

    def _cells(self, issued: Any, with_union: bool) -> list[Any]:
        if self._task == "classification":
            return [labels_cell(issued, typed=self._typed)]
        return [*hull_cells(issued), union_cell(issued)] if with_union else hull_cells(issued)
