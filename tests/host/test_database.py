import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from flwr_coma.core.errors import StateError
from flwr_coma.host.database import Database


def notes(path, version=1, **options):
    return Database(path, "notebook", version, "CREATE TABLE notes (text);", **options)


@pytest.fixture
def path(tmp_path):
    with notes(path := tmp_path / "odd? #name%" / "notes.sqlite") as database:
        database.execute("INSERT INTO notes VALUES ('first')")
    return path


def test_files_are_private(path):
    with notes(path) as database:
        database.execute("INSERT INTO notes VALUES ('second')")
        assert [file.stat().st_mode & 0o077 for file in (path.parent, *path.parent.iterdir())] == [0] * 5


def test_a_failed_transaction_leaves_nothing(path):
    with notes(path) as database:
        with pytest.raises(KeyError), database.transaction() as connection:
            connection.execute("DELETE FROM notes")
            raise KeyError
        assert list(database.rows("SELECT * FROM notes")) == [("first",)]


def test_a_second_writer_is_refused_until_the_first_is_killed_and_readers_never_are(path):
    script = (
        "import sys; from flwr_coma.host.database import Database; d = Database(sys.argv[1], 'notebook', 1);"
        "d.execute(\"INSERT INTO notes VALUES ('second')\"); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as first:
        assert first.stdout.readline()
        with pytest.raises(StateError, match="in use by another process"):
            notes(path)
        with notes(path, read_only=True) as reader:
            assert len(reader.execute("SELECT * FROM notes")) == 2
            with pytest.raises(StateError):
                reader.execute("DELETE FROM notes")
        first.kill()
    with notes(path) as database:
        assert database.execute("SELECT * FROM notes") == [("first",), ("second",)]


def test_a_full_disk_loses_nothing(path):
    with notes(path) as database:
        database.execute("PRAGMA max_page_count = 4")
        with pytest.raises(StateError, match="the disk is full"), database.transaction() as connection:
            connection.execute("INSERT INTO notes VALUES (zeroblob(100000))")
        assert database.execute("SELECT * FROM notes") == [("first",)]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:5000], lambda data: data[::-1]])
def test_a_damaged_file_is_reported_and_left_alone(path, damage):
    path.write_bytes(content := damage(path.read_bytes()))
    with pytest.raises(StateError, match="is damaged"), notes(path) as database:
        database.execute("SELECT * FROM notes")
    assert path.read_bytes() == content


def test_other_formats_and_newer_versions_are_refused(path, tmp_path):
    with pytest.raises(StateError, match="is a notebook, not a diary"):
        Database(path, "diary", 1)
    notes(tmp_path / "newer", version=2).close()
    with pytest.raises(StateError, match=r"has version 2.*upgrade"):
        notes(tmp_path / "newer")
    with closing(sqlite3.connect(tmp_path / "foreign")) as foreign:
        foreign.execute("CREATE TABLE format (size)")
    with pytest.raises(StateError, match="another program's database"):
        notes(tmp_path / "foreign")


def test_a_reader_creates_nothing_and_a_bad_folder_is_named(path, tmp_path):
    with pytest.raises(StateError, match="there is no notebook"):
        notes(tmp_path / "absent" / "notes", read_only=True)
    assert not (tmp_path / "absent").exists()
    with pytest.raises(StateError, match="check its folder"):
        notes(path / "notes")
