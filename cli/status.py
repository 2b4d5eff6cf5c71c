"""`coma status`."""

from __future__ import annotations

import time
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.bounds import bounds_text
from ..core.errors import ComaError, QuorumError
from ..host.expiry import is_near, notice
from ..host.text import counted, for_terminal
from .flags.common import Insecure, Json
from .live.application import Config, open_client
from .output.terminal import print_json, print_summary, print_table

if TYPE_CHECKING:
    from ..server import CoordinatorClient, Status


def status(
    config: Config,
    wait: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="Wait for every site to connect; fail if one does not."),
    ] = 0,
    require_ready: Annotated[
        bool, typer.Option("--require-ready", help="Fail unless the federation can answer a case.")
    ] = False,
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Show a running coordinator's sites and figures."""
    with open_client(config, insecure) as client:
        found = _wait_for_sites(client, time.monotonic() + wait)
    if json:
        print_json(found.to_dict())
    else:
        _print_status(found)
    if wait and (absent := _absent(found)):
        raise QuorumError(f"after {wait:g} s, these sites are not connected: {', '.join(absent)}")
    if require_ready and not found.ready:
        raise ComaError(f"the federation is not ready: {_why_not_ready(found)}")


def _why_not_ready(found: Status) -> str:
    if any(
        end is not None and end < time.time() for end in (found.certificate_expires, found.authority_expires)
    ):
        return "the coordinator's certificate, or the authority's, has expired"
    if (present := sum(site.state == "connected" for site in found.sites.values())) < found.quorum:
        return f"{present} of the sites can be asked, and the quorum is {found.quorum}"
    return "the coordinator's log says why"


def _absent(found: Status) -> list[str]:
    return [name for name, site in found.sites.items() if site.state in ("late", "disconnected")]


def _wait_for_sites(client: CoordinatorClient, deadline: float) -> Status:
    while time.monotonic() < deadline:
        try:
            found = client.status()
            if not (_absent(found) or any(site.catching_up for site in found.sites.values())):
                return found
        except ConnectionError:  # the coordinator may be starting too
            pass
        time.sleep(0.2)
    return client.status()


def _print_expiry(found: Status) -> None:
    ends = {"the coordinator": found.certificate_expires, "the authority": found.authority_expires}
    ends |= {repr(name): site.certificate_expires for name, site in found.sites.items()}
    known = {whose: datetime.fromtimestamp(end, UTC) for whose, end in ends.items() if end is not None}
    if known:
        print()
        print_table(
            ["certificate of", "expires"], [[whose, f"{end:%Y-%m-%d}"] for whose, end in known.items()]
        )
    for whose, end in known.items():
        if is_near(end):
            print(for_terminal(f"Warning: {notice(f'the certificate of {whose}', end)}"))


def _print_status(found: Status) -> None:
    sharing = "shared" if found.share_outcomes else "not shared"
    extras = f", bounds {bounds_text(found.bounds)}" if found.bounds else ", by class" * found.by_class
    print(
        f"{'Ready' if found.ready else 'Not ready'}: {found.task}, {found.mode} mode, {found.summary.policy} "
        f"policy, outcomes {sharing}, quorum {found.quorum}{extras}"
    )
    print(for_terminal(f"Guarantee: {found.guarantee}"), end="\n\n")
    rows = [[name, site.state, f"{site.backlog:,}"] for name, site in found.sites.items()]
    print_table(["site", "state", "outcomes to send"], rows)
    for name, site in found.sites.items():
        if site.problem:
            print(for_terminal(f"{name}: {site.problem}"))
        if site.catching_up:
            print(for_terminal(f"{name}: catching up on outcomes, so it votes only if the quorum needs it"))
        if site.erasures_owed:
            print(for_terminal(f"{name}: has yet to confirm {counted(site.erasures_owed, 'erasure')}"))
        for text in site.notices:
            print(for_terminal(f"{name}: {text}"))
        if site.reports_position is False:
            print(for_terminal(f"{name}: reports no position, so no restore can be seen from it"))
    _print_expiry(found)
    if found.changes:
        from ..report.changes import change_notes, scope_note

        print("", *map(for_terminal, change_notes(found.changes) + scope_note(found.changes)), sep="\n")
    if found.summary.rounds:
        print()
        print_summary(found.summary.to_dict())
