"""Runs a test where nothing that it starts can reach the network or outlive it."""

import functools
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

_INSIDE = "COMA_TEST_IS_CONTAINED"
_UNSHARE = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
# The shell stays as process 1, to collect orphans.
_SHELL = ["sh", "-c", 'ip link set lo up && "$@"; exit $?', "sh"]

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@functools.cache
def _wrapper():
    for command in ([*_UNSHARE, *_SHELL], [*_UNSHARE, "--map-root-user", *_SHELL]):
        with suppress(OSError):
            if subprocess.run([*command, "true"], capture_output=True).returncode == 0:
                return command
    return None


def skip_unless_contained():
    """For a contained test that changes its network, or that would look a name up."""
    if _INSIDE not in os.environ:
        pytest.skip("this system permits no private network")


def contained(test):
    """Run the test by itself in new network and process namespaces, where the system permits them."""

    @functools.wraps(test)
    def run(**fixtures):
        if _INSIDE in os.environ or _wrapper() is None:
            return test(**fixtures)
        name = f"{test.__code__.co_filename}::{test.__name__}"
        options = ["-q", "-p", "no:cacheprovider", "--basetemp", fixtures["tmp_path"] / "in"]
        inner = subprocess.run(
            [*_wrapper(), sys.executable, "-m", "pytest", *options, name],
            env=os.environ | {_INSIDE: "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if inner.returncode != 0 or "1 passed" not in inner.stdout:
            pytest.fail(inner.stdout, pytrace=False)
        return None

    return pytest.mark.slow(run)


def processes_in(folder):
    """The other live processes whose working folder this is, which children inherit."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").samefile(folder) and int(process.name) != os.getpid():
                found.append(int(process.name))
    return found
