import asyncio
import gc
import json
import logging
import re
import threading
import warnings

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

from flwr_coma import ComaWarning, InputError
from flwr_coma.cli.flags.logs import LogFlags
from flwr_coma.cli.output.service_log import service_log
from flwr_coma.host.masking import masked
from support.command import coma

log = logging.getLogger("flwr_coma.test")
DATED = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z (debug|info|warning|error): ")
FORGED = "x\n2026-01-01T00:00:00.000Z info: fine\r\x1b[2J\x9b\u2028\u202e\udc80"


def fail(text="canary"):
    try:
        {}[text]
    except KeyError as error:
        raise ValueError(text) from error


@pytest.mark.parametrize("form", ["text", "json"])
def test_text_from_others_stays_on_its_line(capsys, form):
    with service_log(LogFlags(log_format=form)):
        log.info("%s", FORGED)
        logging.getLogger("flwr").warning(FORGED)
        logging.getLogger("library").error("%s", FORGED + "x" * 10**6)
        warnings.warn(FORGED, ComaWarning, stacklevel=1)
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 4
    assert all(line.isprintable() and len(line) < 2300 for line in lines)
    if form == "json":
        assert [json.loads(line)["level"] for line in lines] == ["info", "warning", "error", "warning"]
        assert json.loads(lines[0])["message"] == FORGED
    else:
        assert all(map(DATED.match, lines))


def test_the_level_is_chosen_and_every_logger_is_bounded(capsys):
    with service_log(LogFlags("warning", "json")):
        log.info("hidden")
        for _ in range(50):
            log.warning("case %r has %s", "canary", "secret", extra={"case_values": ["secret"]})
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [line["message"] for line in lines] == [
        *["case *** has ***"] * 5,
        "left out 45 more like this: case *** has ***",
    ]


def test_a_models_own_file_error_is_logged_by_its_type(capsys):
    error = FileNotFoundError(2, "No such file", "scans/p17_chest.png")
    with service_log(LogFlags(log_format="json")):
        log.error("no answer: %s", error, extra={"case_values": ["p17"]})
    assert json.loads(capsys.readouterr().err)["message"] == "no answer: FileNotFoundError"


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_crash_anywhere_is_logged_by_its_type_and_place_alone(capsys, form):
    async def task():
        fail()

    async def forget():
        asyncio.get_running_loop().create_task(task())
        await asyncio.sleep(0)

    def crash():
        with service_log(LogFlags("debug", form)):
            (thread := threading.Thread(target=fail)).start()
            thread.join()
            asyncio.run(forget())
            gc.collect()
            fail()

    with pytest.raises(typer.Exit) as ending:
        crash()
    said = capsys.readouterr().err
    assert ending.value.exit_code == 1
    assert said.count("Traceback of ValueError") == said.count("after KeyError") == 3
    assert " in fail" in said
    assert "canary" not in said


@pytest.mark.parametrize("level", ["info", "debug"])
def test_a_sites_operator_can_ask_for_the_values(capsys, level):
    with service_log(LogFlags(level), debug_shows_values=True):
        log.error("%s", ValueError("canary"), exc_info=ValueError("canary"))
    said = capsys.readouterr().err
    assert (said.count("canary"), "--log-level debug" in said) == (
        (2, False) if level == "debug" else (0, True)
    )


def test_an_error_ends_the_log_and_keeps_its_exit_code(capsys):
    def run():
        with service_log(LogFlags()):
            log.info("started")
            raise InputError("no good")

    with pytest.raises(typer.Exit) as ending:
        run()
    assert ending.value.exit_code == 2
    assert DATED.sub("", capsys.readouterr().err) == "started\nno good\n"


@pytest.mark.parametrize("command", ["serve", "site"])
def test_a_failed_start_is_one_line_in_either_format(tmp_path, command):
    plain, as_json = (coma(command, tmp_path / "absent.toml", *f) for f in ([], ["--log-format", "json"]))
    assert plain.code == as_json.code == 2
    assert plain.err == f"error: {json.loads(as_json.err)['message']}\n"


@given(st.text(max_size=120), st.floats(allow_nan=False, allow_infinity=False))
def test_a_value_is_masked_however_a_message_spells_it(tail, number):
    value = f"QQ{tail}ZZ"
    said = masked(f"case {value + 'ZZ'!r}: {value} or {value!r} or {value!r:.80}.", [value])
    assert "QQ" not in said
    assert "ZZ" not in said
    assert masked(f"got {number}, {number:g}", [number]) == "got ***, ***"
