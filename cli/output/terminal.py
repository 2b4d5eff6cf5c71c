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
    """Each site beside the merged result."""

    def row(name: str, figures: Mapping[str, Any], weight: str, remark: str) -> list[str]:
        shares = [figure(figures[key], ".1%") for key in ("unbounded_share", "empty_share")]
        sizes = [size(figures["mean_size"]), figure(figures["total_size"], ",.2f")]
        return [name, figure(figures["coverage"], ".4f"), *sizes, *shares, weight, remark]

    rows = [
        row(name, site, f"{site['weight']:.3f}", _remark(site)) for name, site in summary["sites"].items()
    ]
    header = ["site", "coverage", "mean size", "total size", "unbounded", "empty", "weight", ""]
    print_table(header, [*rows, row("(merged)", summary, "", "")])
    line = f"{summary['rounds']:,} cases, {summary['outcomes']:,} outcomes; alpha {summary['alpha']:g}"
    if summary["expired"]:
        line += f"; {summary['expired']:,} cases expired without an outcome"
    if summary["outcomes"]:
        line += (
            f"; worst local coverage {summary['worst_local_coverage']:.3f}"
            f"; weight-error covariance {summary['covariance']:+.4f}"
        )
    print(line)


def _remark(site: Mapping[str, Any]) -> str:
    return "benched" if site["benched"] else "under-covers" if site["under_covers"] else ""
