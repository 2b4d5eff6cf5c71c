"""The HTML page: one file, with no script and no outside resource."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import StateError
from ..core.scoring.miss_history import LOCAL_WINDOW
from . import figures, findings, gains, status
from .groups import classes_of, groups_of
from .manifest import PAGE
from .rendering import data_url, environment
from .run import PlotName, Run, load_run

if TYPE_CHECKING:
    from .trace import Trace


@dataclass(frozen=True, slots=True)
class _Section:
    """A method in detail: one that was recorded, leads, has a site in trouble, or is the run's only one."""

    name: str
    summary: Mapping[str, Any]
    answer: status.Answer
    alerts: list[tuple[str, str]]
    remarks: list[str]
    gains: list[gains.Gain]
    sites: figures.Table
    groups: figures.Table
    classes: figures.Table
    is_vote: bool
    labels: bool
    plots: dict[PlotName, str]


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Make the page from the folder's other files, and return its path."""
    run = load_run(folder)
    page = _render(run)
    path, draft = run.folder / PAGE, run.folder / f".partial-{os.getpid()}.html"
    try:
        try:
            draft.write_text(page, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise StateError(
            f"cannot write {path} ({error.strerror}): copy the run to a writable folder"
        ) from None
    return path


def _render(run: Run) -> str:
    templates = environment()
    templates.filters.update(
        setting=_setting, share=figures.share, number=figures.number, count=figures.count, change=gains.change
    )
    templates.globals.update(headline=gains.headline, caveats=gains.caveats, remarks=gains.REMARKS)
    several = len(run.summaries) > 1
    detailed = [
        method
        for method, summary in run.summaries.items()
        if not several
        or method in run.rounds_files
        or summary.get("rank") == 1
        or findings.site_alerts(summary, {})
    ]
    sections = [_section(run, method) for method in detailed]
    beside_paper = any(summary.get("paper") for summary in run.summaries.values())
    return templates.get_template("page.html").render(
        run=run,
        several=several,
        window=LOCAL_WINDOW,
        cell=figures.cell,
        methods=figures.methods_table(run.summaries),
        disclosures=figures.disclosures(run.summaries),
        methods_plot=_image(run, "methods", None) if several else None,
        sections=sections,
        lead=None if beside_paper else next((section for section in sections if section.gains), None),
    )


def _section(run: Run, method: str) -> _Section:
    summary = run.summaries[method]
    trace = run._trace(method) if method in run.rounds_files else None
    return _Section(
        name=method,
        summary=summary,
        answer=status.answer(summary, run._alpha(method)),
        alerts=findings.site_alerts(summary, trace.benches if trace else {}),
        remarks=findings.remarks(summary),
        gains=gains.gains_of(summary, run._alpha(method)),
        sites=figures.sites_table(summary.get("sites") or {}),
        groups=figures.groups_table(groups_of(summary)),
        classes=figures.groups_table(classes_of(summary)),
        is_vote=findings.is_vote(summary),
        labels=bool(summary.get("classes")) or (trace is not None and trace.task == "classification"),
        plots={name: _image(run, name, method) for name in _worth_showing(summary, trace)},
    )


def _worth_showing(summary: Mapping[str, Any], trace: Trace | None) -> list[PlotName]:
    judged = summary.get("coverage") is not None
    parts: list[PlotName] = ["groups", "classes"]
    parts = [name for name in parts if judged and summary.get(name)]
    sites: list[PlotName] = ["sites"] if summary.get("sites") and judged else []
    if trace is None or not trace.count:
        return parts + sites
    scored, several = bool(trace.misses.count.any()), len(trace.sites) > 1
    wanted: dict[PlotName, bool] = {
        **dict.fromkeys(parts, True),
        "coverage": scored,
        "weights": several,
        "sets": True,
        "latest": True,
        "sites": bool(sites),
        "size": True,
        "level": trace.level_moves,
        "covariance": scored and several and findings.is_vote(summary),
        "benched": bool(trace.benched.total.any()),
    }
    return [name for name, shown in wanted.items() if shown]


def _image(run: Run, name: PlotName, method: str | None) -> str:
    return data_url(lambda: run.plot(name, method))


def _setting(value: Any, key: str) -> str:
    if key == "bounds" and isinstance(value, list):  # JSON has null for an infinite end
        return ",".join(
            far if end is None else str(end) for end, far in zip(value, ("-inf", "inf"), strict=False)
        )
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
