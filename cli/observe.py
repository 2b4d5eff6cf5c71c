"""`coma observe`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.bounds import bounds_text
from ..core.errors import ComaError, InputError
from ..core.sets import Label
from ..host.text import counted
from .flags.common import Insecure, Json
from .flags.tables import ReadFlags, column_flag
from .live.application import Config, open_client, raise_refusals
from .output.terminal import print_json, say

if TYPE_CHECKING:
    from ..proto.service_messages import Status
    from ..server.live.application import CoordinatorClient

_NOT_UNLEARNED = (
    "The figures follow the new values. What cannot be unlearned from the old ones: the weights, the levels "
    "and thresholds, a model that was fitted on them, and the sets that were already issued."
)


def observe(
    config: Config,
    file: Annotated[Path, typer.Argument(metavar="OUTCOMES", help="One row per case; - is standard input.")],
    reading: ReadFlags,
    id_column: Annotated[str, column_flag("--id", "COL", "The cases' ids.")] = "case_id",
    target: Annotated[str, column_flag("--target", "COL", "The outcomes. A blank one is skipped.")] = "y",
    insecure: Insecure = False,
    json: Json = False,
    amend: Annotated[
        bool, typer.Option("--amend", help=f"Replace outcomes that were given before. {_NOT_UNLEARNED}")
    ] = False,
) -> None:
    """Give a running coordinator the outcomes of cases. It is safe to send a file twice."""
    from .live.case_files import read_outcomes

    with open_client(config, insecure) as client:
        run = client.status()
        outcomes, blank = read_outcomes(
            file, reading.options(), id_column=id_column, target=target, task=run.task
        )
        if amend:
            _check_one_value_each(outcomes)
        results = _send(client, run, outcomes, amend=amend)
    applied, repeated = results.count(True), results.count(False)
    refused = [
        {"case_id": case_id, "error": str(result)}
        for (case_id, _), result in zip(outcomes, results, strict=True)
        if isinstance(result, ComaError)
    ]
    outside = results.count(None)
    if json:
        counts = {"applied": applied, "repeated": repeated, "blank": blank, "out_of_bounds": outside}
        print_json(counts | {"refused": refused})
    else:
        left_out = f"{blank:,} blank" + (f", {outside:,} out of bounds" if run.bounds else "")
        print(f"{applied:,} applied, {repeated:,} repeated, {left_out}, {len(refused):,} refused")
    if amend and applied:
        say(_NOT_UNLEARNED)
    raise_refusals([each for each in results if each is not None], "outcomes", "; --json lists them")


def _check_one_value_each(outcomes: list[tuple[str, Label]]) -> None:
    """Or the order of the rows would decide, and sending the file again would amend again."""
    seen: dict[str, Label] = {}
    for case_id, outcome in outcomes:
        if (first := seen.setdefault(case_id, outcome)) != outcome:
            raise InputError(
                f"case {case_id!r} has both {first!r} and {outcome!r} in this file, so nothing was sent: "
                "keep the row that is right"
            )


def _send(
    client: CoordinatorClient, run: Status, outcomes: list[tuple[str, Label]], *, amend: bool
) -> list[bool | ComaError | None]:
    """None stands for an outcome that is out of bounds.

    A case keeps the bounds that it was issued under, so once they have changed only the coordinator can tell.
    """
    if run.bounds is None:
        return [*client.observe_each(outcomes, amend=amend)]
    low, high = run.bounds
    beyond = {n for n, (_, y) in enumerate(outcomes) if not low <= float(y) <= high}
    have_changed = any("bounds" in change.changed for change in run.changes)
    sent = [n for n in range(len(outcomes)) if have_changed or n not in beyond]
    results = {
        n: result
        for n, result in zip(sent, client.observe_each([outcomes[n] for n in sent], amend=amend), strict=True)
        if n not in beyond or type(result) is not InputError  # a conflict or an unknown case is a refusal
    }
    if outside := sorted(beyond.difference(results)):
        case_id, first = outcomes[outside[0]]
        say(
            f"warning: left out {counted(len(outside), 'outcome')} outside the bounds "
            f"{bounds_text(run.bounds)}; the first is {first!r}, for case {case_id!r}"
        )
    return [results.get(n) for n in range(len(outcomes))]
