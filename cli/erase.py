"""`coma erase`."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from ..host.text import counted, for_terminal
from .flags.common import Insecure, Json
from .live.application import Config, open_client
from .output.terminal import print_json

if TYPE_CHECKING:
    from ..server import CoordinatorClient, Erased

_MOST_NAMED = 20
_REMAINS = (
    "the totals, weights and calibration that the cases went into",
    "a site's refitted or online model, and its own data files",
    "backups, and reports and answers that were already written",
)


def erase(
    config: Config,
    case_ids: Annotated[list[str], typer.Argument(metavar="CASE_ID...", help="The ids, spelled exactly.")],
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the connected sites.")
    ] = 5,
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Erase cases for good, at a running coordinator and at every site. It is safe to repeat."""
    with open_client(config, insecure) as client:
        result = client.erase(case_ids)
        with suppress(ConnectionError, TimeoutError):  # what was erased must be told all the same
            result = replace(result, owing=_still_owing(client, time.monotonic() + wait))
    if json:
        print_json(result.to_dict() | {"remains": list(_REMAINS)})
    else:
        for line in _describe(result):
            print(for_terminal(line))


def _still_owing(client: CoordinatorClient, deadline: float) -> tuple[str, ...]:
    while True:
        owing = {name: site.state for name, site in client.status().sites.items() if site.erasures_owed}
        if not time.monotonic() < deadline or not {"connected", "late"}.intersection(owing.values()):
            return tuple(owing)
        time.sleep(0.1)


def _describe(result: Erased) -> list[str]:
    lines = [f"Erased {counted(len(result.erased), 'case')} at the coordinator{_named(result.erased)}."]
    if result.unknown:
        lines.append(
            f"It held nothing for {counted(len(result.unknown), 'id')}{_named(result.unknown)}. "
            "Check the spelling, unless they were erased before. The sites are told of them too."
        )
    if result.in_log:
        lines.append("Its write-ahead log keeps a copy until the report or backup that is reading it ends.")
    if result.owing:
        lines.append(
            f"Still owed by {counted(len(result.owing), 'site')}{_named(result.owing)}. "
            "One that is away erases when it returns, and one on release 0.2.0 or older once it is "
            "upgraded. `coma status` shows what is owed."
        )
    else:
        lines.append("Every site has confirmed the erasure.")
    return [*lines, "What remains:", *(f"- {item}" for item in _REMAINS)]


def _named(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f": {', '.join(map(repr, names[:_MOST_NAMED]))}{more}" if names else ""
