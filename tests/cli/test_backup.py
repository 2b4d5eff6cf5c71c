"""`coma backup` and `coma restore`."""

import json
import shutil
import sqlite3
import threading
import zipfile
from contextlib import closing

import pytest

from flwr_coma import StateError
from flwr_coma.client import read_audit, site_app
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.host import backups
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.server.live.history import History
from flwr_coma.server.live.journal import Journal
from flwr_coma.simulations import LocalGrid
from flwr_coma.strategies import IidComa
from support.command import coma
from support.live import fixed_site, set_keys, sql, started
from support.paths import FIXTURES
from support.sites import linear_data
from support.waiting import in_thread


def predict(client, numbers):
    return client.predict([[0.0]] * len(numbers), ids=[f"case-{number}" for number in numbers])


def rounds(folder):
    with History(folder) as history:
        return history.strategy.aggregator.rounds


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".lock"}


@pytest.fixture
def stopped(federation, tmp_path):
    """A coordinator with 30 cases, and `backup.zip`, which was made while it ran and had 10."""
    live = federation("a", quorum=1)
    client, _ = started(live)
    predict(client, range(10))
    assert coma("backup", live.config, tmp_path / "backup.zip").code == 0
    predict(client, range(10, 30))
    live.close()
    return live


def test_a_restore_after_a_crash_is_whole_and_can_be_undone(federation, tmp_path):
    live = federation("a", quorum=1)
    process = live.start("coordinator")
    live.dial(fixed_site("a"))
    live.wait_for("a")
    client = live.client()
    first = predict(client, range(300))
    assert "300 cases" in coma("backup", live.config, tmp_path / "backup.zip").err
    assert (tmp_path / "backup.zip").stat().st_mode & 0o077 == 0
    predict(client, range(300, 700))
    assert "stop the process" in coma("restore", live.config, tmp_path / "backup.zip").err
    process.kill()
    process.wait()

    restored = coma("restore", live.config, tmp_path / "backup.zip")
    (kept,) = live.state.glob("replaced-*")
    assert (restored.code, rounds(live.state)) == (0, 300)
    assert str(kept) in restored.err
    live.serve()
    live.wait_for("a")
    again = predict(live.client(), range(295, 305))
    assert [answer.repeated for answer in again] == [True] * 5 + [False] * 5
    assert again[0].set == first[295].set
    live.close()

    assert coma("restore", live.config, kept).code == 0
    assert rounds(live.state) == 700
    assert sorted(map(rounds, live.state.glob("replaced-*"))) == [305, 700]


def test_backups_under_load_are_whole_and_a_folder_stands_for_its_newest(federation, tmp_path):
    live, done = federation("a", quorum=1), threading.Event()
    client, _ = started(live)

    def load():
        for start in range(0, 10**6, 7):
            predict(client, range(start, start + 7))
            if done.is_set():
                return

    folder = tmp_path / "backups"
    loading = in_thread(load)
    codes = [coma("backup", live.config, f"{folder}/").code for _ in range(3)]
    done.set()
    loading.result(60)
    assert (codes, coma("backup", live.config, folder).code) == ([0] * 3, 0)
    live.close()
    total = rounds(live.state)
    files = list(folder.iterdir())
    assert len(files) == 4
    for file in files:
        assert coma("restore", live.config, file).code == 0
        held = sql(live.state, "SELECT case_id FROM events WHERE kind = 'prediction'")
        assert sorted(held) == sorted((f"case-{number}",) for number in range(rounds(live.state)))
    shutil.rmtree(live.state)
    assert coma("restore", live.config, folder).code == 0
    assert rounds(live.state) == total


def rezipped(path, change):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    change(files)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def with_manifest(**keys):
    def change(files):
        files["backup.json"] = json.dumps(json.loads(files["backup.json"]) | keys)

    return lambda path: rezipped(path, change)


def with_a_broken_page(files):
    files["coordinator.db"] = files["coordinator.db"][:-8192] + b"\x07" * 8192


SPOILT = [
    (lambda path: path.write_bytes(path.read_bytes()[:-100]), "is damaged"),
    (lambda path: path.write_text("a,b\n1,2\n"), "is not a database"),
    (lambda path: path.write_bytes(b""), "is not a database"),
    (lambda path: rezipped(path, with_a_broken_page), "is damaged"),
    (lambda path: rezipped(path, lambda files: files.pop("backup.json")), "not from `coma backup`"),
    (with_manifest(version=2), "upgrade"),
    (with_manifest(owner="site-a"), "a backup of 'site-a'"),
    (lambda path: shutil.copy(FIXTURES / "site-v1" / "site.sqlite", path), "it is a flwr-coma site database"),
    (lambda path: path.unlink(), "check the path"),
]


def test_a_bad_backup_changes_nothing(stopped, tmp_path):
    before = contents(stopped.state)
    for spoil, cause in SPOILT:
        spoil(bad := shutil.copy(tmp_path / "backup.zip", tmp_path / "bad.zip"))
        refused = coma("restore", stopped.config, bad)
        assert (refused.code, cause in refused.err, "bad.zip" in refused.err) == (2, True, True), refused.err
        assert contents(stopped.state) == before


