"""`coma merge`."""

from pathlib import Path
from typing import Annotated

import typer

from flwr_coma.aggregator import Aggregator
from flwr_coma.cli.flags import Json, MergeFlags, Out
from flwr_coma.cli.table_flags import ReadFlags
from flwr_coma.cli.terminal import print_json, print_summary, say
from flwr_coma.cli.watching import finish, recorder, run_folder
from flwr_coma.errors import InputError


def merge(
    sets: Annotated[Path, typer.Argument(metavar="SETS", help="One row per case; - is standard input.")],
    merging: MergeFlags,
    reading: ReadFlags,
    out: Out = None,
    json: Json = False,
) -> None:
    """Merge prediction sets that you already have.

    Columns: y (optional), then NAME_lower and NAME_upper for each site, or NAME_set with labels joined by |.
    """
    from flwr_coma.tables import read_sets

    stream = read_sets(sets, reading.options())
    arguments = merging.arguments()
    arguments["loss"] = "bounded" if stream.unbounded else "size"
    aggregator = Aggregator(**arguments)
    for note in stream.notes:
        say(f"warning: {note}")
    with run_folder(out, "merge", {"sets": str(sets), **arguments}) as writer:
        aggregator.listener = recorder(writer, "coma")
        unanswered = []
        for position, (voters, outcome) in enumerate(zip(stream.sets, stream.outcomes, strict=True)):
            if not voters:
                unanswered.append(stream.row_number(position))
                continue
            case_id = aggregator.predict(voters, str(position + 1)).case_id
            if outcome is not None:
                aggregator.observe(case_id, outcome)
        if not aggregator.rounds:
            raise InputError(f"{sets}: no row holds a set")
        if unanswered:
            say(f"warning: {sets}: skipped {len(unanswered):,} rows with no set, from row {unanswered[0]}")
        summary = aggregator.summary().to_dict()
        (print_json if json else print_summary)(summary)
        finish(writer, {"coma": summary}, stream.notes)
