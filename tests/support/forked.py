"""Real Python processes that start at once, as forks of one that has already imported the libraries.

Each imports flwr_coma for itself. A fork skips the interpreter's own shutdown, so a test of how a program
starts or stops uses `subprocess`.
"""

import multiprocessing
import os
import runpy
import sys
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *("flwr.clientapp", "flwr.serverapp.strategy", "grpc", "pandas", "pytest", "typer"),
        *("sklearn.compose", "sklearn.ensemble", "sklearn.neural_network", "sklearn.svm"),
    ]
)


class Forked:
    """`python ARGUMENTS`, with the methods of a `Popen`. Its output is appended to the files named."""

    def __init__(self, arguments, *, stdout=os.devnull, stderr=os.devnull, env=None):
        given = [*map(str, arguments)], dict(env or os.environ), stdout, stderr
        self._process = _CONTEXT.Process(target=_run, args=given)
        self._process.start()
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self._process.exitcode is not None, "it did not end"
        return self._process.exitcode


def _run(arguments, environment, stdout, stderr):
    assert "flwr_coma" not in sys.modules
    for number, path in enumerate((stdout, stderr), start=1):
        with Path(path).open("ab") as file:
            os.dup2(file.fileno(), number)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    match arguments:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code, *rest]:
            sys.argv = ["-c", *rest]
            exec(code, {"__name__": "__main__"})
        case [script, *_]:
            sys.argv = arguments
            runpy.run_path(script, run_name="__main__")
