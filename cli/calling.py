"""`coma predict`, `coma observe` and `coma status`."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flwr_coma.cli.config_file import read_config_file
from flwr_coma.cli.flags import Json
from flwr_coma.cli.serve import Insecure, tls_files_of
from flwr_coma.cli.table_flags import ReadFlags
from flwr_coma.cli.terminal import print_json, print_summary, print_table, say
from flwr_coma.errors import ComaError, InputError, QuorumError
from flwr_coma.text import for_terminal

if TYPE_CHECKING:
    from flwr_coma.server import CoordinatorClient, Status

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The application's TOML file.")]


def _column(name: str, text: str, metavar: str = "COL") -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Columns")


def predict(
    config: Config,
    file: Annotated[Path, typer.Argument(metavar="CASES", help="One row per case; - is standard input.")],
    reading: ReadFlags,
    id_column: Annotated[
        str | None, _column("--id", "The cases' ids. Absent: case_id, or random ids.")
    ] = None,
    key: Annotated[str | None, _column("--key", "Send only this, for the sites to look up.")] = None,
    features: Annotated[list[str] | None, _column("--features", "Send only these columns.", "COLS")] = None,
    drop: Annotated[list[str] | None, _column("--drop", "Columns that must not be sent.", "COLS")] = None,
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Get a merged set for each case from a running coordinator, as CSV."""
    from flwr_coma.cli.case_files import read_cases, write_answers

    with _client(config, insecure) as client:
        cases = read_cases(
            file, reading.options(), id_column=id_column, key=key, features=features or (), drop=drop or ()
        )
        run = client.status()
        results = client.predict_each(cases.features, keys=cases.keys, ids=cases.ids)
    if json:
        answers = [
            {"case_id": case_id, "error": str(result)} if isinstance(result, ComaError) else result.to_dict()
            for case_id, result in zip(cases.ids, results, strict=True)
        ]
        print_json({"answers": answers})
    else:
        write_answers(cases, results, run.task)
        say(f"Guarantee: {run.guarantee}.")
    _raise_refusals(results, "cases")


def observe(
    config: Config,
    file: Annotated[Path, typer.Argument(metavar="OUTCOMES", help="One row per case; - is standard input.")],
    reading: ReadFlags,
    id_column: Annotated[str, _column("--id", "The cases' ids.")] = "case_id",
    target: Annotated[str, _column("--target", "The outcomes. A blank one is skipped.")] = "y",
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Give a running coordinator the outcomes of cases. It is safe to send a file twice."""
    from flwr_coma.cli.case_files import read_outcomes

    with _client(config, insecure) as client:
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
    _raise_refusals(results, "outcomes", "; --json lists them")


def status(
    config: Config,
    wait: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="Wait for every site to connect; fail if one does not."),
    ] = 0,
    insecure: Insecure = False,
    json: Json = False,
) -> None:
    """Show a running coordinator's sites and figures."""
    with _client(config, insecure) as client:
        found = _wait_for_sites(client, time.monotonic() + wait)
    if json:
        print_json(found.to_dict())
    else:
        _print_status(found)
    if wait and (absent := _absent(found)):
        raise QuorumError(f"after {wait:g} s, these sites are not connected: {', '.join(absent)}")


def _client(path: Path, insecure: bool) -> CoordinatorClient:
    from flwr_coma.server.application import CoordinatorClient
    from flwr_coma.server.config import ApplicationConfig

    config = read_config_file(ApplicationConfig, path)
    tls = None if insecure else tls_files_of(config.tls, path)
    return CoordinatorClient(config.coordinator, tls, insecure=insecure, timeout=config.timeout)


def _raise_refusals(results: Sequence[object], what: str, hint: str = "") -> None:
    if errors := [result for result in results if isinstance(result, ComaError)]:
        kind = InputError if isinstance(errors[0], InputError) else ComaError
        raise kind(f"refused {len(errors):,} of {len(results):,} {what}{hint}. The first: {errors[0]}")


def _absent(found: Status) -> list[str]:
    return [name for name, site in found.sites.items() if site.state in ("late", "disconnected")]


def _wait_for_sites(client: CoordinatorClient, deadline: float) -> Status:
    while time.monotonic() < deadline:
        try:
            if not _absent(found := client.status()):
                return found
        except ConnectionError:  # the coordinator may be starting too
            pass
        time.sleep(0.2)
    return client.status()


def _print_status(found: Status) -> None:
    sharing = "shared" if found.share_outcomes else "not shared"
    print(
        f"{'Ready' if found.ready else 'Not ready'}: {found.task}, {found.mode} mode, {found.summary.policy} "
        f"policy, outcomes {sharing}, quorum {found.quorum}"
    )
    print(for_terminal(f"Guarantee: {found.guarantee}"), end="\n\n")
    rows = [[name, site.state, f"{site.backlog:,}"] for name, site in found.sites.items()]
    print_table(["site", "state", "outcomes to send"], rows)
    for name, site in found.sites.items():
        if site.problem:
            print(for_terminal(f"{name}: {site.problem}"))
    if found.summary.rounds:
        print()
        print_summary(found.summary.to_dict())
