"""`coma merge`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.aggregator import Aggregator
from ..core.errors import InputError
from ..core.groups import as_group_rows, check_group_count
from ..core.merge_options import MAX_PENDING
from ..core.policies import taken_by
from .flags.common import Json, MergeFlags, Out
from .flags.simulation import given_flags
from .flags.tables import ReadFlags, ReplayFlags, SetFlags, timing_notes
from .output.run_folder import finish, recorder, run_folder
from .output.terminal import print_json, print_summary, say

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ..tables import SetStream


def merge(
    sets: Annotated[Path, typer.Argument(metavar="SETS", help="A file of sets; - is standard input.")],
    merging: MergeFlags,
    replaying: ReplayFlags,
    finding: SetFlags,
    reading: ReadFlags,
    delay: Annotated[
        int, typer.Option(min=0, metavar="N", help="Hold each outcome back for N more rows.")
    ] = 0,
    out: Out = None,
    json: Json = False,
) -> None:
    """Merge prediction sets that you already have.

    Columns: y (optional), then NAME_lower and NAME_upper for each site, or NAME_set with labels joined by |.

    Or a row for each site and case, with the columns lower and upper, or set, or quantile and value.
    """
    from ..core.bulk.merge import merge_arrays
    from ..tables import read_sets

    replay = replaying.replay(merging.bounds, delay)
    stream = read_sets(sets, reading.options(), replay, alpha=merging.alpha, **given_flags(finding))
    arguments = merging.arguments()
    arguments |= taken_by(merging.policy, {"loss": "bounded" if stream.unbounded else "size"})
    if delay or replay.issued:
        arguments["max_pending"] = max(MAX_PENDING, len(stream.outcomes))
    timing = timing_notes(delay, replay.issued) * any(outcome is not None for outcome in stream.outcomes)
    settings = {"sets": str(sets), **arguments, **given_flags(replaying, finding), "delay": delay}
    with run_folder(out, "merge", settings) as writer:
        aggregator = Aggregator(**arguments)
        for note in stream.notes + timing * (delay > 0):
            say(f"warning: {note}")
        if (
            writer is None
            and not (delay or replay.issued or replay.group or stream.ids)
            and _fits_arrays(stream)
        ):
            outcomes = [math.nan if outcome is None else outcome for outcome in stream.outcomes]
            merged, _ = merge_arrays(stream.lower, stream.upper, stream.sites, outcomes, **arguments)
        else:
            order = _order(stream, sets)
            aggregator.listener = recorder(writer, "coma", stream.context.take(order).issued)
            _merge_rows(stream, order, aggregator, delay)
            merged = aggregator.summary()
        summary = merged.to_dict() | ({"out_of_bounds": stream.out_of_bounds} if merging.bounds else {})
        (print_json if json else print_summary)(summary)
        finish(writer, {"coma": summary}, stream.notes + timing)


def _fits_arrays(stream: "SetStream") -> bool:
    """Whether the table is of plain intervals, with one in every row."""
    return (
        stream.task == "regression"
        and not stream.has_unions
        and 0 < len(stream.outcomes) == stream.answered().sum()
    )


def _order(stream: "SetStream", path: Path) -> "NDArray[np.intp]":
    """The rows that hold a set, in order of issue."""
    import numpy as np

    answered = stream.answered()
    if not answered.any():
        raise InputError(f"{path}: no row holds a set")
    if not answered.all():
        first = stream.row_number(int(answered.argmin()))
        say(f"warning: {path}: skipped {(~answered).sum():,} rows with no set, from row {first}")
    order = stream.context.timing.order() if stream.context.timing else np.arange(len(answered))
    return order[answered[order]]


def _merge_rows(stream: "SetStream", order: "NDArray[np.intp]", aggregator: Aggregator, delay: int) -> None:
    """A case's id is its name, or else its place in the file, whatever the order of issue."""
    from ..core.schedule import Schedule

    context, rows = stream.context.take(order), order.tolist()
    groups = None if context.groups is None else as_group_rows(context.groups, len(rows))
    check_group_count(groups or ())
    schedule = Schedule(len(rows), delay, context.timing)
    ids = stream.ids or [str(row + 1) for row in range(len(stream.outcomes))]
    for position, row in enumerate(rows):
        aggregator.predict(stream.sets_at(row), ids[row], groups=groups[position] if groups else None)
        for due in schedule.revealed(position, position + 1):
            if (outcome := stream.outcomes[rows[due]]) is not None:
                aggregator.observe(ids[rows[due]], outcome)
