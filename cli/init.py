"""`coma init`."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..core.bounds import as_bounds
from ..core.checks import check_alpha
from ..core.errors import InputError
from ..core.merge_options import PolicyName
from ..core.run_settings import Mode
from ..core.sets import Task
from ..host.text import for_terminal
from .live import templates
from .live.templates import APPLICATION, AUTHORITY, COORDINATOR
from .output.terminal import say

LOOPBACK = ("127.0.0.1", "localhost", "[::1]")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Gets one folder for each party.")] = Path(
        "federation"
    ),
    sites: Annotated[str, typer.Option(metavar="A,B,C", help="The sites' names.")] = "north,south,west",
    task: Task = "regression",
    target: Annotated[str, typer.Option(metavar="COL", help="The column that the sites predict.")] = "y",
    alpha: Annotated[float, typer.Option(help="The miscoverage rate.")] = 0.1,
    mode: Mode = "iid",
    policy: PolicyName = "blend",
    bounds: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="The range of the outcome, such as 0,inf. Sets are cut to it."),
    ] = None,
    by_class: Annotated[
        bool, typer.Option("--by-class", help="Under blend, hold the target in each class.")
    ] = False,
    address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where sites and applications will find the coordinator.")
    ] = "127.0.0.1:7443",
    lags: Annotated[
        int, typer.Option(min=0, metavar="N", help="For a time series: sites also use the last N outcomes.")
    ] = 0,
) -> None:
    """Write commented settings for a coordinator, its sites and an application."""
    from ..server.live.config import split_address

    if bounds is not None or by_class:  # refuse now what `coma serve` would
        from ..strategies.modes import strategy_for

        strategy_for(mode, task=task, policy=policy, bounds=bounds, by_class=by_class)
    names, (host, port) = _site_names(sites), split_address(address)
    listen = address if host in LOOPBACK else f"{'[::]' if ':' in host else '0.0.0.0'}:{port}"
    files = {
        folder / COORDINATOR / "coordinator.toml": templates.coordinator_template(
            names,
            listen=listen,
            task=task,
            alpha=check_alpha(alpha),
            mode=mode,
            policy=policy,
            bounds=as_bounds(bounds),
            by_class=by_class,
            lags=lags,
        ),
        folder / APPLICATION / "application.toml": templates.application_template(address),
    }
    for name in names:
        paths = {"state": "state", "data": "data.csv", **templates.tls_files(name)}
        files[folder / name / "site.toml"] = templates.site_template(
            name, coordinator=address, task=task, alpha=alpha, target=target, lags=lags, **paths
        )
    if existing := [path for path in files if path.exists()]:
        raise InputError(f"{existing[0]} exists, and is left as it is: choose another folder")
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path} ({error.strerror}): choose another folder") from None
        print(for_terminal(str(path)))
    say(f"Next: put each site's data.csv in its folder, and run `coma certs all {shlex.quote(str(folder))}`.")


def file_safe(name: str) -> str:
    """A party's name, which also names its folder and its files."""
    if not re.fullmatch(r"\w([\w. -]*\w)?", name) or len(name.encode()) > 64 or name.casefold() == "ca":
        raise InputError(
            f"{name!r} cannot be a name: use up to 64 letters, digits, hyphens, dots or spaces, but not 'ca'"
        )
    return name


def _site_names(text: str) -> list[str]:
    names = [file_safe(name.strip()) for name in text.split(",")]
    taken = {COORDINATOR, APPLICATION, AUTHORITY}
    for name in names:
        if name.casefold() in taken:
            raise InputError(f"--sites: the name {name!r} is taken: choose another")
        taken.add(name.casefold())
    return names
