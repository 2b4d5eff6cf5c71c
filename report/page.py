"""The HTML page."""

import html
import json
from os import PathLike
from pathlib import Path

from flwr_coma.report.manifest import PAGE
from flwr_coma.report.run import load_run


def write_report(folder: str | PathLike[str]) -> Path:
    """Make the page again from the folder's other files, and return its path."""
    path = Path(folder) / PAGE
    figures = html.escape(json.dumps(load_run(folder).summaries, indent=2))
    path.write_text(f"<!doctype html><title>COMA report</title><pre>{figures}</pre>", encoding="utf-8")
    return path
