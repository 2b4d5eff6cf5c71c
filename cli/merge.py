"""`coma merge`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.aggregator import Aggregator
from ..core.errors import InputError
from .flags.common import Json, MergeFlags, Out
from .flags.tables import ReadFlags
from .output.run_folder import finish, recorder, run_folder
from .output.terminal import print_json, print_summary, say

if TYPE_CHECKING:
    from ..tables import SetStream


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
    from ..core.bulk.merge import merge_arrays
    from ..tables import read_sets

    stream = read_sets(sets, reading.options())
    arguments = merging.arguments()
    arguments["loss"] = "bounded" if stream.unbounded else "size"
    with run_folder(out, "merge", {"sets": str(sets), **arguments}) as writer:
        aggregator = Aggregator(listener=recorder(writer, "coma"), **arguments)
        for note in stream.notes:
            say(f"warning: {note}")
        if writer is None and _fits_arrays(stream):
            outcomes = [math.nan if outcome is None else outcome for outcome in stream.outcomes]
            merged, _ = merge_arrays(stream.lower, stream.upper, stream.sites, outcomes, **arguments)
        else:
            _merge_rows(stream, aggregator, sets)
            merged = aggregator.summary()
        summary = merged.to_dict()
        (print_json if json else print_summary)(summary)
        finish(writer, {"coma": summary}, stream.notes)


def _fits_arrays(stream: "SetStream") -> bool:
    """Whether the table is of plain intervals, with one in every row."""
    answered = (stream.lower == stream.lower).any(axis=1)  # NaN, an absent site, is not equal to itself
    return (
        stream.task == "regression" and not stream.has_unions and len(answered) > 0 and bool(answered.all())
    )


def _merge_rows(stream: "SetStream", aggregator: Aggregator, path: Path) -> None:
    unanswered = []
    for position, (voters, outcome) in enumerate(zip(stream.sets, stream.outcomes, strict=True)):
        if not voters:
            unanswered.append(stream.row_number(position))
            continue
        case_id = aggregator.predict(voters, str(position + 1)).case_id
        if outcome is not None:
            aggregator.observe(case_id, outcome)
    if not aggregator.rounds:
        raise InputError(f"{path}: no row holds a set")
    if unanswered:
        say(f"warning: {path}: skipped {len(unanswered):,} rows with no set, from row {unanswered[0]}")
