"""The files that a site's configuration names: its rows, and its table of cases."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.sets import Task
from ..tables import Dataset, Preparation, ReadOptions, Replay, load_datasets
from ..tables.columns import Column, as_series, typed_table
from ..tables.names import match_column
from ..tables.sheet import open_sheet
from ..tables.units import in_unit
from .config import Cases, Data, TableFile
from .lookup import Lookup, as_lookup

_log = logging.getLogger(__name__)
_KEYS = "|".join(field.name.replace("_", "-") for field in fields(Data))
_FLAG = re.compile(rf"(?<![\w'/-])--({_KEYS})\b")


def read_data(data: Data, path: Path, task: Task, *, quiet: bool = False) -> Dataset:
    with _naming_keys("data"):
        keep = tuple(str(column) for column in (data.unit, data.weight) if column is not None)
        times: dict[str, Any] = {key: str(v) for key in ("issued", "known") if (v := getattr(data, key))}
        preparation = Preparation(task=task, keep=keep, **_given(data, Preparation))
        (dataset,) = load_datasets([path], preparation, _options(data), Replay(**times))
    for note in () if quiet else dataset.notes:
        _log.info("%s: %s", path, as_keys(note, "data"))
    return dataset


class CaseTable:
    """Looks keys up in a file, which it reads again when it has changed.

    While the file cannot be read every look-up fails, since an old row could describe a case wrongly.
    """

    def __init__(
        self, cases: Cases, path: Path, units: Sequence[str] = (), rows: Callable[[], Dataset] | None = None
    ) -> None:
        """`units` are the columns that say whose series a case continues. One may be the key.

        `rows` reads the site's own rows. It is called only if a column has cells such as `2 h`, which are
        then given in the unit that the rows have.
        """
        self._cases, self._path, self._units = cases, path, units
        self._rows = rows and cache(rows)
        self.first_keys: list[str] = []
        """A few, to try the model on."""
        self._seen = self._stamp()
        self._table: Lookup | str = self._read()

    def __call__(self, key: str) -> Mapping[str, Any] | None:
        if (stamp := self._stamp()) != self._seen:
            self._seen = stamp
            try:
                self._table = self._read()
            except InputError as error:
                self._table = str(error)
        if isinstance(self._table, str):
            raise InputError(self._table)
        return self._table(key.strip())

    def _as_in_the_rows(self, column: Column, numbers: Any) -> Any:
        features = self._rows().features if self._rows else None
        if features is None or (name := match_column(list(features.columns), column.name)) is None:
            return numbers
        if features[name].dtype == object:
            return as_series(column.text())
        return in_unit(column, numbers, column.unit(), features.attrs.get("units", {}).get(name), "[data]")

    def _stamp(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _read(self) -> Lookup:
        with _naming_keys("cases"):
            sheet = open_sheet(self._path, _options(self._cases))
            name, *others = sheet.find([str(self._cases.key)], "[cases] key") or [""]
            if others or not name:
                raise InputError(f"[cases] key is one column, not {self._cases.key!r}")
            column = Column(sheet, name, verbatim=True)
            keys = as_series(column.text())
            if (again := keys.duplicated() & keys.notna()).any():
                raise column.error_at(int(again.argmax()), "is an earlier row's key: give each case one row")
            table = typed_table(columns := [Column(sheet, other) for other in sheet.names if other != name])
            for measured in filter(Column.unit, columns):
                table[measured.name] = self._as_in_the_rows(measured, table[measured.name].to_numpy())
            for own in filter(None, (match_column(sheet.names, unit) for unit in self._units)):
                table[own] = as_series(Column(sheet, own, verbatim=True).text())
        if table.columns.empty:
            raise InputError(f"{self._path} has no column beside the key: check [cases] delimiter")
        for note in sheet.notes:
            _log.info("%s: %s", self._path, as_keys(note, "cases"))
        _log.info("%s holds %s cases", self._path, f"{keys.count():,}")
        self.first_keys = keys.dropna().head(20).to_list()
        finite = table.replace([float("inf"), -float("inf")], float("nan"))  # as in the site's rows
        return as_lookup(finite.set_axis(keys)[keys.notna().to_numpy()])


def _options(file: TableFile) -> ReadOptions:
    return ReadOptions(**_given(file, ReadOptions))


def _given(file: TableFile, kind: Any) -> dict[str, Any]:
    values = {field.name: getattr(file, field.name, None) for field in fields(kind)}
    return {n: str(v) if n in ("sheet", "target") else v for n, v in values.items() if v is not None}


@contextmanager
def _naming_keys(section: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(as_keys(str(error), section)) from None


def as_keys(message: str, section: str) -> str:
    """The readers' cures name flags. A site has keys of the same names."""
    return _FLAG.sub(rf"[{section}] \1", message).replace("--no-header", f"[{section}] header = false")
