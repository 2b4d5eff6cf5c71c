"""Many methods on the same sites and the same stream."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

from ...client.models.predictor import Predictor
from ...client.site import Site
from ...core.aggregator import Aggregator
from ...core.errors import CalibrationWarning, UnderCoverageWarning
from ...core.prediction import Prediction
from ...core.scoring.tally import Tally
from ...core.sets import KINDS, PredictionSet, Task
from ...core.vote import above
from ...host.choices import Runtime
from ...strategies.base import ComaStrategy
from ...strategies.modes import strategy_for
from ...strategies.stream import Stream
from ..runtimes.simulate import simulate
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
        progress: Progress = no_progress,
    ) -> None:
        self.predictors = {name: recorded(predictor) for name, predictor in predictors.items()}
        self.task: Task = next(iter(predictors.values())).task
        self.stream, self.alpha = stream, alpha
        self.runtime: Runtime = "local"
        self.learning = any(predictor.learns for predictor in predictors.values())
        """Whether the models need the outcomes in every mode."""
        self._seed, self._progress = seed, progress

    def run(self, mode: str, sites: Mapping[str, Predictor] | None = None, **arguments: Any) -> "Run":
        """Run a strategy over Flower messages, with the trial's sites unless others are given."""
        shared = {"alpha": self.alpha, "seed": self._seed, "share_outcomes": self.learning or None}
        strategy = strategy_for(mode, self.stream, task=self.task, **shared | arguments)
        predictors = self.predictors if sites is None else sites
        title = f"{mode}, {len(predictors)} sites" if len(predictors) > 1 else f"{mode}, {min(predictors)}"
        with self._progress(title, len(self.stream)) as step:
            watched = strategy.aggregator.listener = _Watched(step=step)
            simulate(strategy, [Site(*site) for site in predictors.items()], runtime=self.runtime)
        return Run(self, strategy, History(watched.events))

    def intersection(
        self, mode: str, sites: Mapping[str, Predictor] | None = None, **arguments: Any
    ) -> Result:
        """Every site answers at 2 alpha / K, so the union bound promises 1 - 2 alpha, as the vote does."""
        with _no_warnings():
            run = self.run(mode, sites, alpha=2 * self.alpha / len(sites or self.predictors), **arguments)
        return run.by_count(lambda voters: voters)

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
        history = History()
        aggregator = Aggregator(listener=history, **asdict(self._options) | options)
        with _no_warnings():
            for prediction, outcome in self._history.events:
                if outcome is None:
                    aggregator.predict(prediction.sets, prediction.case_id)
                else:
                    aggregator.observe(prediction.case_id, outcome)
        return self._result(aggregator, history)

    def alone(self) -> dict[str, Result]:
        """Each site's own sets. Where it gave none, it has ruled nothing out."""
        everything, predictions = KINDS[self._trial.task].everything(), self._history.predictions
        return {
            site: self._trial.judge(
                [prediction.sets.get(site, everything) for prediction in predictions],
                **dict.fromkeys(self.traffic, 0.0),
            )
            for site in self.result.summary["sites"]
        }

    def union(self) -> Result:
        return self.by_count(lambda voters: 1)

    def by_count(self, needed: Callable[[int], int]) -> Result:
        """The points that are in at least `needed(K)` of a case's K sets."""
        rounds = (list(prediction.sets.values()) for prediction in self._history.predictions)
        sets = [above(s, [1 / len(s)] * len(s), (needed(len(s)) - 0.5) / len(s)) for s in rounds]
        return self._trial.judge(sets, **self.traffic)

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


@contextmanager
def _no_warnings() -> Iterator[None]:
    """The run that the user asked for has given those that matter."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnderCoverageWarning)
        warnings.simplefilter("ignore", CalibrationWarning)
        yield
