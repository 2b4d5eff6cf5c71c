"""A stored run."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from flwr_coma.report.manifest import SUMMARY, read_json, read_manifest


@dataclass(frozen=True)
class Run:
    summaries: dict[str, dict[str, Any]]


def load_run(folder: str | PathLike[str]) -> Run:
    names = [method["name"] for method in read_manifest(Path(folder))["methods"]]
    summary = read_json(Path(folder) / SUMMARY)
    return Run(summary["methods"] if len(names) > 1 else {names[0]: summary})
