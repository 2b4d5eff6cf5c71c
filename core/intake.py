"""Checks what comes into a run: each case's sets, and each outcome."""

from collections.abc import Collection, Mapping
from typing import Any

from .bounds import check_within, cut
from .checks import check_name
from .errors import InputError, QuorumError
from .losses import MOST_LABELS
from .merge_options import MergeOptions
from .sets import KINDS, Label, Labels, PredictionSet, SetLike, Task, as_outcome, as_set, task_of
from .spelling import own_label


class Intake:
    """The first sets decide the task. The labels that sites send decide how an outcome is spelled."""

    def __init__(self, options: MergeOptions) -> None:
        self.task: Task | None = None
        self.labels: set[Label] = set()
        self._options = options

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
        if task == "classification" and len(self.labels) < MOST_LABELS:
            self.labels.update(*(voter.labels for voter in voters.values() if isinstance(voter, Labels)))
        return voters

    def within_bounds(self, issued: PredictionSet) -> PredictionSet:
        return issued if self._options.bounds is None else cut(issued, self._options.bounds)

    def outcome(self, given: Any, task: Task) -> Label:
        """A number within the bounds, or a label as the sites spell it: `"1"` is their label `1`."""
        outcome = as_outcome(given, task)
        if task == "classification":
            is_own = outcome in self.labels and outcome not in (0, 1)  # which equal False and True
            return outcome if is_own else own_label(outcome, self.labels)
        if self._options.bounds is not None:
            check_within(float(outcome), self._options.bounds)
        return outcome
