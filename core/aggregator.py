"""The coordinator's arithmetic, with no network: sets in, a merged set out."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from .bounds import Bounds, as_bounds
from .checks import check_name, reading_state
from .errors import UnknownCaseError
from .groups import as_groups
from .intake import Intake
from .ledger import Ledger
from .levels import ACI
from .merge_options import MergeArguments, MergeOptions
from .periods import Period
from .policies import make_policy
from .policies.protocol import Ballot, Feedback
from .prediction import Listener, Prediction
from .scoring.alarms import Alarms
from .scoring.scoreboard import Scoreboard, warn_of_under_coverage
from .scoring.summary import Summary
from .sets import Intervals, Label, PredictionSet, SetLike
from .spelling import own_label
from .vote import draw
from .waiting import Settled

_FORMAT = "flwr-coma aggregator"
_VERSION = 3


class Aggregator:
    """Merges each case's sets by weighted vote, and learns the weights as it goes.

    The keyword arguments are those of `MergeOptions`. With `gamma`, the aggregator is centralized: it
    runs ACI on the merged set, and the sites should answer each case at `level`.

    >>> coma = Aggregator(alpha=0.1)
    >>> prediction = coma.predict({"north": (1, 4), "south": (2, 5), "west": (0, 9)})
    >>> print(prediction.set)
    [1, 5]
    >>> coma.observe(prediction.case_id, 4.5)
    True
    >>> coma.summary().coverage
    1.0
    """

    def __init__(
        self,
        *,
        gamma: float | None = None,
        listener: Listener | None = None,
        **options: Unpack[MergeArguments],
    ) -> None:
        self.options = MergeOptions(**options)
        self.listener = listener
        self._intake = Intake(self.options)
        self._aci = None if gamma is None else ACI(self.options.alpha, gamma)
        self._policy = make_policy(self.options, self._aci)
        self.ledger = Ledger(self.options.max_pending)
        self._scores = Scoreboard(self.options.alpha)
        self._alarms = Alarms(self.options, {})
        self.earlier: list[Period] = []
        """Only a live run has any. A prediction's `period` is a place in this list, or one past its end."""

    @property
    def level(self) -> float:
        """The alpha to ask the sites for."""
        return self.options.alpha if self._aci is None else self._aci.level

    @property
    def weights(self) -> dict[str, float]:
        """The weights for the next vote, if every known site answers."""
        return self._policy.weights(sorted(self._scores.sites))

    @property
    def rounds(self) -> int:
        """How many cases have been predicted."""
        rounds = self._scores.merged.rounds
        for period in self.earlier:
            rounds += period.scores.merged.rounds
        return rounds

    @property
    def pending(self) -> int:
        """How many cases wait for an outcome."""
        return len(self.ledger)

    @property
    def guarantee(self) -> str:
        """What is promised of the merged sets, in one sentence."""
        return self._policy.guarantee

    def predict(
        self,
        sets: Mapping[str, SetLike | None],
        case_id: str | None = None,
        *,
        groups: Mapping[str, Any] | None = None,
    ) -> Prediction:
        """Merge one case's sets, given by site name. A site that is left out, or None, is absent.

        The case's id is its number, counted from "1", unless given. `groups` has a value for each column,
        such as `{"ward": "A"}`: the summary has figures for each group, and `blend` holds its target there.
        """
        case_id = str(self.rounds + 1) if case_id is None else case_id
        self.check_case(case_id)
        groups = as_groups(groups)
        voters = self._voters(sets, case_id)
        groups = groups and self._scores.groups.admit(groups)
        merged, weights, memo = self._policy.merge(Ballot(voters, self._draw(self.rounds), groups))
        merged = self._intake.within_bounds(merged)
        benched = tuple(filter(self._policy.benched.__contains__, voters)) if self._policy.benched else ()
        period, expired = len(self.earlier), self.ledger.expired
        prediction = Prediction(case_id, merged, voters, weights, self.level, benched, groups, period)
        self.ledger.issue(prediction, memo)
        for _ in range(self.ledger.expired - expired) if period else ():
            if oldest := next((earlier for earlier in self.earlier if earlier.pending), None):
                oldest.expired += 1
        self._scores.add_prediction(prediction)
        if self.listener is not None:
            self.listener.predicted(prediction)
        self._alarms.check_sets(prediction, centralized=self._aci is not None and self._policy.trusts_sites)
        return prediction

    def observe(self, case_id: str, outcome: Any, *, amend: bool = False) -> bool:
        """Score an outcome against the sets that were issued. A repeat is ignored, and returns False.

        With `amend` it replaces any that the case has, among the last 10,000 outcomes. The figures follow the
        new one. The weights, the level and the policy keep what they learned from the old one.
        """
        outcome = self.read_outcome(case_id, outcome)
        if amend and case_id not in self.ledger.cases:
            return self._amend(case_id, outcome)
        if not self.ledger.is_new_outcome(case_id, outcome):
            return False
        prediction, memo, lag = self.ledger.settle(case_id)
        miss = outcome not in prediction.set
        misses = {site: outcome not in issued for site, issued in prediction.sets.items()}
        scores = self._scores_of(prediction)
        places, under_covering = scores.add_outcome(prediction, outcome, miss, misses)
        self.ledger.cases.remember(Settled(prediction, outcome, places))
        # A policy's bound is on its own misses, so it must neither pay for another's nor spend its hits.
        if is_own := scores is self._scores:
            u = self._draw(-scores.merged.outcomes)
            self._policy.observe(Feedback(prediction, memo, outcome, miss, misses, lag, u))
        if self.listener is not None:
            self.listener.observed(prediction, outcome)
        for site in under_covering if is_own and self._policy.trusts_sites else ():
            warn_of_under_coverage(site, self.options.alpha)
        if isinstance(prediction.set, Intervals):
            self._alarms.check_outcome(case_id, float(outcome), prediction.set)
        return True

    def forget(self, cases: Sequence[tuple[Prediction, Sequence[Label]]], shared: Collection[Label]) -> None:
        """Drop these cases' ids, and the groups and outcomes that point to them. What they taught stays.

        Each comes with any outcomes given for it, the one that counts last. `shared` are outcomes that other
        recent cases have too.
        """
        groups: list[tuple[str, str]] = []
        outcomes: set[Label] = set()
        earlier_outcomes: set[Label] = set()  # the policy never saw these
        for prediction, given in cases:
            breakdown = self._scores_of(prediction).groups
            emptied = breakdown.forget_groups(prediction.groups)
            is_label = not isinstance(prediction.set, Intervals)
            outcomes_gone = [y for y in given[-1:] if not is_label or breakdown.forget_class(y)]
            outcomes_gone += [y for y in given[:-1] if not is_label or not breakdown.has_class(y)]
            if prediction.period == len(self.earlier):
                groups += emptied
                outcomes.update(outcomes_gone)
            else:
                self.earlier[prediction.period].expired += prediction.case_id in self.ledger.cases
                earlier_outcomes.update(outcomes_gone)
            self.ledger.discard(prediction.case_id)
        outcomes.difference_update(shared)
        self._policy.forget(groups, outcomes)
        self._alarms.forget(outcomes | earlier_outcomes.difference(shared))

    def following(self, before: Aggregator) -> Aggregator:
        """The aggregator that goes on with `before`'s run, under the options of this unused one.

        If they merge alike, that is `before`. Otherwise this one takes over its cases, and a period ends.
        """
        before.ledger.max_pending = limit = self.options.max_pending
        gammas = [each._aci and each._aci.gamma for each in (self, before)]
        if replace(before.options, max_pending=limit) == self.options and gammas[0] == gammas[1]:
            before.options = self.options
            return before
        self.earlier = list(before.earlier)
        if before._scores.merged.rounds:
            expired = before.ledger.expired - sum(period.expired for period in before.earlier)
            closing = before._standing()
            self.earlier.append(Period(before.options, before.guarantee, before._scores, closing, expired))
        self.ledger = before.ledger
        self.ledger.restart_lags()
        self._intake.restore_state(before._intake.export_state(), ())
        self._alarms = Alarms(self.options, {"range": before._alarms.export_state()["range"]})
        return self

    def check_case(self, case_id: str) -> None:
        """Raise what `predict` would for this id, and change nothing."""
        self.ledger.check_new(check_name("a case id", case_id))

    def check_outcome(self, case_id: str, outcome: Any, *, amend: bool = False) -> bool:
        """Raise or return what `observe` would, and change nothing."""
        return self.ledger.is_new_outcome(case_id, self.read_outcome(case_id, outcome), amend=amend)

    def read_outcome(self, case_id: str, given: Any) -> Label:
        """The outcome as `observe` takes it: a number within the bounds, or a label as sites spell it."""
        check_name("a case id", case_id)
        if self._intake.task is None:
            raise UnknownCaseError(f"case {case_id!r} was never predicted")
        return self._intake.outcome(given, self._intake.task, self.bounds_of(case_id))

    def bounds_of(self, case_id: str) -> Bounds | None:
        """Where a case's outcome may lie: within the bounds that it was issued under, or those of today."""
        own = now = self.options.bounds
        if now is not None and any(period.options.bounds != now for period in self.earlier):
            period = self.ledger.cases.period_of(case_id)
            if period is not None and period < len(self.earlier):
                own = self.earlier[period].options.bounds
        if own is None or now is None or own is now:
            return own
        return as_bounds((min(own[0], now[0]), max(own[1], now[1])))

    def summary(self) -> Summary:
        """The figures so far. Of `earlier` periods, only the pending and the expired cases count in them."""
        return self._scores.summary(**self._standing(), pending=self.pending, expired=self.ledger.expired)

    def export_state(self) -> dict[str, Any]:
        """Everything that `from_state` needs, as versioned, strict JSON values."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "options": self.options.to_dict(),
            **self._intake.export_state(),
            "aci": None if self._aci is None else {"gamma": self._aci.gamma, **self._aci.export_state()},
            "policy": self._policy.export_state(),
            "ledger": self.ledger.export_state(),
            "scores": self._scores.export_state(),
            "alarms": self._alarms.export_state(),
        } | ({"earlier": [period.export_state() for period in self.earlier]} if self.earlier else {})

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Aggregator:
        """An aggregator that goes on exactly where the exported one stopped."""
        with reading_state(state, _FORMAT, _VERSION):
            state = copy.deepcopy(state)
            restored = cls(gamma=state["aci"] and state["aci"]["gamma"], **state["options"])
            if restored._aci is not None:
                restored._aci.restore_state(state["aci"])
            restored._policy.restore_state(state["policy"])
            pending_sets = restored.ledger.restore_state(state["ledger"])
            restored._intake.restore_state(state, pending_sets)
            restored._scores.restore_state(state["scores"])
            restored._alarms = Alarms(restored.options, state.get("alarms", {}))
            restored.earlier = [Period.from_state(period) for period in state.get("earlier", ())]
        return restored

    def _amend(self, case_id: str, outcome: Label) -> bool:
        prediction, old, places = self.ledger.to_amend(case_id)
        if old == own_label(outcome, [old]):
            return False
        scores = self._scores_of(prediction)
        under_covering = scores.amend(prediction, old, outcome, places)
        self.ledger.cases.remember(Settled(prediction, outcome, places))
        if (amended := getattr(self.listener, "amended", None)) is not None:
            amended(prediction, outcome)
        for site in under_covering if scores is self._scores and self._policy.trusts_sites else ():
            warn_of_under_coverage(site, self.options.alpha)
        if isinstance(prediction.set, Intervals):
            self._alarms.amend(case_id, float(old), float(outcome), prediction.set)
        elif scores is self._scores and not scores.groups.has_class(old):
            self._policy.forget((), [old])  # or later sets would offer a label that no case has
        return True

    def _scores_of(self, prediction: Prediction) -> Scoreboard:
        is_earlier = prediction.period < len(self.earlier)
        return self.earlier[prediction.period].scores if is_earlier else self._scores

    def _standing(self) -> dict[str, Any]:
        """The policy's part of a summary."""
        standing = {"weights": self.weights, "benched": sorted(self._policy.benched), "level": self.level}
        return standing | {"policy": self.options.policy} | self._policy.figures()

    def _draw(self, index: int) -> float:
        return draw(self.options.seed, index) if self.options.randomize else 0.0

    def _voters(self, sets: Mapping[str, SetLike | None], case_id: str) -> dict[str, PredictionSet]:
        """The checked sets in order of name, with a level outside (0, 1) enforced."""
        voters = self._intake.sets(sets, case_id, self._scores.sites)
        if 0 < self.level < 1:
            return voters
        kind = type(next(iter(voters.values())))
        return dict.fromkeys(
            voters, self._intake.within_bounds(kind.everything() if self.level <= 0 else kind())
        )
