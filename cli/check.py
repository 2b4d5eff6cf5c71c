"""`coma check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..host.text import counted, for_terminal
from .flags.common import Insecure, Json
from .output.terminal import print_json

if TYPE_CHECKING:
    from .checks.findings import Findings


def check(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A coordinator's, a site's or an application's file.")
    ],
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For a site: cases to time its model on. Absent: its own rows."),
    ] = None,
    deadline: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=86_400,
            metavar="SECONDS",
            help="For a site: the time that it has for a case. Absent: the coordinator's, or 5.",
        ),
    ] = None,
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Look for trouble before a start, or beside a running party. It changes nothing."""
    from .checks.parties import check_party

    findings = check_party(config, insecure=insecure, cases=cases, deadline=deadline)
    if json:
        print_json(findings.to_dict())
    else:
        _print_findings(findings)
    if findings.count("trouble"):
        raise typer.Exit(1)


def _print_findings(findings: Findings) -> None:
    for item in findings.items:
        level = item.level.upper() if item.level == "trouble" else item.level
        print(for_terminal(f"{level:8} {item.topic:13} {item.text}"))
    troubles, warnings = findings.count("trouble"), findings.count("warning")
    verdict = f"Trouble in {counted(troubles, 'finding')}" if troubles else "No trouble found"
    print(f"\n{verdict}{', and ' + counted(warnings, 'warning') if warnings else ''}.")
