"""A stored run, and its plots."""

from __future__ import annotations

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from ..core.checks import check_choice
from ..core.errors import InputError
from ..core.scoring.pairing import PAIRED
from .findings import is_vote
from .gains import gains_of
from .groups import classes_of, groups_of
from .manifest import MANIFEST, SUMMARY, damaged, read_json, read_manifest
from .recorder import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .trace import Trace

PlotName: TypeAlias = Literal[
    "methods",
    "sites",
    "sets",
    "latest",
    "coverage",
    "weights",
    "size",
    "level",
    "covariance",
    "benched",
    "gain",
    "groups",
    "classes",
]
_NUMBERS = (
    *("alpha", "rounds", "outcomes", "worst_local_coverage", "weight"),
    *PAIRED,
    *(f"merged_{key}" for key in PAIRED),
)


class Run:
    """What a run's folder holds. `load_run` makes one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        stored = read_manifest(folder)
        try:
            self.command: str = stored["command"]
            self.finished: str = stored["finished"]
            self.seed: int | None = stored["seed"]
            self.settings: dict[str, Any] = dict(stored["settings"])
            self.versions: dict[str, str] = dict(stored["versions"])
            self.verdict: str | None = stored["verdict"]
            self.notes: list[str] = list(stored["notes"])
            names = [method["name"] for method in stored["methods"]]
            self._layouts = {m["name"]: Layout(**m["rounds"]) for m in stored["methods"] if m["rounds"]}
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(folder / MANIFEST, repr(error)) from None
        self.summaries = _read_summaries(folder / SUMMARY, names)
        self._traces: dict[str, Trace] = {}

    @property
    def rounds_files(self) -> dict[str, Path]:
        """The per-round CSV of each method that was recorded."""
        return {method: self.folder / layout.file for method, layout in self._layouts.items()}

    def plot(self, name: PlotName, method: str | None = None) -> Figure:
        """A new matplotlib figure. `method` may be left out where only one was recorded."""
        from . import set_plots, time_plots

        check_choice("plot", name, get_args(PlotName))
        if name == "methods":
            return self._plot_methods()
        if name == "sites":
            return self._plot_sites(self._choose(method, list(self.summaries)))
        if name in ("gain", "groups", "classes"):
            return self._plot_parts(name, self._choose(method, list(self.summaries)))
        method = self._choose(method, list(self._layouts))
        trace = self._trace(method)
        if name in ("sets", "latest"):
            return set_plots.sets(trace) if name == "sets" else set_plots.latest(trace)
        if name in ("weights", "size", "benched"):
            draw = {"weights": time_plots.weights, "size": time_plots.size, "benched": time_plots.benched}
            return draw[name](trace)
        # A run starts at its target level, so the rounds know alpha where nothing else states it.
        alpha = self._alpha(method) or trace.first_level
        if name == "coverage":
            return time_plots.coverage(trace, alpha, floor=is_vote(self.summaries[method]))
        return (time_plots.level if name == "level" else time_plots.covariance)(trace, alpha)

    def _plot_parts(self, name: PlotName, method: str) -> Figure:
        from .gain_plot import gain
        from .group_plot import coverage_by_group

        summary, alpha = self.summaries[method], self._alpha(method)
        if name == "gain":
            return gain(
                gains_of(summary, alpha), "Mean labels in a set" if summary.get("classes") else "Mean size"
            )
        if name == "groups":
            return coverage_by_group(groups_of(summary), alpha, "group")
        return coverage_by_group(classes_of(summary), alpha, "class")

    def _plot_methods(self) -> Figure:
        from .comparison_plot import size_against_coverage

        sites = {site for summary in self.summaries.values() for site in summary.get("sites") or ()}

        def rank(method: str) -> tuple[bool, bool, float]:
            """Where not all can be named, the single sites go unnamed, except those with small sets."""
            alone = any(re.search(rf"(?<!\w){re.escape(site)}(?!\w)", method) for site in sites)
            return method not in self._layouts, alone, self.summaries[method].get("mean_size") or 0.0

        ranked = {method: self.summaries[method] for method in sorted(self.summaries, key=rank)}
        return size_against_coverage(ranked, self._alpha(), self._layouts)

    def _plot_sites(self, method: str) -> Figure:
        from .comparison_plot import size_against_coverage

        summary = self.summaries[method]
        sites = summary.get("sites") or {}
        merged = "merged set"
        while merged in sites:
            merged += " "
        ranked = sorted(sites, key=lambda site: sites[site].get("mean_size") or 0.0)
        points = {merged: summary} | {site: sites[site] for site in ranked}
        return size_against_coverage(
            points, self._alpha(method), [merged], most_names=13, floor=is_vote(summary)
        )

    def _choose(self, method: str | None, choices: list[str]) -> str:
        if method is None and len(self._layouts or choices) == 1:
            return (list(self._layouts) or choices)[0]
        if not choices:
            raise InputError("this run recorded no rounds, so it has only the plots of its summaries")
        check_choice("method", method, choices)
        return str(method)

    def _alpha(self, method: str | None = None) -> float | None:
        own = self.summaries[method] if method is not None else {}
        stated = (source.get("alpha") for source in (own, self.settings, *self.summaries.values()))
        return next((alpha for alpha in stated if isinstance(alpha, float) and 0 < alpha < 1), None)

    def _trace(self, method: str) -> Trace:
        from .reader import read_blocks, read_timeline
        from .trace import Trace

        if method not in self._traces:
            layout = self._layouts[method]
            path = self.folder / layout.file
            self._traces[method] = Trace(layout, read_blocks(path, layout), read_timeline(path))
        return self._traces[method]


def load_run(folder: str | PathLike[str]) -> Run:
    """Open a folder that `RunWriter` (or `--out`) wrote. Its rounds are read when a plot needs them."""
    return Run(Path(folder))


def _read_summaries(path: Path, names: list[str]) -> dict[str, dict[str, Any]]:
    stored = read_json(path)
    try:
        summaries = {names[0]: stored} if len(names) == 1 else {n: stored["methods"][n] for n in names}
        for summary in summaries.values():
            for figures in (summary, *(summary.get("sites") or {}).values()):
                _check_numbers(figures)
            for group in groups_of(summary) + classes_of(summary):
                _check_numbers(group.figures)
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(path, repr(error)) from None
    return summaries


def _check_numbers(figures: Mapping[str, Any]) -> None:
    for key in _NUMBERS:
        if not isinstance(figures.get(key), int | float | None):
            raise TypeError(f"{key} is not a number")
