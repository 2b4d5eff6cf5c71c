"""`coma report`."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from ..host.toml_file import read_config_file
from .flags.common import Json
from .output.terminal import print_json, say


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
        from .live.report import report_live

        report_live(_state_folder(folder), out or Path("coma-report"), json)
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
