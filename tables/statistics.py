"""Reads SPSS, Stata and SAS files into rows of text."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .binary import cell_text, reading
from .missing import marker_test, markers_for
from .names import listed, quoted
from .options import ReadOptions
from .sample import Row
from .source import check_size

_FORMATS = {
    "sav": ("an SPSS file", rb"\$FL[23]@\(#\)"),
    "por": ("an SPSS file", rb"(?s).{0,200}ASCII SPSS PORT FILE"),
    "dta": ("a Stata file", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "sas7bdat": ("a SAS file", rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": ("a SAS file", rb"HEADER RECORD\*{7}LIB"),
}
_STATA_PERIODS = {"%tm": 1, "%tq": 3, "%th": 6}  # in months


def statistics_format(data: bytes) -> str | None:
    return next((name for name, (_, mark) in _FORMATS.items() if re.match(mark, data)), None)


def statistics_rows(data: bytes, form: str, options: ReadOptions, notes: list[str]) -> Iterator[Row]:
    """The header is row 0. Values that the file declares missing are blank."""
    with reading(_FORMATS[form][0], "statistics"), warnings.catch_warnings(action="ignore"):
        import pyreadstat

        def read(**settings: Any) -> Any:
            encoding = {"encoding": options.encoding} if options.encoding and form != "por" else {}
            return getattr(pyreadstat, f"read_{form}")(io.BytesIO(data), **encoding, **settings)

        _, about = read(metadataonly=True)
        check_size((about.number_rows or 0) * about.number_columns, options.max_size)
        table, about = read()
        names, columns = list(table.columns), []
        # pyreadstat gives a duration of 26 hours as two o'clock.
        timed = [name for name in names if isinstance(next(iter(table[name].dropna()), None), time)]
        ticks = read(usecols=timed, disable_datetime_conversion=True)[0] if timed else {}
        labelled, declared = [], about.variable_value_labels
        for name in names:
            codes, distinct = pd.factorize(ticks[name] if name in timed else table[name])
            spell = partial(_clock, per_second=1000 if form == "dta" else 1) if name in timed else None
            cells = list(map(spell or _spelling(name, about), distinct))
            if labels := declared.get(name):
                is_marked = marker_test(markers_for(names, name, options))
                coded, cells = cells, _labelled(name, cells, list(distinct), labels, is_marked, notes)
                labelled += [name] * (cells != coded)
            columns.append(np.array([*cells, ""], dtype=object)[codes].tolist())
    if labelled:
        notes.append(f"Read the value labels, not the codes, of {listed(labelled)}.")
    yield 0, names
    yield from enumerate(map(list, zip(*columns, strict=True)), start=1)


def _spelling(name: str, about: Any) -> Callable[[Any], str]:
    months = _STATA_PERIODS.get((about.original_variable_types.get(name) or "")[:3])
    is_single = about.readstat_variable_types.get(name) == "float"

    def spell(value: Any) -> str:
        if not isinstance(value, float | int | np.number):
            return cell_text(value, ".")
        if months:
            years, month = divmod(int(value) * months, 12)
            return f"{1960 + years}-{month + 1:02}"
        return str(np.float32(value) if is_single else value).removesuffix(".0")

    return spell


def _clock(ticks: float, per_second: int) -> str:
    seconds, microseconds = divmod(round(abs(ticks) / per_second * 1e6), 10**6)
    fraction = f".{microseconds:06}" if microseconds else ""
    return (
        f"{'-' if ticks < 0 else ''}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"
    )


def _labelled(
    name: str,
    cells: list[str],
    values: Sequence[Any],
    labels: Mapping[Any, str],
    is_marked: Callable[[str], bool],
    notes: list[str],
) -> list[str]:
    """Labels replace the codes if each code has one of its own. A few labels on a scale do not."""
    own = {
        cell: str(labels.get(value, "")).strip()
        for cell, value in zip(cells, values, strict=True)
        if cell and not is_marked(cell)
    }
    if all(own.values()) and len(set(own.values())) == len(own):
        return [own.get(cell, cell) for cell in cells]
    if some := [f"{cell} = {label}" for cell, label in own.items() if label]:
        notes.append(
            f"Column {quoted(name)} keeps its codes, since not all have a label of their own: "
            f"{listed(some)}. If one means missing, give it to --na-values."
        )
    return cells
