"""A round through `coma serve`, with mutual TLS, the journal and each site's own store."""

import gc
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from benchmarks.floor import bare_rounds
from benchmarks.measure import Comparison, children, free_port, in_turns, percentiles, timings
from benchmarks.rounds import FEATURES, SITES, constant_sites
from flwr_coma.client import StoredSite, connect
from flwr_coma.host.tls import channel_credentials
from flwr_coma.server import CoordinatorClient, TlsFiles

COMA = ("-m", "flwr_coma.cli")


def through_the_service() -> Iterator[Comparison]:
    names, address = ",".join(site.name for site in constant_sites()), f"127.0.0.1:{free_port()}"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        settings = ("--sites", names, "--address", address, "--mode", "decentralized")
        for command in (("init", folder, *settings), ("certs", "all", folder)):
            subprocess.run([sys.executable, *COMA, *command], check=True, capture_output=True)
        parties = [["-m", "benchmarks.live", folder, address, number] for number in range(SITES)]
        with (
            children([[*COMA, "serve", folder / "coordinator/coordinator.toml"], *parties], quiet=True),
            CoordinatorClient(address, _tls(folder, "application")) as client,
            bare_rounds(SITES, commits=True) as bare,
        ):
            _wait_for_sites(client)
            observing: list[float] = []
            ours, floor = in_turns([lambda count: _rounds(client, count, observing), bare], 3000)
            if any(site.rounds < len(observing) for site in client.status().summary.sites.values()):
                raise RuntimeError("a site missed some rounds")
    details = percentiles("ours", ours) | percentiles("floor", floor) | percentiles("observe", observing)
    beside = "bare streams with a commit at each end"
    yield Comparison(
        "Predict through coma serve", beside, *map(statistics.median, (ours, floor)), 3, details=details
    )


_rng, _ids = np.random.default_rng(0), map(str, itertools.count())


def _rounds(client: CoordinatorClient, count: int, observing: list[float]) -> list[float]:
    """Each Predict carries the last outcome to the sites. Observe, which asks no site, is timed apart."""
    predicting = []
    for case_id in itertools.islice(_ids, count):
        features, outcome = _rng.normal(size=(1, FEATURES)), _rng.normal()
        predicting += timings(lambda: client.predict(features, ids=[case_id]), 1)  # noqa: B023
        observing += timings(lambda: client.observe(case_id, outcome), 1)  # noqa: B023
    return predicting


def _wait_for_sites(client: CoordinatorClient) -> None:
    for _ in range(600):
        with suppress(ConnectionError):
            if all(site.state == "connected" for site in client.status().sites.values()):
                return
        time.sleep(0.2)
    raise RuntimeError("the sites did not connect")


def _tls(folder: Path, name: str) -> TlsFiles:
    return TlsFiles(*(folder / name / file for file in ("ca.crt", f"{name}.crt", f"{name}.key")))


if __name__ == "__main__":
    home, site = Path(sys.argv[1]), constant_sites()[int(sys.argv[3])]
    credentials = channel_credentials(_tls(home, site.name))
    with StoredSite(home / site.name / "state", lambda: site) as stored:
        gc.freeze()  # as `coma site` does
        connect(stored, sys.argv[2], credentials=credentials, reconnect=True)
