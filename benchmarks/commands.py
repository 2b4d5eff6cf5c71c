"""What a whole `coma` command costs, imports included."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from typing import NamedTuple


class Cost(NamedTuple):
    cpu_seconds: float
    peak_mb: float
    printed: str


def coma(*arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    command = [sys.executable, "-P", "-m", "flwr_coma.cli", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            command, env=os.environ | dict(environment or {}), stdout=out, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(errors.read())
        unit = 2**20 if sys.platform == "darwin" else 2**10
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit, out.read())
