"""Results go to standard output; progress, notes and warnings to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...host.text import for_terminal


def say(text: str) -> None:
    print(for_terminal(text), file=sys.stderr)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column goes left and the others right. No cell is wrapped, cut or read as markup."""
    from rich.cells import cell_len

    lines = [[for_terminal(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [gap + cell for cell, gap in zip(line[1:], gaps[1:], strict=True)]
        print("  ".join([line[0] + gaps[0], *cells]).rstrip())


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def size(value: float | None) -> str:
    return figure(value, ",.0f" if value and 1000 <= value < 1e15 else "#.4g")


def print_summary(summary: Mapping[str, Any]) -> None:
    """Each site beside the merged result, the groups and classes, and what they come to."""
    from .summary import print_in_full  # which loads the report's package

    print_in_full(summary)
