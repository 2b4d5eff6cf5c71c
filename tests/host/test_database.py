import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from flwr_coma.core.errors import StateError
from flwr_coma.host import checkpoints
from flwr_coma.host.database import Database, run_script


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
        assert [file.stat().st_mode & 0o077 for file in (path.parent, *path.parent.iterdir())] == [0] * 6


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


def add_authors(connection):
    run_script(connection, "ALTER TABLE notes ADD author; -- who; if known\nUPDATE notes SET author = 'a;b'")


def test_a_writer_migrates_step_by_step_and_a_reader_leaves_the_file_alone(path):
    steps = {
        1: add_authors,
        2: lambda connection: connection.execute("UPDATE notes SET author = author || '!'"),
    }
    with notes(path, 3, migrations=steps, read_only=True) as reader:
        assert (reader.version, reader.execute("SELECT * FROM notes")) == (1, [("first",)])
    with pytest.raises(StateError, match="has version 1"):
        notes(path, 3, migrations={2: steps[2]})
    for _ in range(2):
        with notes(path, 3, migrations=steps) as database:
            assert (database.version, database.execute("SELECT * FROM notes")) == (3, [("first", "a;b!")])
    with pytest.raises(StateError, match="has version 3"):
        notes(path)


def test_a_kill_during_a_migration_leaves_the_older_version_whole(path):
    script = (
        "import os, sys; from flwr_coma.host.database import Database, run_script;"
        "steps = {1: lambda c: run_script(c, 'DROP TABLE notes; CREATE TABLE t (x);')};"
        "steps[2] = lambda c: os._exit(9);"
        "Database(sys.argv[1], 'notebook', 3, migrations=steps)"
    )
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == 9
    with notes(path) as database:
        assert database.execute("SELECT * FROM notes") == [("first",)]


def holds(path, text):
    return any(text in file.read_bytes() for file in path.parent.iterdir())


def test_deleted_content_leaves_the_log_once_no_reader_needs_it(path):
    with notes(path) as database, notes(path, read_only=True) as reader:
        database.execute("INSERT INTO notes VALUES (?)", ("secret " * 5000,))
        with reader.transaction():
            reader.execute("SELECT * FROM notes")
            database.execute("DELETE FROM notes WHERE text != 'first'")
            assert not database.empty_log()
        assert holds(path, b"secret")
        assert database.empty_log()
        assert not holds(path, b"secret")


def test_a_checkpoint_in_the_background_is_not_taken_for_a_reader(path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_PAUSE_SECONDS", 0)
    with notes(path) as database, checkpoints.background_checkpoints(database):
        for _ in range(30):
            database.execute("INSERT INTO notes VALUES ('more')")
            assert database.empty_log()


def test_a_migration_clears_what_an_older_release_left_in_free_pages(path):
    with notes(path) as database:
        database.execute("PRAGMA secure_delete = OFF")
        database.execute("INSERT INTO notes VALUES (?)", ("secret " * 5000,))
        database.execute("DELETE FROM notes WHERE text != 'first'")
    assert holds(path, b"secret")
    with notes(path, 2, migrations={1: add_authors}):
        assert not holds(path, b"secret")
