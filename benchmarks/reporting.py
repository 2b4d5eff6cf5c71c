"""The memory that `coma report` takes for a coordinator's 1,000,000 cases, and for their run folder."""

import json
import multiprocessing
import random
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.commands import coma
from benchmarks.measure import Comparison

CASES = 1_000_000
MOST_MB = 500
_MERGED = 2_000
_SITES = ("north", "south", "west")


def report_memory() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as temporary:
        state, out = Path(temporary, "state"), Path(temporary, "report")
        # Apart, since a command's peak is never counted as less than its parent's size.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(fill, state, CASES).result()
        costs = {"a coordinator": coma("report", state, "--out", out), "a run folder": coma("report", out)}
        if json.loads((out / "run.json").read_text())["methods"][0]["rounds"]["count"] != CASES:
            raise RuntimeError("the report lacks some cases")
    for source, cost in costs.items():
        work, details = f"coma report on {source} of {CASES:,} cases", {"cpu_seconds": cost.cpu_seconds}
        yield Comparison(work, f"{MOST_MB} MB", cost.peak_mb, MOST_MB, 1, unit="MB", details=details)


def fill(folder: Path, count: int) -> None:
    """Merge and score some cases, and store copies of their events under new ids, each at its own time."""
    from flwr_coma import Intervals
    from flwr_coma.core.cases import Cases
    from flwr_coma.server.live.durable_run import DurableRun, Vote
    from flwr_coma.server.live.journal import Event, Journal
    from flwr_coma.strategies.modes import strategy_for

    rng, journal = random.Random(0), Journal(folder)
    with journal.database:
        journal.database.execute("PRAGMA synchronous = OFF")
        run = DurableRun(strategy_for("iid", policy="blend", share_outcomes=False, min_sites=0), journal)
        for case_id in map(str, range(_MERGED)):
            centres = {site: rng.gauss(0, 0.5) for site in _SITES}
            sets = {site: Intervals([(centre - 2, centre + 2)]) for site, centre in centres.items()}
            run.merge([Vote("", Cases([case_id], keys=[""]), {}, dict(sets))])
            run.observe([("", case_id, rng.gauss())])
        run.snapshot()
        state = journal.load_snapshot()[0]
        state["aggregator"]["scores"]["merged"]["rounds"] = count  # or the copies would not add up
        events = [event for event in journal.events() if event.case_id is not None]
        for start in range(_MERGED, count, _MERGED):
            copies = []
            for kind, body, original, *_ in events:
                case_id = str(start + int(str(original)))
                renamed = {"case_id": case_id} if kind == "prediction" else {}
                copies.append(Event(kind, {**body, **renamed}, case_id))
            journal.append(copies)
        journal.database.execute("UPDATE events SET time = ? + number", (time.time() - 2 * count,))
        journal.save_snapshot(state, lambda _: None)
