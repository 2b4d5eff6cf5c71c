"""What a study declares, and how it is run."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from ...client.models.conformal import SplitConformal
from ...client.models.predictor import Predictor
from ...core.scoring.alarms import UnboundedWarning
from ...strategies.stream import Stream
from ..comparison.jobs import run_jobs
from ..comparison.results import History, Result, pooled
from ..comparison.trial import Progress, Trial, no_progress
from .data import DataFolder, Table

Summaries: TypeAlias = dict[str, dict[str, Any]]
Results: TypeAlias = dict[str, Result]


@dataclass(frozen=True)
class Effort:
    """The ways in which a study can be made shorter."""

    repeats: int = 1
    refit_every: int = 1
    rounds: int | None = None

    def cuts(self, paper: "Effort") -> list[str]:
        """Where this falls short of the paper, in words."""
        cuts = []
        if self.rounds is not None:
            cuts.append(f"only the first {self.rounds:,} rounds")
        if self.refit_every > paper.refit_every:
            cuts.append(f"models refitted every {self.refit_every} rounds instead of every round")
        if self.repeats < paper.repeats:
            cuts.append(f"{self.repeats:,} of the {paper.repeats:,} replications")
        return cuts


@dataclass(frozen=True)
class Plan:
    """One replication of a study."""

    effort: Effort
    seed: int
    progress: Progress

    def site(self, model: Any, known: Table, **options: Any) -> Predictor:
        """A model that starts from these rows, and is refitted as the outcomes come."""
        conformal = SplitConformal(model, refit_every=self.effort.refit_every, seed=self.seed, **options)
        return conformal.fit(known.x, known.y)

    def trial(
        self, sites: Mapping[str, Predictor], cases: Table, *, batch: int = 1, alpha: float = 0.1
    ) -> Trial:
        cases = cases[: self.effort.rounds]
        stream = Stream(cases.x, cases.y.tolist(), batch=batch)
        return Trial(sites, stream, alpha=alpha, seed=self.seed, progress=self.progress)


@dataclass(frozen=True)
class Reproduction:
    summaries: Summaries
    histories: dict[str, History]
    """The rounds of the `coma` methods, in the first replication."""


@dataclass(frozen=True, kw_only=True)
class Study:
    about: str
    run: Callable[[Any, Plan], Results]
    """One replication on one of the tables that `load` gives."""
    load: Callable[[DataFolder], Sequence[Any]] = lambda folder: [None]
    paper: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The published figures, by method."""
    figures: Sequence[str] = ("mean_size", "coverage", "covariance")
    notes: Sequence[str] = ()
    refits: bool = True
    """Whether `Effort.refit_every` applies."""
    published: Effort = Effort()
    full: Effort = Effort()
    quick: Effort = Effort()
    conclude: Callable[[Summaries, Sequence[Results]], Summaries] | None = None
    """Adds the figures that span tables or replications."""
    needs_histories: bool = False

    def reproduce(
        self,
        tables: Sequence[Any],
        effort: Effort,
        *,
        seed: int = 0,
        workers: int | None = None,
        progress: Progress = no_progress,
    ) -> Reproduction:
        plans = [Plan(effort, seed + repeat, no_progress) for repeat in range(effort.repeats)]
        jobs = [partial(_replicate, self.run, table, plan) for plan in plans for table in tables]
        kept = range(len(jobs) if self.needs_histories else len(tables))
        done = run_jobs(jobs, workers=workers, progress=progress, histories=kept)
        repeats = [
            {method: result for part in done[at : at + len(tables)] for method, result in part.items()}
            for at in range(0, len(done), len(tables))
        ]
        summaries = pooled(repeats)
        for method, figures in self.paper.items():
            summaries[method]["paper"] = dict(figures)
        return Reproduction(
            summaries if self.conclude is None else self.conclude(summaries, repeats),
            {m: r.history for m, r in repeats[0].items() if r.history},
        )


def published(keys: Sequence[str], rows: Mapping[str, Sequence[float]]) -> dict[str, dict[str, float]]:
    """One of the paper's tables, from a row of figures for each method."""
    return {method: dict(zip(keys, row, strict=True)) for method, row in rows.items()}


def _replicate(run: Callable[[Any, Plan], Results], table: Any, plan: Plan, progress: Progress) -> Results:
    with warnings.catch_warnings(action="ignore", category=UnboundedWarning):  # the paper's rule, on purpose
        results = run(table, replace(plan, progress=progress))
    return {m: r if m.rpartition("/")[2] == "coma" else replace(r, history=None) for m, r in results.items()}
