"""Many methods on the same sites and the same stream."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeAlias

from ...client.models.predictor import Predictor
from ...client.site import Site
from ...core.aggregator import Aggregator
from ...core.bounds import Bounds, cut
from ...core.errors import CalibrationWarning, UnderCoverageWarning
from ...core.merge_options import MAX_PENDING
from ...core.policies import taken_by
from ...core.prediction import Prediction
from ...core.scoring.breakdown import Breakdown
from ...core.scoring.summary import GroupSummary
from ...core.scoring.tally import Tally
from ...core.sets import KINDS, PredictionSet, Task
from ...host.choices import Runtime
from ...strategies.base import ComaStrategy
from ...strategies.modes import strategy_for
from ...strategies.stream import Stream
from ..direct import simulate_directly
from ..runtimes.simulate import simulate
from .replay import in_at_least, merge_again
from .results import History, Result
from .shared_fits import recorded

Progress: TypeAlias = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""Takes a title and a number of steps, and yields the function to call after each."""


def no_progress(title: str, total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


class Trial:
    """Each model is fitted and asked in the first run only, so the later ones cost little."""

    def __init__(
        self,
        predictors: Mapping[str, Predictor],
        stream: Stream,
        *,
        alpha: float = 0.1,
        seed: int = 0,
        bounds: Bounds | None = None,
        progress: Progress = no_progress,
    ) -> None:
        self.predictors = {name: recorded(predictor) for name, predictor in predictors.items()}
        self.task: Task = next(iter(predictors.values())).task
        self.stream, self.alpha, self.bounds = stream, alpha, bounds
        self.runtime: Runtime | None = "local"
        """None calls the sites directly, with the same results."""
        self.learning = any(predictor.learns for predictor in predictors.values())
        """Whether the models need the outcomes in every mode."""
        self._seed, self._progress = seed, progress
        self._step: Callable[[], None] | None = None

    @contextmanager
    def titled(self, title: str) -> Iterator[Callable[[], None]]:
        """Show the progress of a pass over the stream. Within another such block, that one's title holds."""
        if self._step is not None:
            yield self._step
            return
        with self._progress(title, len(self.stream)) as self._step:
            try:
                yield self._step
            finally:
                self._step = None

    def run(self, mode: str, sites: Mapping[str, Predictor] | None = None, **arguments: Any) -> "Run":
        """Run a strategy, with the trial's sites unless others are given."""
        shared: dict[str, Any] = {"alpha": self.alpha, "seed": self._seed, "bounds": self.bounds}
        shared |= {"share_outcomes": self.learning or None, "max_pending": max(MAX_PENDING, len(self.stream))}
        strategy = strategy_for(mode, self.stream, task=self.task, **shared | arguments)
        predictors = self.predictors if sites is None else sites
        title = f"{mode}, {len(predictors)} sites" if len(predictors) > 1 else f"{mode}, {min(predictors)}"
        members = [Site(*site) for site in predictors.items()]
        with self.titled(title) as step:
            watched = strategy.aggregator.listener = _Watched(step=step)
            if self.runtime is None:
                simulate_directly(strategy, members)
            else:
                simulate(strategy, members, runtime=self.runtime)
        return Run(self, strategy, History(watched.events))

    def intersection(
        self, mode: str, sites: Mapping[str, Predictor] | None = None, **arguments: Any
    ) -> Result:
        """Every site answers at 2 alpha / K, so the union bound promises 1 - 2 alpha, as the vote does."""
        with _no_warnings():
            run = self.run(mode, sites, alpha=2 * self.alpha / len(sites or self.predictors), **arguments)
        return run.by_rule(lambda sets: in_at_least(len(sets), sets))

    def judge(self, sets: Sequence[PredictionSet], **more: Any) -> Result:
        """The figures of one set for each case, however they were made."""
        tally = Tally()
        for issued, outcome in zip(sets, self.stream.outcomes, strict=True):
            tally.add_set(issued)
            tally.add_outcome(issued, outcome, outcome not in issued, self.alpha)
        summary = tally.figures() | {"alpha": self.alpha, "sites": {}} | more
        return Result.of(summary, sets, self.stream.outcomes)


class Run:
    """A finished run, and the methods that need nothing but the sets that its sites sent."""

    def __init__(self, trial: Trial, strategy: ComaStrategy, history: History) -> None:
        self._trial, self._history, self._options = trial, history, strategy.aggregator.options
        traffic, cases = strategy.exchange.traffic, len(trial.stream)
        self.traffic = {
            "bytes_per_round": traffic.bytes / cases,
            "messages_per_round": traffic.messages / cases,
        }
        self.result = self._result(strategy.aggregator, history)

    def merged(self, **options: Any) -> Result:
        """The same sets under other merge options. Not for centralized runs, whose sets follow the merge."""
        inherited = taken_by(options.get("policy", self._options.policy), asdict(self._options))
        with self._trial.titled("merging again") as step, _no_warnings():
            aggregator = Aggregator(listener=(watched := _Watched(step=step)), **inherited | options)
            merge_again(self._history, aggregator)
        return self._result(aggregator, History(watched.events))

    def alone(self) -> dict[str, Result]:
        """Each site's own sets. Where it gave none, it has ruled nothing out."""
        everything, predictions = KINDS[self._trial.task].everything(), self._history.predictions
        if self._trial.bounds is not None:
            everything = cut(everything, self._trial.bounds)
        return {
            site: self._judge(
                [prediction.sets.get(site, everything) for prediction in predictions],
                dict.fromkeys(self.traffic, 0.0),
            )
            for site in self.result.summary["sites"]
        }

    def union(self) -> Result:
        return self.by_rule(lambda sets: in_at_least(1, sets))

    def by_rule(self, rule: Callable[[Sequence[PredictionSet]], PredictionSet]) -> Result:
        """A merge that learns nothing: the same function of each case's sets."""
        return self._judge([rule(list(p.sets.values())) for p in self._history.predictions], self.traffic)

    def _judge(self, sets: Sequence[PredictionSet], traffic: Mapping[str, float]) -> Result:
        breakdown, predictions = Breakdown(self._trial.alpha), self._history.predictions
        if self._trial.task == "classification" or any(prediction.groups for prediction in predictions):
            cases = zip(predictions, sets, self._trial.stream.outcomes, strict=True)
            for place, (prediction, issued, y) in enumerate(cases, start=1):
                other = replace(prediction, set=issued, groups=breakdown.admit(prediction.groups))
                breakdown.add_prediction(other)
                breakdown.add_outcome(other, y, y not in issued, place)
        parts = breakdown.figures()
        groups = {column: _plain(values) for column, values in parts["groups"].items()}
        return self._trial.judge(sets, groups=groups, classes=_plain(parts["classes"]), **traffic)

    def _result(self, aggregator: Aggregator, history: History) -> Result:
        sets = [prediction.set for prediction in history.predictions]
        summary = aggregator.summary().to_dict() | self.traffic
        return Result.of(summary, sets, self._trial.stream.outcomes, history)


@dataclass
class _Watched(History):
    step: Callable[[], None] = field(kw_only=True)

    def predicted(self, prediction: Prediction) -> None:
        super().predicted(prediction)
        self.step()


def _plain(summaries: Mapping[str, GroupSummary]) -> dict[str, Any]:
    return {name: asdict(summary) for name, summary in summaries.items()}


@contextmanager
def _no_warnings() -> Iterator[None]:
    """The run that the user asked for has given those that matter."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnderCoverageWarning)
        warnings.simplefilter("ignore", CalibrationWarning)
        yield
