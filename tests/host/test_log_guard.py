"""What an operator does to a database's files by hand, after a real crash."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from flwr_coma.core.errors import StateError
from flwr_coma.host.database import Database

CRASH = """
import os, sqlite3, sys
from flwr_coma.host.database import Database
notes = Database(sys.argv[1], "notebook", 1, "CREATE TABLE notes (text);")
for count in range(20):
    notes.execute("INSERT INTO notes VALUES (zeroblob(3000))")
    if count == 4:
        reader = sqlite3.connect(sys.argv[1])
        reader.backup(sqlite3.connect(sys.argv[2] + "/backup"))
        reader.execute("VACUUM INTO ?", (sys.argv[2] + "/vacuumed",))
os._exit(0)
"""


@pytest.fixture
def crashed(tmp_path):
    """20 notes, all in the log. SQLite's two kinds of backup were made at 5."""
    subprocess.run([sys.executable, "-c", CRASH, path := tmp_path / "state" / "notes", tmp_path], check=True)
    (tmp_path / "elsewhere").mkdir()
    return path


def count(path):
    with Database(path, "notebook", 1, "CREATE TABLE notes (text);") as notes:
        return len(notes.execute("SELECT * FROM notes"))


@pytest.mark.parametrize("backup", ["backup", "vacuumed"])
def test_a_backup_put_beside_the_old_log_is_refused_and_opens_alone(crashed, tmp_path, backup):
    shutil.copy(tmp_path / backup, crashed)
    with pytest.raises(StateError, match=r"notes-wal belongs to the earlier file.*coma restore"):
        count(crashed)
    assert crashed.read_bytes() == (tmp_path / backup).read_bytes()
    assert count(shutil.copy(crashed, tmp_path / "elsewhere")) == 5


def test_the_file_alone_is_refused_until_its_log_joins_it(crashed, tmp_path):
    moved = shutil.copy(crashed, tmp_path / "elsewhere")
    with pytest.raises(StateError, match="without notes-wal"):
        count(moved)
    shutil.copy(f"{crashed}-wal", tmp_path / "elsewhere")
    assert count(moved) == 20


def test_the_file_alone_is_whole_after_a_clean_stop(crashed, tmp_path, caplog):
    assert count(crashed) == 20
    assert count(shutil.copy(crashed, tmp_path / "elsewhere")) == 20
    assert not caplog.text


def test_a_log_that_another_program_folded_in_is_only_remarked_on(crashed, caplog):
    with closing(sqlite3.connect(crashed)) as other:
        other.execute("SELECT * FROM notes").fetchall()
    assert count(crashed) == 20
    assert "notes-wal is gone" in caplog.text


def test_a_log_that_was_left_behind_is_kept(crashed, tmp_path, caplog):
    moved = shutil.move(crashed, tmp_path / "elsewhere")
    assert count(crashed) == 0
    (kept,) = crashed.parent.glob("notes-wal.*")
    assert str(kept) in caplog.text
    shutil.copy(kept, f"{moved}-wal")
    assert count(moved) == 20


def test_a_start_beside_a_reader_and_then_a_crash_raise_no_alarm(crashed, tmp_path):
    for name in ("backup", "vacuumed"):
        (tmp_path / name).unlink()
    with Database(crashed, "notebook", 1, read_only=True) as reader, reader.transaction():
        reader.execute("SELECT * FROM notes")
        subprocess.run([sys.executable, "-c", CRASH, crashed, tmp_path], check=True)
    assert count(crashed) == 40
