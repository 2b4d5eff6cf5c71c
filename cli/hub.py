"""`coma hub`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import click
import typer

from ..core.bounds import as_bounds
from ..core.errors import InputError
from ..host.text import counted, for_terminal
from .flags.common import Json
from .output.progress import progress
from .output.terminal import print_json, print_table, say


def hub(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The hub's folder, which holds model-output.")
    ],
    outcomes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of outcomes. Absent: the hub's target-data.")
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="MODELS", help="Models to leave out, with commas between; * is any text."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The target to merge, if there are several.")
    ] = None,
    reporting_delay: Annotated[
        int, typer.Option(min=0, metavar="DAYS", help="How long after its date an outcome is known.")
    ] = 0,
    ignore_as_of: Annotated[
        bool, typer.Option("--ignore-as-of", help="Take each outcome's last version as known on its date.")
    ] = False,
    horizon_unit: Annotated[
        Literal["day", "week", "month"] | None,
        typer.Option(help="For forecasts with no end date. Absent: what the hub shows."),
    ] = None,
    bounds: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="The range of the outcome. Absent: what the hub shows."),
    ] = None,
    name: Annotated[
        str, typer.Option(metavar="TEAM-MODEL", help="What the merged model is called.")
    ] = "coma-blend",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each round's submission and a report here.")
    ] = None,
    json: Json = False,
) -> None:
    """Merge the quantiles of a forecast hub, round by round, from only what was known at the time."""
    from ..hubs.config import read_config
    from ..hubs.output import HubWriter
    from ..hubs.remarks import left_out_line
    from ..hubs.run import HubOptions, merge_hub

    config = read_config(folder)
    writer = None if out is None else HubWriter(out, name, config)
    options = HubOptions(
        outcomes=outcomes,
        exclude=[model.strip() for entry in exclude or () for model in entry.split(",") if model.strip()],
        target=target,
        own_names=[name, *(writer.earlier_names if writer else ())],
        reporting_delay=reporting_delay,
        ignore_as_of=ignore_as_of,
        horizon_unit=horizon_unit,
        bounds=None if bounds is None else as_bounds(bounds) or (-float("inf"), float("inf")),
    )
    merged = merge_hub(folder, config, options, progress, _choose_target)
    for entry in merged.summary["left_out"].values():
        say(f"left out: {left_out_line(entry)}")
    for text in merged.summary["assumed"]:
        say(f"assumed: {text}")
    for text in merged.summary["warnings"]:
        say(f"warning: {text}")
    (print_json if json else _print_summary)(merged.summary)
    if writer is None:
        say("Give --out DIR for each round's submission and a report.")
        return
    from ..hubs.page import render_page

    states = writer.write(merged.season, merged.target, merged.summary, render_page(merged, config))
    tally = ", ".join(f"{count:,} {state}" for state, count in sorted(states.items()))
    say(f"Submissions: {writer.model_folder}, {counted(states.total(), 'round')} ({tally})")
    say(f"Report: {writer.page}")


def _choose_target(targets: list[str]) -> str:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        raise InputError(f"there are several targets: give --target one of {', '.join(map(repr, targets))}")
    for number, target in enumerate(targets, start=1):
        say(f"{number}. {target}")
    choice: int = click.prompt("Which target", type=click.IntRange(1, len(targets)), err=True)
    return targets[choice - 1]


def _print_summary(summary: Mapping[str, Any]) -> None:
    from ..hubs import tables

    print(for_terminal(tables.scope(summary)), end="\n\n")
    shown = {"Method": tables.methods_table(summary), "Blend, by horizon": tables.horizons_table(summary)}
    for corner, table in shown.items() if summary["outcomes"] else ():
        print_table([corner, *table.headings], ([r.name, *(c.text for c in r.cells)] for r in table.rows))
        print()
    print(tables.verdict(summary))
