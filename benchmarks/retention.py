"""Whether a coordinator's file stops growing under a retention, on a simulated clock."""

import random
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from benchmarks.measure import Comparison
from flwr_coma import Intervals
from flwr_coma.core.cases import Cases
from flwr_coma.server.live import forgetting, journal
from flwr_coma.server.live.durable_run import DurableRun, Vote
from flwr_coma.strategies.modes import strategy_for

DAY, CASES_A_DAY, KEPT_DAYS = 86_400, 300, 10


def file_size() -> Iterator[Comparison]:
    clock = SimpleNamespace(now=0.0)
    clock.time = clock.monotonic = lambda: clock.now
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(forgetting, "time", clock),
        patch.object(journal, "time", clock),
    ):
        events, sizes = journal.Journal(Path(folder)), []
        with events.database:
            run = DurableRun(strategy_for("iid", policy="blend", min_sites=0), events)
            keeper = forgetting.Forgetting(run, events, KEPT_DAYS * DAY)
            for _ in range(10 * KEPT_DAYS):
                _one_day(run)
                clock.now += DAY
                keeper.tidy([])
                while keeper.is_sweeping:
                    clock.now += 1
                    keeper.tidy([])
                sizes.append(sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6)
    work, beside = f"the state folder on day {len(sizes)}", f"day {2 * KEPT_DAYS}"
    yield Comparison(work, beside, sizes[-1], sizes[2 * KEPT_DAYS - 1], 1.1, unit="MB")


def _one_day(run: DurableRun) -> None:
    """One case in five never gets its outcome."""
    ids = [uuid.uuid4().hex for _ in range(CASES_A_DAY)]
    run.merge(
        [Vote("", Cases([case_id], keys=[""]), {}, {site: _interval() for site in "abc"}) for case_id in ids]
    )
    run.observe([("", case_id, random.gauss()) for case_id in ids[CASES_A_DAY // 5 :]])
    run.snapshot_if_due()


def _interval() -> Intervals:
    return Intervals([(-1 - random.random(), 1 + random.random())])
