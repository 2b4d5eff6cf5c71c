"""`coma compare`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError, UnderCoverageWarning
from ..core.run_settings import Mode
from ..host.text import for_terminal
from .flags import simulation as flags
from .flags.common import Jobs, Json, MergeFlags, Out
from .flags.tables import ReadFlags
from .output.progress import run_progress
from .output.run_folder import finish, record, run_folder
from .output.terminal import figure, print_json, print_table, say, size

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
    """Run both modes, both policies and the baselines on the same sites, and say which has the smallest sets.

    Any of --mode, --policy robust, --eta and --randomize adds the method `custom`, with those settings.
    """
    from ..simulations.comparison.jobs import run_jobs
    from ..simulations.comparison.results import pooled
    from ..simulations.comparison.verdict import held_coverage, judge
    from .flags.load_federation import load

    if runtime != "local" and jobs not in (None, 1):
        raise InputError(f"under --runtime {runtime} the sites take the cores: leave --jobs out")
    federate = load(data, scenario, columns, reading, sites, streaming, merging)
    first = federate(merging.seed)
    repeat = _Repeat(federate, calibration, streaming, merging, drift, mode, runtime)
    repeat.check(first.task)
    settings = flags.source_settings(data, scenario) | {"mode": mode, "runtime": runtime, "repeats": repeats}
    settings |= flags.given_flags(columns, sites, calibration, streaming, merging, drift, reading)
    with run_folder(out, "compare", settings) as writer:
        for note in first.notes:
            say(note)
        results = run_jobs(
            [partial(repeat, merging.seed + number) for number in range(repeats)],
            workers=jobs if runtime == "local" else 1,
            progress=run_progress,
            histories=[0] if writer else [],
        )
        summaries = {name: s | {"held_coverage": held_coverage(s)} for name, s in pooled(results).items()}
        verdict = judge(summaries, results)
        notes = [_CHARGED]
        if "ensemble" not in summaries:
            notes.append("There is no ensemble, since a model gives sets and no forecasts.")
        if json:
            print_json({"methods": summaries, "repeats": repeats, "verdict": asdict(verdict)})
        else:
            _print_methods(summaries)
            print("", *notes, "", for_terminal(verdict.text), sep="\n")
        record(writer, {name: result.history for name, result in results[0].items() if result.history})
        notes += [f"Figures are means over {repeats} repeats; the rounds are the first's."] * (repeats > 1)
        finish(writer, summaries, [*first.notes, *notes], verdict.text)


_CHARGED = (
    "The verdict ranks by charged size, in which an unbounded set spans all the outcomes and an empty set "
    "counts as an average one."
)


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
        from ..simulations.comparison import methods as comparison
        from ..simulations.comparison.trial import Trial

        federation, alpha = self.federate(seed), self.merging.alpha
        sites = [build() for build in federation.builders(**self.calibration.arguments(alpha))]
        trial = Trial(
            {site.name: site.predictor for site in sites},
            federation.stream(**asdict(self.streaming)),
            alpha=alpha,
            seed=seed,
            progress=progress,
        )
        tracking = self._tracking(federation.task)
        with warnings.catch_warnings():  # it would not say under which method; the table does
            warnings.simplefilter("ignore", UnderCoverageWarning)
            return comparison.compare(trial, tracking, self.drift.gamma, self._custom(), self.runtime)

    def check(self, task: Task) -> None:
        """Refuse bad settings before any model is fitted."""
        from ..strategies.modes import strategy_for

        strategy_for("decentralized", task=task, **self._tracking(task))
        strategy_for("centralized", task=task, gamma=self.drift.gamma, **self.merging.arguments())

    def _tracking(self, task: Task) -> dict[str, Any]:
        """--gamma is always the coordinator's step, and also the sites' if they run ACI."""
        from ..strategies.algorithms import DEFAULT_TRACKERS

        uses_gamma = (self.drift.tracker or DEFAULT_TRACKERS[task]) == "aci"
        return asdict(self.drift) | ({} if uses_gamma else {"gamma": None})

    def _custom(self) -> dict[str, Any] | None:
        usual = MergeFlags(alpha=self.merging.alpha, seed=self.merging.seed).arguments()
        options = {name: value for name, value in self.merging.arguments().items() if value != usual[name]}
        return {"mode": self.mode or "decentralized", **options} if options or self.mode else None


def _print_methods(summaries: Mapping[str, Mapping[str, Any]]) -> None:
    letters = {
        text: chr(ord("a") + n)
        for n, text in enumerate(dict.fromkeys(s["discloses"] for s in summaries.values()))
    }
    rows = []
    for name, summary in summaries.items():
        errors = summary["standard_errors"]
        row = {"method": name, "coverage": figure(summary["coverage"], ".3f")}
        row |= {"coverage:s.e.": figure(errors.get("coverage"), ".3f")} if errors else {}
        row |= {
            "held": "yes" if summary["held_coverage"] else "NO",
            "worst local": figure(summary["worst_local_coverage"], ".3f"),
            "mean size": size(summary["mean_size"]),
        }
        row |= {"size:s.e.": figure(errors.get("mean_size"), ".2g")} if errors else {}
        row |= {key: size(summary[f"{key}_size"]) for key in ("median", "charged")}
        row |= {key: figure(summary[f"{key}_share"], ".1%") for key in ("empty", "unbounded")}
        row |= {
            key: figure(summary[f"{key}_per_round"], form)
            for key, form in (("bytes", ",.0f"), ("messages", ".3g"))
        }
        rows.append(row | {"": f"({letters[summary['discloses']]})"})
    print_table([key.rpartition(":")[2] for key in rows[0]], [list(row.values()) for row in rows])
    print("\nBytes and messages are per case. What each method discloses:")
    for text, letter in letters.items():
        print(f"({letter}) {text}")
