"""A coordinator with 1,000,000 cases waiting for their outcomes, beside one with 1,000."""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from benchmarks.measure import Comparison, children, free_port, in_turns, percentiles, resident_mb, timings
from benchmarks.rounds import FEATURES, constant_sites
from flwr_coma import Intervals
from flwr_coma.client import connect, site_app
from flwr_coma.core.cases import Cases
from flwr_coma.server import CoordinatorClient
from flwr_coma.server.live.durable_run import DurableRun, Vote
from flwr_coma.server.live.journal import Event, Journal
from flwr_coma.server.live.store.layout import ADD_WAITING, waiting_row
from flwr_coma.strategies.modes import strategy_for

FEW, MANY = 1_000, 1_000_000
NAMES = [site.name for site in constant_sites()]
_BLOCK = 50_000


def many_waiting() -> Iterator[Comparison]:
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        many, few = both = [stack.enter_context(_Served(Path(temporary), count)) for count in (MANY, FEW)]
        for served in both:
            served.start()
        calls = in_turns([served.calls for served in both], 3000)
        memory = [served.resident_mb() for served in both]
        restarts = [(many.start(), few.start()) for _ in range(3)]
    work, beside = f"{MANY:,} waiting", f"{FEW:,}"
    details = percentiles("many", calls[0]) | percentiles("few", calls[1])
    details |= {"many_worst": max(calls[0]), "few_worst": max(calls[1])}
    yield Comparison(f"p99 with {work}", beside, details["many_p99"], details["few_p99"], 2, details=details)
    yield Comparison(f"memory with {work}", beside, memory[0], memory[1], 2, unit="MB")
    slow, quick = map(statistics.median, zip(*restarts, strict=True))
    yield Comparison(f"restart with {work}", beside, slow, quick, 2, unit="s")


class _Served(ExitStack):
    """`coma serve` under blend, and three sites. Each new case is followed by the outcome of a random one."""

    def __init__(self, parent: Path, count: int) -> None:
        super().__init__()
        self._address, self._config = f"127.0.0.1:{free_port()}", parent / f"{count}.toml"
        self._config.write_text(
            f'version = 1\nlisten = "{self._address}"\nstate = "{count}"\nquorum = {len(NAMES)}\n'
            f'[run]\ntask = "regression"\npolicy = "blend"\n[access]\nsites = {json.dumps(NAMES)}\n'
        )
        self._ids = _fill(parent / str(count), count)
        self._process: subprocess.Popen[bytes] | None = None
        self.callback(self._kill)
        self.enter_context(
            children([["-m", "benchmarks.waiting", self._address, n] for n in range(3)], quiet=True)
        )

    def start(self) -> float:
        """Kill it, and return the seconds until a new one answers."""
        self._kill()
        began = time.perf_counter()
        command = [sys.executable, "-m", "flwr_coma.cli", "serve", str(self._config), "--insecure"]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while self._process.poll() is None:
            with suppress(ConnectionError), CoordinatorClient(self._address, insecure=True) as client:
                if client.status().summary.pending != len(self._ids):
                    raise RuntimeError("some waiting cases were lost")
                return time.perf_counter() - began
            time.sleep(0.02)
        raise RuntimeError("the coordinator did not start")

    def calls(self, count: int) -> list[float]:
        def predict_and_observe() -> None:
            client.predict([[0.0] * FEATURES], ids=[new := uuid.uuid4().hex])
            client.observe(self._ids[position := random.randrange(len(self._ids))], random.gauss())
            self._ids[position] = new

        with CoordinatorClient(self._address, insecure=True) as client:
            while not client.status().ready:
                time.sleep(0.2)
            return timings(predict_and_observe, count)

    def resident_mb(self) -> float:
        assert self._process is not None
        return resident_mb(self._process.pid)

    def _kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def _fill(folder: Path, count: int) -> list[str]:
    """Merge one case, and store copies of it under random ids."""
    ids, journal = [uuid.uuid4().hex for _ in range(count)], Journal(folder)
    with journal.database:
        run = DurableRun(strategy_for("iid", policy="blend", share_outcomes=False, min_sites=0), journal)
        sets = {name: Intervals([(-1.1 - n / 7, 1.3 + n / 3)]) for n, name in enumerate(NAMES)}
        run.merge([Vote("", Cases(ids[:1], keys=[""]), {}, dict(sets))])
        run.snapshot()
        body = dict(journal.find("prediction", ids[0]) or {})
        ticket, memo = json.loads(journal.database.execute("SELECT note FROM waiting")[0][0])
        state = journal.load_snapshot()[0] | {"waiting": count}
        state["aggregator"]["ledger"]["clock"]["issued"] = count
        journal.database.execute("PRAGMA cache_size = -100000")
        for start in range(1, count, _BLOCK):
            block = ids[start : start + _BLOCK]
            with journal.database.transaction() as connection:
                journal.insert(connection, [Event("prediction", body | {"case_id": i}, i) for i in block])
                connection.executemany(ADD_WAITING, (waiting_row(i, ticket, memo) for i in block))
        journal.save_snapshot(state, lambda _: None)
    return ids


if __name__ == "__main__":
    connect(site_app(constant_sites()[int(sys.argv[2])]), sys.argv[1], reconnect=True)
