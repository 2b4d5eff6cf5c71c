"""Checks what comes into a run: each case's sets, and each outcome."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from .bounds import Bounds, check_within, cut
from .checks import check_name
from .errors import ComaWarning, InputError, QuorumError
from .losses import MOST_LABELS
from .merge_options import MergeOptions
from .sets import (
    KINDS,
    Label,
    Labels,
    PredictionSet,
    SetLike,
    Task,
    as_outcome,
    as_set,
    sorted_labels,
    task_of,
)
from .spelling import look


class Intake:
    """The first sets decide the task. The labels that sites send decide how an outcome is spelled."""

    def __init__(self, options: MergeOptions) -> None:
        self.task: Task | None = None
        self._labels: dict[Label, None] = {}
        """In the order in which they first came."""
        self._options = options
        self._by_look: dict[str, Label] = {}
        self._warned = False

    def sets(
        self, sets: Mapping[str, SetLike | None], case_id: str, known_sites: Collection[str]
    ) -> dict[str, PredictionSet]:
        """The checked sets, in order of name. If it raises, nothing has changed."""
        task, voters = self.task, {}
        for site, given in sets.items():
            if given is None:
                continue
            if site not in known_sites:
                check_name("a site's name", site)
            try:
                voter = voters[site] = self.within_bounds(as_set(given))
            except InputError as error:
                raise InputError(f"case {case_id!r}, site {site!r}: {error}") from None
            task = task or task_of(voter)
            if not isinstance(voter, KINDS[task]):
                raise InputError(
                    f"case {case_id!r}: site {site!r} gave a {task_of(voter)} set in a {task} run"
                )
        if task is None or len(voters) < self._options.quorum:
            quorum = self._options.quorum
            raise QuorumError(
                f"case {case_id!r}: {len(voters)} of the sites answered; the quorum is {quorum}"
            )
        if self._options.by_class and task == "regression":
            raise InputError("by-class is for labels, and these sets are intervals: leave it out")
        self.task = task
        voters = {site: voters[site] for site in sorted(voters)}
        if task == "classification":
            self._learn_labels(voters.values())
        return voters

    def within_bounds(self, issued: PredictionSet) -> PredictionSet:
        return issued if self._options.bounds is None else cut(issued, self._options.bounds)

    def outcome(self, given: Any, task: Task, bounds: Bounds | None) -> Label:
        """A number within the bounds, or a label as the sites spell it: `"1"` is their label `1`."""
        outcome = as_outcome(given, task)
        if task == "classification":
            return self._label(outcome)
        if bounds is not None:
            check_within(float(outcome), bounds)
        return outcome

    def export_state(self) -> dict[str, Any]:
        return {"task": self.task, "labels": list(self._labels), "warned_of_spelling": self._warned}

    def restore_state(self, state: Mapping[str, Any], pending: Iterable[PredictionSet]) -> None:
        """Version 1 kept no labels, so they come from the sets that still wait for an outcome."""
        self.task, self._warned = state["task"], bool(state.get("warned_of_spelling"))
        self._add_labels(state.get("labels", ()))
        if "labels" not in state:
            self._learn_labels(pending)

    def _learn_labels(self, sets: Iterable[PredictionSet]) -> None:
        for issued in sets:
            if isinstance(issued, Labels) and not issued.labels <= self._labels.keys():
                self._add_labels(sorted_labels(issued.labels - self._labels.keys()))

    def _add_labels(self, labels: Sequence[Label]) -> None:
        for label in labels[: max(0, MOST_LABELS - len(self._labels))]:
            self._labels[label] = None
            self._compare(label, self._by_look.setdefault(look(label), label), "a site's label")

    def _label(self, outcome: Label) -> Label:
        if isinstance(outcome, str) and outcome in self._labels:
            return outcome
        known = self._by_look.get(look(outcome), outcome)
        if known == outcome:  # as True does 1
            return known
        if outcome in self._labels:
            return outcome
        if isinstance(known, str) != isinstance(outcome, str):  # two texts, like 250.0 and 250.00, may differ
            return known
        self._compare(outcome, known, "the outcome")
        return outcome

    def _compare(self, label: Label, known: Label, what: str) -> None:
        if label != known and not self._warned:
            self._warned = True
            warning = ComaWarning(
                f"{what} {label!r:.80} looks like the label {known!r:.80}, and counts as another: "
                "if they are one class, spell it one way everywhere"
            )
            warnings.warn(warning.quoting(label, known), stacklevel=2)
