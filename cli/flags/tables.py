"""The flags of every command that reads a table."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.bounds import as_bounds
from ...host.text import counted

if TYPE_CHECKING:
    from ...tables import Preparation, ReadOptions, Replay


def _reading(names: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        names, metavar=metavar, help=text, rich_help_panel="Reading files (detected if absent)"
    )


def column_flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Columns")


@dataclass(frozen=True)
class ReadFlags:
    delimiter: Annotated[
        str | None, _reading("--delimiter", "CHAR", "What separates cells: a character, tab or space.")
    ] = None
    decimal: Annotated[str | None, _reading("--decimal", "CHAR", "The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _reading("--encoding", "NAME", "Such as utf-8 or cp1252.")] = None
    header: Annotated[
        bool | None, _reading("--header/--no-header", None, "Whether the first row names the columns.")
    ] = None
    skip_rows: Annotated[int | None, _reading("--skip-rows", "N", "Rows above the table.")] = None
    skip_footer: Annotated[int, _reading("--skip-footer", "N", "Rows below the table.")] = 0
    sheet: Annotated[str | None, _reading("--sheet", "NAME", "The worksheet, by name or number.")] = None
    na_values: Annotated[
        list[str] | None,
        _reading("--na-values", "A,B", "More cells that mean missing: -999, or chol=0 for one column."),
    ] = None
    as_text: Annotated[
        list[str] | None, _reading("--as-text", "COLS", "Columns to read as text, whatever they look like.")
    ] = None
    date_order: Annotated[
        str | None, _reading("--date-order", "dmy|mdy|ymd", "How to read a date such as 01/02/2024.")
    ] = None
    max_size: Annotated[float, _reading("--max-size", "MB", "Refuse files above this size.")] = 256

    def options(self) -> "ReadOptions":
        from ...tables import ReadOptions

        return ReadOptions(**asdict(self))


@dataclass(frozen=True)
class PrepareFlags:
    target: Annotated[
        str, column_flag("--target", "COL", "The column to predict: a name, a 1-based number or last.")
    ]
    task: Annotated[
        str | None, column_flag("--task", "regression|classification", "Inferred from the target if absent.")
    ] = None
    drop: Annotated[list[str] | None, column_flag("--drop", "COLS", "Columns to leave out: a,b,c.")] = None
    features: Annotated[
        list[str] | None, column_flag("--features", "COLS", "Use only these columns as features.")
    ] = None
    order_by: Annotated[
        list[str] | None, column_flag("--order-by", "COLS", "Sort the rows by these columns, such as a date.")
    ] = None
    lags: Annotated[int, column_flag("--lags", "N", "Add the target's last N values as features.")] = 0

    def preparation(self, keep: Sequence[str] = ()) -> "Preparation":
        from ...tables import Preparation

        return Preparation(
            **{flag.name: getattr(self, flag.name) for flag in fields(PrepareFlags)}, keep=keep
        )


@dataclass(frozen=True)
class ReplayFlags:
    group: Annotated[
        list[str] | None,
        column_flag(
            "--group", "COLS", "Give figures for each value here. Under blend, hold the target in each."
        ),
    ] = None
    issued: Annotated[
        str | None, column_flag("--issued", "COL", "When each row was predicted: a date, a time or a number.")
    ] = None
    known: Annotated[
        str | None,
        column_flag("--known", "COL", "When its outcome was known. Only rows issued later use it."),
    ] = None

    def replay(self, bounds: str | None, delay: int, unit: str | None = None) -> "Replay":
        from ...tables import Replay

        return Replay(
            group=self.group or (),
            issued=self.issued,
            known=self.known,
            unit=unit,
            bounds=as_bounds(bounds),
            prompt=delay == 0,
        )


def timing_notes(delay: int, issued: str | None, batch: int = 1) -> list[str]:
    """When outcomes are taken to be known. With `--issued`, reading the file has said so."""
    if delay:
        return [f"Each outcome is held back for {counted(delay, 'more row')}."]
    when = f"straight after its {'row' if batch == 1 else 'batch'}"
    return [] if issued else [f"Each outcome is taken as known {when} (--delay, or --issued and --known)."]


def _long(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Long files and outcomes")


@dataclass(frozen=True)
class SetFlags:
    site_column: Annotated[
        str | None, _long("--site-column", "COL", "Names the site. Absent: site, team, model or model_id.")
    ] = None
    case: Annotated[
        list[str] | None, _long("--case", "COLS", "Together name the case. Absent: all the other columns.")
    ] = None
    outcomes: Annotated[str | None, _long("--outcomes", "FILE", "A second file, with the outcomes.")] = None
    on: Annotated[
        list[str] | None,
        _long("--on", "COLS", "Match it on these, such as place,week_end=date. Absent: the shared columns."),
    ] = None
    target: Annotated[str | None, _long("--target", "COL", "The outcome's column. Absent: y.")] = None
