"""Splits text into rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

from ..core.errors import InputError
from ..host.text import for_terminal
from .numbers import looks_numeric
from .options import ReadOptions
from .sample import SAMPLE_ROWS, Row, are_units, is_figure

_SHORTEST_RUN = 5


def split_rows(text: str, options: ReadOptions) -> tuple[str, Iterator[Row]]:
    """The delimiter, and the rows below `skip_rows`. A row's number is that of its first line."""
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[?!]|<html|<table)', text):
        raise InputError("this is JSON or markup, not a table: export it as CSV, xlsx or Parquet")
    skipped = options.skip_rows or 0
    # StringIO would hold four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    lines = ("\n" if line.startswith("```") else line for line in islice(stream, skipped, None))
    head = list(islice(lines, SAMPLE_ROWS))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
    if declared:
        head[0] = "\n"
    delimiter = options.delimiter or (declared[1] if declared else _detect(head, options.decimal))
    return delimiter, _rows(chain(head, lines), delimiter, skipped)


def _rows(lines: Iterable[str], delimiter: str, skipped: int) -> Iterator[Row]:
    latest = ""
    remembered = (latest := line for line in _spaced(lines, delimiter))
    reader = csv.reader(remembered, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = skipped + 1
    while True:
        try:
            for cells in reader:
                yield number, list(map(str.strip, cells))
                number = skipped + reader.line_num + 1
            return
        except csv.Error as error:
            is_remark = number == skipped + reader.line_num and re.match(r'"[^"]*" \w', latest)
            if not is_remark or _has_figure(latest):
                raise InputError(
                    f"row {number} has a quote that is not closed, or an overlong cell "
                    f'({for_terminal(str(error))}): put such a cell in "quotes" and double the quotes inside '
                    f"it, or check --delimiter. If it is above the table, give --skip-rows {number}"
                ) from None
            yield number, [latest.strip()]
            number += 1


def _spaced(lines: Iterable[str], delimiter: str) -> Iterable[str]:
    return (line.strip() + "\n" for line in lines) if delimiter == " " else lines


def _has_figure(line: str) -> bool:
    cells = re.split(r"[\t;,|]", line, maxsplit=20)
    words = line.split(maxsplit=20)
    return any(is_figure(cell.strip(' "\r\n')) for cell in cells) or 2 * sum(map(is_figure, words)) > len(
        words
    )


def _likely_table(lines: list[str]) -> list[str]:
    """The longest run of lines with figures, and the one above it: notes around a table can outnumber it."""
    runs = groupby(range(len(lines)), lambda index: _has_figure(lines[index]))
    run = max((list(indices) for has_figure, indices in runs if has_figure), key=len, default=[])
    if len(run) < _SHORTEST_RUN:
        return lines
    above = lines[: run[0]]
    if len(above) > 1 and are_units(above[-1].split()):
        above.pop()
    return above[-1:] + lines[run[0] : run[-1] + 1]


def _detect(head: list[str], decimal: str | None) -> str:
    """The delimiter on which most rows agree. A comma loses ties, since it may be a decimal mark."""
    lines = _likely_table([line for line in head if line.strip() and not line.startswith("# ")])
    if not lines:
        return ","
    one_column = all(re.fullmatch(r"(-?\d+(,\d+)?|NA|\?)\s*", line) for line in lines[1:])
    if one_column and (decimal == "," or not re.search(r"[,;\t]", lines[0])):
        return ";"
    agreement = {delimiter: _agreement(lines, delimiter) for delimiter in "\t;,|"}
    # Pipes also join labels, and spaces words, so these two need more evidence.
    piped = [any(map(looks_numeric, line.strip().split("|"))) for line in lines if "|" in line]
    names_over_figures = piped and not piped[0] and all(piped[1:])
    if agreement["|"] < 1 and (not names_over_figures or any(agreement[other] for other in "\t;,")):
        del agreement["|"]
    best = max(agreement, key=agreement.__getitem__)
    if agreement[best]:
        return best
    if _agreement(lines, " ") == 1 and any(map(looks_numeric, lines[-1].split())):
        return " "
    return next((delimiter for delimiter in "\t;" if delimiter in lines[0]), ",")


def _agreement(lines: list[str], delimiter: str) -> float:
    """The share of rows that have the commonest number of cells, or 0 if that number is one."""
    try:
        rows = list(csv.reader(_spaced(lines, delimiter), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return 0.0
    count, width = max((count, width) for width, count in Counter(map(len, rows)).items())
    return count / len(rows) if width > 1 else 0.0
