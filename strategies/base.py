"""What the three strategies share: Flower's interface, which replays a stream."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import asdict

from flwr.app import ArrayRecord, ConfigRecord, Message, MetricRecord
from flwr.serverapp import Grid
from flwr.serverapp.strategy import Result, Strategy

from ..core.aggregator import Aggregator
from ..core.cases import Cases
from ..core.checks import check_count, check_positive
from ..core.errors import InputError
from ..core.run_settings import Settings
from .checks import checked_outcome
from .coordination import DEFAULT_TIMEOUT, Coordination
from .results import is_kept, summary_record, weight_record
from .stream import Stream


class ComaStrategy(Coordination, Strategy):
    """One exchange a round: each site gets the new cases and its unacknowledged outcomes, and sends sets.

    Replay a `Stream` with `start`, or drive the strategy yourself with `predict` and `observe`.
    """

    def __init__(
        self, aggregator: Aggregator, settings: Settings, stream: Stream | None, min_sites: int
    ) -> None:
        super().__init__(aggregator, settings, min_sites)
        self.stream = stream
        self._timeout = DEFAULT_TIMEOUT
        self._batch: Cases | None = None
        for position, outcome in enumerate(stream.outcomes if stream else (), start=1):
            if outcome is not None:
                checked_outcome(str(position), outcome, settings.task, aggregator.options.bounds)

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

    def _stream(self) -> Stream:
        if self.stream is None:
            raise InputError(
                "this strategy has no stream to replay: give it one, or call predict and observe"
            )
        return self.stream
