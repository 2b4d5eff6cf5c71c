"""Runs `coma` in this process, which saves each test seconds of imports."""

import json
import logging
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache
from io import StringIO
from unittest.mock import patch

import typer.main

from flwr_coma.cli import main

_get_command = cache(typer.main.get_command)  # reading every command's flags takes longer than most calls


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err

        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def coma(*arguments):
    out, err = StringIO(), StringIO()
    with (
        patch.object(sys, "argv", ["coma", *map(str, arguments)]),
        patch.object(typer.main, "get_command", _get_command),
        patch.object(logging.getLogger("flwr_coma"), "handlers", []),
        warnings.catch_warnings(),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Finished(stop.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("coma did not exit")
