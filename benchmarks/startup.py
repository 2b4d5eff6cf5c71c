"""How long `coma --help` takes."""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Comparison, in_turns, timings


def help_text() -> Iterator[Comparison]:
    commands = [
        [str(Path(sys.executable).with_name("coma")), "--help"],
        [sys.executable, "-c", "import sklearn.linear_model"],
    ]
    runs = [partial(subprocess.run, command, check=True, capture_output=True) for command in commands]
    ours, theirs = map(statistics.median, in_turns([partial(timings, run) for run in runs], 10))
    yield Comparison("coma --help", "importing sklearn.linear_model", ours, theirs, 1 / 4)
