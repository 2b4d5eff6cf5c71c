"""The example site that knows only the protocol, as a process, against real coordinators."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from flwr_coma.client import Site, SplitConformal
from flwr_coma.host.tls import TlsFiles
from flwr_coma.proto import limits
from flwr_coma.server import CoordinatorClient, GrpcGrid
from flwr_coma.server.grpc_grid import HELLO_SECONDS
from flwr_coma.server.site_stream import MAX_STRAY_FRAMES
from flwr_coma.simulations import simulate
from flwr_coma.strategies import Stream
from flwr_coma.strategies.modes import strategy_for
from support.command import coma
from support.models import table
from support.paths import ROOT
from support.waiting import eventually

X, Y = table(80, 0)
ALONE = (
    "import runpy, sys; sys.modules.update(flwr_coma=None, flwr=None);"
    "runpy.run_path('standalone_site.py', run_name='__main__')"
)


@contextmanager
def running(folder, *arguments):
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def standalone(folder, address, name, *security):
    shutil.copy(ROOT / "examples" / "standalone-site" / "standalone_site.py", folder)
    shutil.copy(ROOT / "proto" / "federation.proto", folder)
    X.assign(y=Y).to_csv(folder / "data.csv", index=False)
    files = ["--proto", "federation.proto", "--data", "data.csv", "--feature", "a"]
    return running(folder, "-c", ALONE, address, "--name", name, *files, *security)


def our_twin():
    line = LinearRegression().fit(X[["a"]][:40], Y[:40])
    return SplitConformal(line).calibrate(X[["a"]][40:], Y[40:])


@pytest.mark.filterwarnings("ignore::flwr_coma.UnderCoverageWarning")
def test_it_answers_as_our_own_site_does_in_every_mode(tmp_path):
    x, y = table(120, 1)
    stream = Stream(x, y * np.repeat([1, 3], 60), batch=3, delay=10)
    modes = {"iid": {}, "centralized": {}, "decentralized": {"tracker": "aci"}}
    with GrpcGrid() as grid, standalone(tmp_path, grid.address, "north", "--insecure") as site:
        for mode, options in modes.items():
            theirs = strategy_for(mode, stream, **options)
            theirs.start(grid, timeout=60)
            found = theirs.aggregator.summary()
            expected = simulate(strategy_for(mode, stream, **options), [Site("north", our_twin())])
            assert (found.coverage, found.unbounded_share) == (expected.coverage, expected.unbounded_share)
            assert found.mean_size == pytest.approx(expected.mean_size)
            assert (found.unbounded_share > 0) == (mode != "iid")
        grid.close()
        assert site.wait(60) == 0


def test_it_joins_coma_serve_under_its_certificates_name_only(tmp_path):
    assert coma("init", tmp_path, "--sites", "north", "--policy", "paper").code == 0
    assert coma("certs", "all", tmp_path).code == 0

    def files(name):
        return [tmp_path / name / file for file in ("ca.crt", f"{name}.crt", f"{name}.key")]

    serve = ["-m", "flwr_coma.cli", "serve", "coordinator/coordinator.toml", "--listen", "127.0.0.1:0"]
    with running(tmp_path, *serve) as server:
        address = next(m[0] for line in server.stderr if (m := re.search(r"127\.0\.0\.1:\d+", line)))
        with standalone(tmp_path, address, "south", "--tls", *files("north")) as misnamed:
            assert "(PERMISSION_DENIED): the certificate is for" in misnamed.communicate(timeout=60)[1]
        with (
            standalone(tmp_path, address, "north", "--tls", *files("north")) as site,
            CoordinatorClient(address, TlsFiles(*files("application"))) as client,
        ):
            eventually(lambda: site.poll() is not None or client.status().sites["north"].state == "connected")
            assert site.poll() is None
            cases = pd.DataFrame({"note": ["x", "y"], "a": [1, -2]})
            answers = client.predict(cases)
    for answer, expected in zip(answers, our_twin().predict(cases), strict=True):
        assert answer.set.pieces[0] == pytest.approx(expected.pieces[0])


def test_the_page_states_the_limits_that_the_code_has():
    page = (ROOT / "docs" / "protocol.md").read_text()
    for phrase in (
        f"describe version {limits.VERSION}.",
        f"| a frame | {limits.MAX_MESSAGE_BYTES // 2**20} MiB |",
        f"| {limits.MAX_PART_BYTES // 2**20} MiB each",
        f"in a frame | {limits.MAX_BATCH:,} each",
        f"| intervals in a set | {limits.MAX_PIECES} |",
        f"| labels in a set | {limits.MAX_LABELS:,} |",
        f"| a text label | {limits.MAX_LABEL_LENGTH} characters",
        f"`Hello` within {HELLO_SECONDS:g} seconds",
        f"more than {MAX_STRAY_FRAMES} frames",
    ):
        assert phrase in page
