"""From a hub's folder to its merged rounds and their figures."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from ..core.bounds import Bounds
from ..core.errors import InputError
from ..tables.names import listed, quoted
from .cells import NOT_GIVEN
from .config import HubConfig
from .outcomes import Outcomes
from .output import DEFAULT_NAME, names_written
from .remarks import Remarks
from .rounds import rounds_of
from .scores import score_season
from .season import MergedRound, Season
from .submissions import Submission, find_files, read_submission, target_columns
from .target_data import find_target_data, read_target_data
from .timing import Calendar

Progress = Callable[[str, int], AbstractContextManager[Callable[[], None]]]


@dataclass(frozen=True, kw_only=True)
class HubOptions:
    outcomes: Path | None
    exclude: Sequence[str]
    target: str | None
    own_names: Sequence[str]
    """Those that earlier output may be under."""
    reporting_delay: int
    ignore_as_of: bool
    horizon_unit: str | None
    bounds: Bounds | None


@dataclass(frozen=True)
class MergedHub:
    target: str
    season: list[MergedRound]
    summary: dict[str, Any]


def merge_hub(
    hub: Path, config: HubConfig, options: HubOptions, progress: Progress, choose: Callable[[list[str]], str]
) -> MergedHub:
    """`choose` is asked for the target if there are several."""
    folder, remarks = hub / config.model_output, Remarks()
    if not folder.is_dir():
        raise InputError(f"{hub} holds no folder {config.model_output}: give the hub's top folder")
    sources = find_target_data(hub, config)
    best = read_target_data(options.outcomes, config) if options.outcomes else next(sources)
    own = {DEFAULT_NAME, *options.own_names, *names_written(hub)}
    files = find_files(folder, options.exclude, own, remarks)
    submissions = []
    with progress("files", len(files)) as step:
        for file in files:
            if submission := read_submission(file, config, remarks):
                submissions.append(submission)
            step()
    targets = _targets(submissions, config)
    if options.target is not None and targets and options.target not in targets:
        raise InputError(f"--target: no quantiles are for {quoted(options.target)}, only {listed(targets)}")
    target = options.target or (choose(targets) if len(targets) > 1 else "".join(targets))
    rounds = rounds_of(submissions, target, config, remarks)
    del submissions
    if not rounds:
        causes = "".join(f"; left out {line}" for line in remarks.left_out_lines())
        raise InputError(f"{folder} holds no quantiles to merge{causes}")
    outcomes = Outcomes(
        chain([best], () if options.outcomes else sources),
        target,
        config,
        remarks,
        delay=options.reporting_delay,
        use_versions=not options.ignore_as_of,
    )
    if len(targets) > 1 and not target_columns(outcomes.data.columns, config):
        remarks.warn(
            f"{outcomes.data.path} names no target: check that its outcomes are of {quoted(target)}."
        )
    calendar = Calendar(target, options.horizon_unit, outcomes.first_days(), remarks)
    season = Season(target, outcomes, calendar, options.bounds, remarks)
    with progress("rounds", len(rounds)) as step:
        merged = season.merge(rounds, step)
    scores, newest = score_season(merged), rounds[-1]
    summary = {
        "target": target,
        "rounds": len(rounds),
        "first_round": rounds[0].id,
        "last_round": newest.id,
        "cases": sum(len(round_.tasks) for round_ in rounds),
        "outcomes": scores["methods"]["blend"]["outcomes"],
        "outcomes_learned": season.learned,
        "task_columns": list(newest.layout.columns),
        "levels": list(newest.levels),
    }
    return MergedHub(target, merged, summary | scores | remarks.to_dict())


def _targets(submissions: Sequence[Submission], config: HubConfig) -> list[str]:
    """A target that one team misspells or leaves blank is no choice, if the hub lists its own."""
    given = {target for submission in submissions for target in submission.targets}
    stated = {target for rules in config.rounds for task in rules.tasks for target in task.targets}
    return sorted(given & stated or given - {"", NOT_GIVEN} or given)