def test_files_that_were_copied_by_hand_are_restored_with_what_is_wrong_with_them(federation, tmp_path):
    live, standby = federation("a", quorum=1), federation("a", folder="standby")
    client, _ = started(live)
    predict(client, range(10))
    assert coma("backup", live.config, tmp_path / "backup.zip").code == 0
    predict(client, range(10, 30))
    assert "use `coma backup`" in coma("restore", standby.config, live.state).err
    live.close()

    def restored():
        result = coma("restore", standby.config, copy)
        assert result.code == 0
        return [line for line in result.err.splitlines() if line.startswith("warning")], rounds(standby.state)

    with Journal(live.state).database as database:  # whose files are now as a crash would leave them
        database.execute("UPDATE events SET time = 0")
        copy = shutil.copytree(live.state, tmp_path / "copy")
    assert restored() == ([], 30)

    alone = shutil.copy(copy / "coordinator.db", tmp_path / "alone.db")
    assert "alone.db-wal is not beside it" in coma("restore", standby.config, alone).err
    shutil.copy(alone, standby.state / "coordinator.db")
    assert "changes may be missing" in coma("backup", standby.config, tmp_path / "parted.zip").err

    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        archive.extract("coordinator.db", copy)
    (warning,), cases = restored()
    assert "belongs to another file, and is left out" in warning and cases == 10
    shutil.copytree(copy, standby.state, dirs_exist_ok=True)
    assert "the log of another file" in coma("backup", standby.config, tmp_path / "mixed.zip").err


def test_a_backup_of_another_run_is_remarked_on_and_damage_in_what_it_replaces_is_not(stopped, tmp_path):
    assert "warning" not in coma("restore", stopped.config, tmp_path / "backup.zip").err
    assert "another federation's?" in coma("restore", stopped.config, FIXTURES / "coordinator-v1").err
    (stopped.state / "coordinator.db").write_bytes(b"x" * 5000)
    assert "warning" not in coma("restore", stopped.config, tmp_path / "backup.zip").err
    assert rounds(stopped.state) == 10


def test_a_backup_replaces_nothing_and_needs_a_state(stopped, tmp_path):
    before = (tmp_path / "backup.zip").read_bytes()
    assert "exists" in coma("backup", stopped.config, tmp_path / "backup.zip").err
    assert (tmp_path / "backup.zip").read_bytes() == before
    assert "keeps no state" in coma("backup", stopped.application, tmp_path / "new").err
    assert "there is no" in coma("backup", stopped.folder / "a" / "site.toml", tmp_path / "new").err
    assert not (tmp_path / "new").exists()


def test_a_restore_that_is_cut_short_bars_a_start_until_it_is_repeated(stopped, tmp_path, monkeypatch):
    def cut_short(_path):
        raise OSError(5, "Input/output error")

    with monkeypatch.context() as patched:
        patched.setattr(backups, "clear_log", cut_short)
        assert coma("restore", stopped.config, tmp_path / "backup.zip").code == 2
    with pytest.raises(StateError, match="cut short"):
        Journal(stopped.state)
    assert coma("restore", stopped.config, tmp_path / "backup.zip").code == 0
    Journal(stopped.state).database.close()
    assert rounds(stopped.state) == 10


def test_a_copy_that_sqlite_made_of_a_released_database_is_restored(federation, tmp_path):
    live = federation("a")
    released = shutil.copytree(FIXTURES / "coordinator-v1", tmp_path / "released")
    with (
        closing(sqlite3.connect(released / "coordinator.db")) as source,
        closing(sqlite3.connect(tmp_path / "nightly.db")) as copy,
    ):
        source.backup(copy)
    assert coma("restore", live.config, tmp_path / "nightly.db").code == 0
    assert rounds(live.state) == rounds(released) > 0


def test_a_site_comes_back_with_what_its_model_learned(federation, tmp_path):
    live = federation("a,b")
    config, state = live.folder / "a" / "site.toml", live.folder / "a" / "state"
    live.write_data("a", *linear_data(100, 0))
    config.write_text(config.read_text().replace('"linear"', '"river.linear_model.LinearRegression"'))
    set_keys(config, window=50)
    strategy, (x, y) = IidComa(share_outcomes=True), linear_data(1200, 1)
    rows = [dict(zip("uv", row, strict=True)) for row in x.tolist()]

    def answer(site, case_id):
        return strategy.predict(LocalGrid([site_app(site)]), rows[:1], ids=[case_id])[0].sets["a"]

    with open_site(read_config_file(SiteConfig, config), config, False) as site:
        untaught = answer(site, "untaught")
        for prediction, outcome in zip(strategy.predict(LocalGrid([site_app(site)]), rows), y, strict=True):
            strategy.observe(prediction.case_id, outcome + 20)
        answer(site, "delivers most outcomes")
        taught = answer(site, "taught")
        assert coma("backup", config, tmp_path / "a.zip").code == 0
    shutil.rmtree(state)

    assert "a backup of 'site-a'" in coma("restore", live.folder / "b" / "site.toml", tmp_path / "a.zip").err
    assert coma("restore", config, tmp_path / "a.zip").code == 0
    assert len(list(read_audit(state))) == 1203
    bare = shutil.copy(state / "site.sqlite", tmp_path / "bare.sqlite")
    assert "warning" not in coma("restore", config, bare).err  # its models are those in the folder
    with open_site(read_config_file(SiteConfig, config), config, False) as site:
        assert answer(site, "restored") == taught != untaught
    assert "belongs to the site 'a'" in coma("restore", live.folder / "b" / "site.toml", state).err
