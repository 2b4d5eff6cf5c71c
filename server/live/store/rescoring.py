"""Scores a version 1 journal again, to find what a correction needs and its release did not keep."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

from ....core.prediction import Prediction
from ....core.scoring.scoreboard import Scoreboard
from ....core.sets import Intervals


class Rescoring:
    """Give it the events in order. `state` is the aggregator's in the snapshot, as of the event `after`."""

    def __init__(self, state: dict[str, Any], after: int) -> None:
        self._state, self._after = state, after
        self._scores = Scoreboard(state["options"]["alpha"])
        self._waiting: OrderedDict[str, Prediction] = OrderedDict()
        self._is_whole = True

    def predicted(self, body: Mapping[str, Any]) -> None:
        self._waiting[body["case_id"]] = prediction = Prediction.from_dict(body)
        if len(self._waiting) > self._state["options"]["max_pending"]:
            self._waiting.popitem(last=False)
        self._scores.groups.admit(prediction.groups)
        self._scores.add_prediction(prediction)

    def observed(self, case_id: str, given: Any) -> dict[str, Any]:
        """What the outcome's event gains. Once one cannot be scored, no later one can be placed."""
        prediction = self._waiting.pop(case_id, None)
        if prediction is None or not self._is_whole:
            self._is_whole = False
            return {}
        outcome = float(given) if isinstance(prediction.set, Intervals) else given
        misses = {site: outcome not in issued for site, issued in prediction.sets.items()}
        places, _ = self._scores.add_outcome(prediction, outcome, outcome not in prediction, misses)
        return {"places": places}

    def passed(self, number: int, *, is_intact: bool) -> None:
        """At the snapshot's event, the scores so far replace the snapshot's."""
        self._is_whole &= is_intact
        if number == self._after and self._is_whole:
            self._state["scores"] = self._scores.export_state()
