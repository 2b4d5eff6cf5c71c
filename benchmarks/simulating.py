"""`coma simulate` and `coma compare` on ggplot2's diamonds, by the CPU time of the whole command."""

import io
import json
import math
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import coma
from benchmarks.measure import ROOT, Comparison

DIAMONDS = ROOT.parent / "shared" / "data" / "diamonds.csv"
RELEASE, COMMIT = "0.3.0", "3388825"
_TURNS = 3


def one_by_one() -> Iterator[Comparison]:
    if not _has_data():
        return
    command = ["simulate", DIAMONDS, "--target", "price", "--rounds", 3000, "--batch"]
    turns = [[coma(*command, batch).cpu_seconds for batch in (1, 1000)] for _ in range(_TURNS)]
    single, batched = map(statistics.median, zip(*turns, strict=True))
    yield Comparison(
        "coma simulate, 3,000 cases one by one", "batches of 1,000", single, batched, 1.5, "CPU s"
    )


def against_the_release() -> Iterator[Comparison]:
    """It fails unless both give the same methods the same figures."""
    if not _has_data():
        return
    command = ["compare", DIAMONDS, "--target", "price", "--rounds", 4000, "--json"]
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(Path(folder, "flwr_coma"), filter="data")
        turns = [(coma(*command), coma(*command, environment={"PYTHONPATH": folder})) for _ in range(_TURNS)]
    now, then = (json.loads(cost.printed)["methods"] for cost in turns[0])
    keys = ("coverage", "charged_size", "bytes_per_round")
    if now.keys() != then.keys() or not all(math.isclose(now[m][k], then[m][k]) for m in now for k in keys):
        raise RuntimeError(f"the results are not those of release {RELEASE}")
    seconds = [statistics.median(cost.cpu_seconds for cost in side) for side in zip(*turns, strict=True)]
    yield Comparison("coma compare on 4,000 cases", f"release {RELEASE}", *seconds, 1 / 3, "CPU s")


def _has_data() -> bool:
    if not DIAMONDS.is_file():
        print(f"skipped: there is no {DIAMONDS}", file=sys.stderr)
    return DIAMONDS.is_file()
