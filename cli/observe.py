"""`coma observe`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import ComaError
from .flags.common import Insecure, Json
from .flags.tables import ReadFlags
from .live.application import Config, column, open_client, raise_refusals
from .output.terminal import print_json

if TYPE_CHECKING:
    pass


def observe(
    config: Config,
    file: Annotated[Path, typer.Argument(metavar="OUTCOMES", help="One row per case; - is standard input.")],
    reading: ReadFlags,
    id_column: Annotated[str, column("--id", "The cases' ids.")] = "case_id",
    target: Annotated[str, column("--target", "The outcomes. A blank one is skipped.")] = "y",
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Give a running coordinator the outcomes of cases. It is safe to send a file twice."""
    from .live.case_files import read_outcomes

    with open_client(config, insecure) as client:
        task = client.status().task
        outcomes, blank = read_outcomes(
            file, reading.options(), id_column=id_column, target=target, task=task
        )
        results = client.observe_each(outcomes)
    applied, repeated = results.count(True), results.count(False)
    refused = [
        {"case_id": case_id, "error": str(result)}
        for (case_id, _), result in zip(outcomes, results, strict=True)
        if isinstance(result, ComaError)
    ]
    if json:
        print_json({"applied": applied, "repeated": repeated, "blank": blank, "refused": refused})
    else:
        print(f"{applied:,} applied, {repeated:,} repeated, {blank:,} blank, {len(refused):,} refused")
    raise_refusals(results, "outcomes", "; --json lists them")
