"""What the three strategies share: Flower's interface, over an aggregator and an exchange."""

import logging
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from ..core.aggregator import Aggregator
from ..core.cases import Cases, as_rows
from ..core.checks import check_count, check_positive, reading_state
from ..core.errors import InputError, QuorumError, StateError
from ..core.groups import Groups, as_group_rows
from ..core.prediction import Prediction
from ..core.run_settings import Settings
from ..core.sets import Label
from .checks import check_options, checked_outcome
from .exchange import Answers, Exchange
from .outbox import Outbox
from .results import is_kept, summary_record, weight_record
from .stream import Stream

_FORMAT = "flwr-coma strategy"
_VERSION = 1

DEFAULT_TIMEOUT = 600.0


class ComaStrategy(Strategy):
    """One exchange a round: each site gets the new cases and its unacknowledged outcomes, and sends sets.

    Replay a `Stream` with `start`, or drive the strategy yourself with `predict` and `observe`.
    """

    def __init__(
        self, aggregator: Aggregator, settings: Settings, stream: Stream | None, min_sites: int
    ) -> None:
        check_options(aggregator.options, settings.task)
        self.aggregator = aggregator
        self.settings = settings
        self.stream = stream
        self.min_sites = check_count("min_sites", min_sites, least=0)
        self.outbox = Outbox(aggregator.options.max_pending)
        self.exchange = Exchange(settings, uuid.uuid4().hex, self.outbox)
        self._timeout = DEFAULT_TIMEOUT
        self._waited = False
        self._position = 0
        self._batch: Cases | None = None
        for position, outcome in enumerate(stream.outcomes if stream else (), start=1):
            if outcome is not None:
                checked_outcome(str(position), outcome, settings.task, aggregator.options.bounds)

    def predict(
        self,
        grid: Grid,
        features: Any = None,
        *,
        keys: Sequence[str] | None = None,
        ids: Sequence[str] | None = None,
        groups: Any = None,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> list[Prediction]:
        """Ask the sites about these cases, and merge their sets. Ids count on from "1" unless given.

        `groups` is a DataFrame, a list of dicts or a dict of columns. They stay at the coordinator.

        If any case lacks a quorum, this raises `QuorumError` and merges none.
        """
        rows = None if features is None else as_rows(features)
        keys = None if keys is None else [str(key) for key in keys]
        if ids is None:
            ids = [str(self.aggregator.rounds + n + 1) for n in range(len(rows or keys or ()))]
        cases = Cases(ids, rows, keys)
        checked = None if groups is None else as_group_rows(groups, len(cases))
        return self.merge(cases, self.ask(grid, cases, timeout), checked) if cases else []

    def observe(self, case_id: str, outcome: Any) -> bool:
        """Score an outcome. Where outcomes are shared, the sites get it with their next query."""
        outcome = self.read_outcome(case_id, outcome)
        if self.settings.share_outcomes and self.aggregator.check_outcome(case_id, outcome):
            self.outbox.add(case_id, outcome)
        return self.aggregator.observe(case_id, outcome)

    def read_outcome(self, case_id: str, outcome: Any) -> Label:
        """As the aggregator's, but it also checks that the outcome can be sent to the sites."""
        checked = checked_outcome(case_id, outcome, self.settings.task, self.aggregator.options.bounds)
        return self.aggregator.read_outcome(case_id, checked)

    def ask(self, grid: Grid, cases: Cases, timeout: float) -> Answers:
        """The half of `predict` that talks to the sites. It leaves the aggregator as it is."""
        return self.exchange.close(
            grid.send_and_receive(self._queries(grid, cases, timeout), timeout=timeout)
        )

    def merge(
        self, cases: Cases, answers: Answers, groups: Sequence[Groups] | None = None
    ) -> list[Prediction]:
        """The half of `predict` that changes the state, and that a journal can replay."""
        quorum = self.aggregator.options.quorum
        for case_id, sets in zip(cases.ids, answers, strict=True):
            if len(sets) < quorum:
                why = "".join(
                    f"; site {site!r}: {text}" for site, text in sorted(self.exchange.problems.items())
                )
                raise QuorumError(
                    f"case {case_id!r}: {len(sets)} of the sites answered; the quorum is {quorum}{why}"
                )
        predictions = []
        for position, sets in enumerate(answers):
            own = groups[position] if groups else None
            predictions.append(self.aggregator.predict(sets, cases.ids[position], groups=own))
            if self.settings.share_outcomes:
                self.outbox.note_answers(cases, position, sets)
        return predictions

    def configure_train(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Ask each site about the stream's next batch."""
        self._batch = self._stream().batch_from(self._position)
        return self._queries(grid, self._batch, self._timeout) if self._batch else []

    def aggregate_train(
        self, server_round: int, replies: Iterable[Message]
    ) -> tuple[ArrayRecord | None, MetricRecord | None]:
        """Vote on each case, update the weights, and take in the outcomes that the stream now reveals."""
        if not self._batch:
            return None, None
        groups = self._stream().groups_from(self._position)
        predictions = self.merge(self._batch, self.exchange.close(replies), groups)
        start, self._position = self._position, self._position + len(predictions)
        for case_id, outcome in self._stream().revealed_by(start):
            self.observe(case_id, outcome)
        last = predictions[-1]
        return None, MetricRecord({"cases": len(predictions), "sites": len(last.sets), "level": last.level})

    def configure_evaluate(
        self, server_round: int, arrays: ArrayRecord, config: ConfigRecord, grid: Grid
    ) -> Iterable[Message]:
        """Nothing: the coordinator scores the sets that it already has."""
        return []

    def aggregate_evaluate(self, server_round: int, replies: Iterable[Message]) -> MetricRecord | None:
        """The summary so far."""
        return summary_record(self.aggregator)

    def summary(self) -> None:
        """Log the settings, as Flower's strategies do. The run's figures are `aggregator.summary()`."""
        for name, value in (asdict(self.settings) | asdict(self.aggregator.options)).items():
            logging.getLogger("flwr").info("\t%s: %s", name, value)

    def start(
        self,
        grid: Grid,
        initial_arrays: ArrayRecord | None = None,
        num_rounds: int | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        train_config: ConfigRecord | None = None,
        evaluate_config: ConfigRecord | None = None,
        evaluate_fn: Callable[[int, ArrayRecord], MetricRecord | None] | None = None,
        should_stop: Callable[[int, Result], bool] | None = None,
    ) -> Result:
        """Replay the rest of the stream, or its next `num_rounds` batches.

        The result's `arrays` are the final weights. Its metrics are kept for at most 100 evenly spaced
        rounds, the last among them; `evaluate_fn` gets the weights at those rounds.

        `should_stop` gets each round's number and the result so far, which then keeps every round.
        If it returns True the replay ends there, and another call to `start` goes on with it.
        """
        if initial_arrays or train_config or evaluate_config:
            raise InputError("COMA sends sites no arrays and no config: give the settings to the strategy")
        self._timeout = check_positive("timeout", timeout)
        rounds = len(range(self._position, len(self._stream()), self._stream().batch))
        if num_rounds is not None:
            rounds = min(rounds, check_count("num_rounds", num_rounds))
        result, config = Result(), ConfigRecord()
        for server_round in range(1, rounds + 1):
            queries = self.configure_train(server_round, result.arrays, config, grid)
            _, metrics = self.aggregate_train(server_round, grid.send_and_receive(queries, timeout=timeout))
            if metrics is not None and (should_stop is not None or is_kept(server_round, rounds)):
                result.arrays = weight_record(self.aggregator)
                result.train_metrics_clientapp[server_round] = metrics
                if (scored := self.aggregate_evaluate(server_round, [])) is not None:
                    result.evaluate_metrics_clientapp[server_round] = scored
                if evaluate_fn and (own := evaluate_fn(server_round, result.arrays)):
                    result.evaluate_metrics_serverapp[server_round] = own
            if should_stop is not None and should_stop(server_round, result):
                break
        result.arrays = weight_record(self.aggregator)
        return result

    def export_state(self) -> dict[str, Any]:
        """The run so far, as versioned, strict JSON values."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "run_id": self.exchange.run_id,
            "settings": asdict(self.settings),
            "position": self._position,
            "aggregator": self.aggregator.export_state(),
            "outbox": self.outbox.export_state(),
        }

    def restore_state(self, state: Mapping[str, Any]) -> None:
        """Go on with an exported run, which must have had the same settings."""
        with reading_state(state, _FORMAT, _VERSION):
            aggregator = Aggregator.from_state(state["aggregator"])
            then = asdict(Settings(**state["settings"])) | asdict(aggregator.options)
            for name, now in (asdict(self.settings) | asdict(self.aggregator.options)).items():
                if then[name] != now:
                    raise StateError(f"the stored run has {name} = {then[name]!r}, and this one has {now!r}")
            outbox = Outbox(aggregator.options.max_pending)
            outbox.restore_state(state["outbox"])
            exchange, position = Exchange(self.settings, state["run_id"], outbox), int(state["position"])
        aggregator.listener = self.aggregator.listener
        self.aggregator, self.outbox, self.exchange, self._position = aggregator, outbox, exchange, position

    def _stream(self) -> Stream:
        if self.stream is None:
            raise InputError(
                "this strategy has no stream to replay: give it one, or call predict and observe"
            )
        return self.stream

    def _queries(self, grid: Grid, cases: Cases, timeout: float) -> list[Message]:
        for case_id in cases.ids:
            self.aggregator.check_case(case_id)
        if not self._waited:
            self.exchange.roster.wait_for(self.min_sites, grid, timeout)
            self._waited = True
        return self.exchange.open(grid, cases, self.aggregator.level, timeout)
