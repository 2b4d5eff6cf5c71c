"""Runs independent trials on all cores. The results do not depend on how many there are."""

import gc
import os
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from ...host.quiet import QUIET_ENVIRONMENT
from .results import Result
from .trial import Progress, no_progress

Job: TypeAlias = Callable[[Progress], dict[str, Result]]


def run_jobs(
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    progress: Progress = no_progress,
    histories: Collection[int] = (),
) -> list[dict[str, Result]]:
    """Each job's results, in order. Only the jobs at the positions in `histories` keep their rounds.

    A warning that several jobs give is given once.
    """
    if len(jobs) == 1:
        finished = [_run(jobs[0], progress, 0 in histories)]
    else:
        os.environ.update(QUIET_ENVIRONMENT)  # for the workers, which import Flower before they run a job
        pool = Parallel(min(workers or cpu_count(), len(jobs)), return_as="generator", max_nbytes=None)
        finished = []
        with progress("runs", len(jobs)) as step:
            for done in pool(delayed(_run)(job, no_progress, n in histories) for n, job in enumerate(jobs)):
                finished.append(done)
                step()
    for text, category in dict.fromkeys(warning for _, given in finished for warning in given):
        warnings.warn(text, category, stacklevel=2)
    return [results for results, _ in finished]


def _run(
    job: Job, progress: Progress, keep_history: bool
) -> tuple[dict[str, Result], list[tuple[str, type[Warning]]]]:
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1), _seldom_collecting():
        results = job(progress)
    if not keep_history:
        for result in results.values():
            result.history = None
    return results, list(dict.fromkeys((str(warning.message), warning.category) for warning in caught))


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A job keeps every round of its runs, and the usual collector spends an eighth of it walking them."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
