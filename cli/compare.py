"""`coma compare`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.bounds import as_bounds
from ..core.errors import InputError, UnderCoverageWarning
from ..core.run_settings import Mode
from ..core.scoring.alarms import UnboundedWarning
from ..host.text import for_terminal
from .flags import simulation as flags
from .flags.common import Jobs, Json, MergeFlags, Out
from .flags.tables import ReadFlags, timing_notes
from .output.progress import run_progress
from .output.run_folder import finish, record, run_folder
from .output.terminal import print_json, say

if TYPE_CHECKING:
    from ..core.sets import Task
    from ..simulations.comparison.results import Result
    from ..simulations.comparison.trial import Progress
    from ..simulations.federation import Federate


def compare(
    *,
    data: flags.Data = None,
    scenario: flags.Scenario = None,
    columns: flags.ColumnFlags,
    sites: flags.SiteFlags,
    calibration: flags.CalibrationFlags,
    streaming: flags.StreamFlags,
    merging: MergeFlags,
    drift: flags.DriftFlags,
    reading: ReadFlags,
    mode: Annotated[Mode | None, typer.Option(help="The mode of the method `custom`.")] = None,
    repeats: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="Splits, with the seeds from --seed on, for standard errors."),
    ] = 1,
    jobs: Jobs = None,
    runtime: flags.RuntimeFlag = "local",
    out: Out = None,
    json: Json = False,
) -> None:
    """Run both modes, every policy and the baselines on the same sites, and say which has the smallest sets.

    Any of --mode, --policy, --eta and --randomize adds the method `custom`, with those settings.
    """
    from ..simulations.comparison.jobs import run_jobs
    from ..simulations.comparison.methods import FEATURED
    from ..simulations.comparison.results import pooled
    from ..simulations.comparison.verdict import judge, ranked
    from .flags.load_federation import load
    from .output.methods import print_methods, unbounded_notes

    if runtime != "local" and jobs not in (None, 1):
        raise InputError(f"under --runtime {runtime} the sites take the cores: leave --jobs out")
    federate = load(data, scenario, columns, reading, sites, streaming, merging)
    first = federate(merging.seed)
    repeat = _Repeat(federate, calibration, streaming, merging, drift, mode, runtime)
    repeat.check(first.task)
    settings = flags.source_settings(data, scenario) | {"mode": mode, "runtime": runtime, "repeats": repeats}
    settings |= flags.given_flags(columns, sites, calibration, streaming, merging, drift, reading)
    with run_folder(out, "compare", settings) as writer:
        assumed = [*first.notes, *timing_notes(streaming.delay, columns.issued, streaming.batch)]
        assumed += calibration.notes(columns)
        for note in assumed:
            say(note)
        results = run_jobs(
            [partial(repeat, merging.seed + number) for number in range(repeats)],
            workers=jobs if runtime == "local" else 1,
            progress=run_progress,
            histories=[0] if writer else [],
        )
        summaries = ranked(pooled(results))
        verdict = judge(summaries, results)
        notes = _notes(summaries) + unbounded_notes(summaries)
        if json:
            left_out = {"out_of_bounds": first.out_of_bounds} if merging.bounds else {}
            print_json({"methods": summaries, "repeats": repeats, "verdict": asdict(verdict), **left_out})
        else:
            print_methods(summaries)
            print("", *map(for_terminal, notes), "", for_terminal(verdict.text), sep="\n")
        histories = {name: history for name in summaries if (history := results[0][name].history)}
        shown = [*FEATURED, *list(histories)[:1]]
        histories = {name: history for name, history in histories.items() if name in shown}
        record(writer, histories, first.split.stream.context.issued)
        notes += [f"Figures are means over {repeats} repeats; the rounds are the first's."] * (repeats > 1)
        finish(writer, summaries, [*notes, *assumed], verdict.text)


def _notes(summaries: Mapping[str, Mapping[str, Any]]) -> list[str]:
    notes = [
        "The methods that held coverage are ranked by charged size, in which an unbounded set spans all the "
        "outcomes (far-out ones aside) and an empty set counts as an average one."
    ]
    if "pooled" in summaries:
        notes.append(
            f"For scale, pooled is the best model given every site's rows ({summaries['pooled']['model']}), "
            "chosen without the stream's outcomes. The verdict leaves it out."
        )
    else:
        notes.append("There is no pooled model, since none of the models can take every site's rows.")
    if "ensemble" not in summaries:
        notes.append("There is no ensemble, since a model gives sets and no forecasts.")
    return notes


@dataclass(frozen=True)
class _Repeat:
    """The whole comparison for one seed, in a form that can be sent to a worker."""

    federate: Federate
    calibration: flags.CalibrationFlags
    streaming: flags.StreamFlags
    merging: MergeFlags
    drift: flags.DriftFlags
    mode: Mode | None
    runtime: flags.RuntimeFlag

    def __call__(self, seed: int, progress: Progress) -> dict[str, Result]:
        from ..simulations.ahead import ahead
        from ..simulations.comparison import methods as comparison
        from ..simulations.comparison.pooling import best_pooled
        from ..simulations.comparison.trial import Trial

        federation, alpha = self.federate(seed), self.merging.alpha
        calibration = self.calibration.arguments(alpha, self.merging.bounds)
        sites = [build() for build in federation.builders(**calibration)]
        stream = federation.stream(**asdict(self.streaming))
        trial = Trial(
            {site.name: ahead(site.predictor, stream) for site in sites},
            stream,
            alpha=alpha,
            seed=seed,
            bounds=as_bounds(self.merging.bounds),
            progress=progress,
        )
        tracking = self._tracking(federation.task)
        with warnings.catch_warnings():  # it would not say under which method; the table does
            warnings.simplefilter("ignore", UnderCoverageWarning)
            warnings.simplefilter("ignore", UnboundedWarning)
            return comparison.compare(
                trial,
                tracking,
                self.drift.gamma,
                self._custom(),
                self.runtime,
                by_class=self.merging.by_class,
                pooled=best_pooled(federation, alpha, **calibration),
            )

    def check(self, task: Task) -> None:
        """Refuse bad settings before any model is fitted."""
        from ..strategies.modes import strategy_for

        strategy_for("decentralized", task=task, **self._tracking(task))
        options = replace(self.merging, by_class=False).arguments()  # which goes to the methods that take it
        strategy_for("centralized", task=task, gamma=self.drift.gamma, **options)
        if self.merging.by_class and task == "regression":
            raise InputError("--by-class is for labels, and the task is regression: leave it out")
        if as_bounds(self.merging.bounds) and task == "classification":
            raise InputError("--bounds cuts intervals, and the task is classification: leave it out")

    def _tracking(self, task: Task) -> dict[str, Any]:
        """--gamma is always the coordinator's step, and also the sites' if they run ACI."""
        from ..strategies.algorithms import DEFAULT_TRACKERS

        uses_gamma = (self.drift.tracker or DEFAULT_TRACKERS[task]) == "aci"
        return asdict(self.drift) | ({} if uses_gamma else {"gamma": None})

    def _custom(self) -> dict[str, Any] | None:
        usual = replace(self.merging, policy="paper", eta=None, randomize=False).arguments()
        options = {name: value for name, value in self.merging.arguments().items() if value != usual[name]}
        return {"mode": self.mode or "decentralized", **options} if options or self.mode else None
