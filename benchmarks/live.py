"""Calls to `coma serve`, with mutual TLS, the journal and each site's own store."""

import gc
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Comparison, Metered, children, free_port, in_turns, percentiles, timings
from benchmarks.rounds import FEATURES, SITES, constant_sites
from benchmarks.service_floor import bare_service
from flwr_coma import Aggregator, Summary
from flwr_coma.client import StoredSite, connect
from flwr_coma.host.tls import channel_credentials
from flwr_coma.server import CoordinatorClient, TlsFiles

COMA = ("-m", "flwr_coma.cli")
NAMES = [site.name for site in constant_sites()]
CALLERS, CASES_A_CALL = 8, 50


class Caller:
    """An application that gives its cases' outcomes at once, so each Predict carries some to the sites."""

    def __init__(self, client: CoordinatorClient, number: int = 0, cases: int = 1) -> None:
        self.observing: list[float] = []
        self._client, self._cases = client, cases
        self._rng = np.random.default_rng(number)
        self._ids = (f"{number}-{case}" for case in itertools.count())

    def calls(self, count: int) -> list[float]:
        """The milliseconds of each Predict. Observe, which asks no site, is timed apart."""
        predicting = []
        for _ in range(count):
            ids = list(itertools.islice(self._ids, self._cases))
            features = self._rng.normal(size=(self._cases, FEATURES))
            outcomes = dict(zip(ids, self._rng.normal(size=self._cases).tolist(), strict=True))
            predicting += timings(partial(self._client.predict, features, ids=ids), 1)
            self.observing += timings(partial(self._client.observe_each, outcomes), 1)
        return predicting


def through_the_service() -> Iterator[Comparison]:
    with federation() as (folder, (client,)), bare_service(folder, NAMES) as bare:
        caller = Caller(client)
        steps = Metered(caller.calls), Metered(partial(timings, bare))
        ours, floor = in_turns(steps, 3000)
    details = percentiles("ours", ours) | percentiles("floor", floor)
    details |= percentiles("observe", caller.observing)
    details |= steps[0].cpu("predict_and_observe") | steps[1].cpu("floor")
    beside = "a bare call and streams, with TLS and a commit at each end"
    yield Comparison(
        "Predict through coma serve", beside, *map(statistics.median, (ours, floor)), 2, details=details
    )


def for_ten_minutes() -> Iterator[Comparison]:
    with federation() as (_, (client,)):
        caller, end = Caller(client), time.monotonic() + 600
        taken: list[float] = []
        while time.monotonic() < end:
            taken += caller.calls(100)
    yield _tail("Predict over ten minutes", taken)


def many_callers() -> Iterator[Comparison]:
    """A case is predicted and observed, on both sides."""
    predicting: list[float] = []

    def served(calls: int) -> list[float]:
        start = time.perf_counter()
        for taken in threads.map(lambda caller: caller.calls(calls), callers):
            predicting.extend(taken)
        return [(time.perf_counter() - start) * 1000 / (calls * CALLERS * CASES_A_CALL)]

    def alone(calls: int) -> list[float]:
        return [statistics.fmean(timings(one_round, calls)) / (CALLERS * CASES_A_CALL)]

    def one_round() -> None:
        predictions = [aggregator.predict(sets) for _ in range(CALLERS * CASES_A_CALL)]
        for prediction, outcome in zip(predictions, rng.normal(size=len(predictions)).tolist(), strict=True):
            aggregator.observe(prediction.case_id, outcome)

    aggregator, rng = Aggregator(policy="blend"), np.random.default_rng(0)
    sets = {site.name: site.predict([[0.0] * FEATURES], ["1"])[0] for site in constant_sites()}
    with federation(CALLERS) as (_, clients), ThreadPoolExecutor(CALLERS) as threads:
        callers = [Caller(client, number, CASES_A_CALL) for number, client in enumerate(clients)]
        ours, theirs = map(statistics.median, in_turns([metered := Metered(served), alone], 100))
    work = f"{CALLERS} callers with {CASES_A_CALL} cases a call"
    rates = {"ours_cases_a_second": 1000 / ours, "alone_cases_a_second": 1000 / theirs}
    rates |= metered.cpu("ours", CALLERS * CASES_A_CALL)
    yield Comparison(f"a case among {work}", "the aggregator alone", ours, theirs, 3, details=rates)
    yield _tail(f"Predict among {work}", predicting[len(predicting) // 11 :])  # the first turn warms up


@contextmanager
def federation(clients: int = 1) -> Iterator[tuple[Path, list[CoordinatorClient]]]:
    """Yields its folder and some connections, once the sites have joined. Each must answer every case."""
    address = f"127.0.0.1:{free_port()}"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        settings = ("--sites", ",".join(NAMES), "--address", address, "--mode", "decentralized")
        for command in (("init", folder, *settings), ("certs", "all", folder)):
            subprocess.run([sys.executable, *COMA, *command], check=True, capture_output=True)
        parties = [["-m", "benchmarks.live", folder, address, number] for number in range(SITES)]
        serving = [*COMA, "serve", folder / "coordinator/coordinator.toml"]
        stack.enter_context(children([serving, *parties], quiet=True))
        tls = _tls(folder, "application")
        opened = [stack.enter_context(CoordinatorClient(address, tls)) for _ in range(clients)]
        wait_for_sites(opened[0])
        yield folder, opened
        check_complete(opened[0].status().summary, SITES)


def check_complete(summary: Summary, sites: int) -> None:
    if summary.pending or [site.rounds for site in summary.sites.values()] != [summary.rounds] * sites:
        raise RuntimeError("a site missed some cases, or a case its outcome")


def _tail(work: str, taken: Sequence[float]) -> Comparison:
    median, p99 = percentiles(work, taken).values()
    return Comparison(
        f"p99 of {work}", "its p50", p99, median, 4, details={"calls": len(taken), "worst": max(taken)}
    )


def wait_for_sites(client: CoordinatorClient, state: str = "connected") -> None:
    for _ in range(600):
        with suppress(ConnectionError):
            if all(site.state == state for site in client.status().sites.values()):
                return
        time.sleep(0.2)
    raise RuntimeError(f"the sites are not all {state}")


def _tls(folder: Path, name: str) -> TlsFiles:
    return TlsFiles(*(folder / name / file for file in ("ca.crt", f"{name}.crt", f"{name}.key")))


if __name__ == "__main__":
    home, site = Path(sys.argv[1]), constant_sites()[int(sys.argv[3])]
    credentials = channel_credentials(_tls(home, site.name))
    with StoredSite(home / site.name / "state", lambda: site) as stored:
        gc.freeze()  # as `coma site` does
        connect(stored, sys.argv[2], credentials=credentials, reconnect=True)
