"""`coma report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from ..host.text import counted
from ..host.toml_file import read_config_file
from .flags.common import Json
from .output.run_folder import finish
from .output.terminal import print_json, print_summary, say


def report(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="RUN_DIR", help="A folder from --out; or a coordinator's folder or TOML file."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where a coordinator's report goes. Absent: coma-report."),
    ] = None,
    json: Json = False,
) -> None:
    """Make the HTML report of a finished run, or of a coordinator's run so far. It need not be stopped."""
    from ..report import load_run, write_report

    if not (folder / "run.json").exists():
        _report_live(_state_folder(folder), out or Path("coma-report"), json)
        return
    if out is not None:
        raise InputError(f"a run's report goes in its own folder, {folder}: leave out --out")
    page, summaries = write_report(folder), load_run(folder).summaries
    if json:
        print_json({"methods": summaries} if len(summaries) > 1 else next(iter(summaries.values())))
    say(f"Report: {page}")


def _state_folder(path: Path) -> Path:
    from ..server.live.config import CoordinatorConfig
    from ..server.live.journal import FILE

    if (path / FILE).exists():
        return path
    if path.name == FILE:
        return path.parent
    for config in (path, path / "coordinator.toml", path / "coordinator" / "coordinator.toml"):
        if config.suffix == ".toml" and config.is_file():
            return config.parent / read_config_file(CoordinatorConfig, config).state
    raise InputError(f"{path} holds no run: give a folder that --out wrote, or a coordinator's TOML file")


def _report_live(state: Path, out: Path, json: bool) -> None:
    from ..report import RunWriter
    from ..report.manifest import plain
    from ..server.live.history import History

    with History(state) as history:
        if not history.strategy.aggregator.rounds:
            raise InputError(f"{state} holds no case yet, so there is nothing to report")
        settings = {"state": state, **history.settings}
        if erased := history.erased:
            settings["erased_cases"] = erased
            say(f"The figures count {counted(erased, 'erased case')}, which the plots and rounds.csv lack.")
        with RunWriter(out, command="coma serve", settings=settings) as writer:
            history.retell(writer.recorder("coma", history.times()))
            summary = plain(history.strategy.aggregator.summary())
            (print_json if json else print_summary)(summary)
            finish(writer, {"coma": summary})
