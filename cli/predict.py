"""`coma predict`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import ComaError
from .flags.common import Insecure, Json
from .flags.tables import ReadFlags, column_flag
from .live.application import Config, open_client, raise_refusals
from .output.terminal import print_json, say


def predict(
    config: Config,
    file: Annotated[Path, typer.Argument(metavar="CASES", help="One row per case; - is standard input.")],
    reading: ReadFlags,
    id_column: Annotated[
        str | None, column_flag("--id", "COL", "The cases' ids. Absent: case_id, or random ids.")
    ] = None,
    key: Annotated[
        str | None, column_flag("--key", "COL", "Send only this, for the sites to look up.")
    ] = None,
    features: Annotated[
        list[str] | None, column_flag("--features", "COLS", "Send only these columns.")
    ] = None,
    drop: Annotated[list[str] | None, column_flag("--drop", "COLS", "Columns that must not be sent.")] = None,
    group: Annotated[
        list[str] | None,
        column_flag("--group", "COLS", "Keep score by these columns. Add --drop to keep one from the sites."),
    ] = None,
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Get a merged set for each case from a running coordinator, as CSV."""
    from .live.case_files import read_cases, write_answers

    with open_client(config, insecure) as client:
        run = client.status()
        cases, groups = read_cases(
            file,
            reading.options(),
            id_column=id_column,
            key=key,
            features=features or (),
            drop=drop or (),
            group=group or (),
            known_groups=run.summary.groups,
        )
        results = client.predict_each(cases.features, keys=cases.keys, ids=cases.ids, groups=groups)
    if json:
        answers = [
            {"case_id": case_id, "error": str(result)} if isinstance(result, ComaError) else result.to_dict()
            for case_id, result in zip(cases.ids, results, strict=True)
        ]
        print_json({"answers": answers})
    else:
        write_answers(cases, results, run.task)
        say(f"Guarantee: {run.guarantee}.")
    raise_refusals(results, "cases")
