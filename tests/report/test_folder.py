import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from flwr_coma import InputError, StateError
from flwr_coma.report import RunWriter, load_run, write_report
from support.paths import FIXTURES
from support.runs import feed, intervals, record

pytestmark = pytest.mark.usefixtures("no_drawing")
FIXTURE = FIXTURES / "run-v1"


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def test_one_method_gives_four_files_and_the_bare_summary(tmp_path):
    folder = tmp_path / "new" / "run"
    summary = record(folder, intervals(20))
    assert set(contents(folder)) == {"run.json", "summary.json", "rounds.csv", "report.html"}
    assert json.loads((folder / "summary.json").read_text()) == summary
    run = load_run(folder)
    assert (run.command, run.seed, run.summaries) == ("coma merge", 7, {"coma": summary})
    assert run.versions["numpy"] == np.__version__


def test_several_methods_get_safe_and_distinct_files(tmp_path):
    (tmp_path / "rounds-a-b.csv").write_text("mine")
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        names = ["../A b", "a/b", "医院"]
        summaries = {name: feed(writer.recorder(name), intervals(n + 1)) for n, name in enumerate(names)}
        summaries["union"] = {"coverage": 1.0, "mean_size": 9.0}
        writer.finish(summaries)
    assert json.loads((tmp_path / "summary.json").read_text()) == {"methods": summaries}
    files = load_run(tmp_path).rounds_files.values()
    assert [path.name for path in files] == ["rounds-a-b-2.csv", "rounds-a-b-3.csv", "rounds-method.csv"]
    assert [len(path.read_text().splitlines()) for path in files] == [2, 3, 4]

    record(tmp_path, intervals(3))
    assert [path.name for path in tmp_path.glob("rounds-*")] == ["rounds-a-b.csv"]
    assert (tmp_path / "rounds-a-b.csv").read_text() == "mine"


def test_values_become_strict_json(tmp_path):
    settings = {"data": (Path("a.csv"),), "seed": np.int64(3), "models": {"b", "a"}}
    with RunWriter(tmp_path, command="x", settings=settings) as writer:
        writer.finish({"m": {"coverage": np.float32(0.5), "mean_size": float("nan")}})
    run = load_run(tmp_path)
    assert run.settings == {"data": ["a.csv"], "seed": 3, "models": ["a", "b"]}
    assert run.summaries == {"m": {"coverage": 0.5, "mean_size": None}}


@pytest.mark.parametrize("name", ["run.json", "summary.json", "rounds.csv", "report.html"])
def test_a_file_that_is_in_the_way_stops_the_run_before_it_starts(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"{name}.*choose another folder"):
        RunWriter(tmp_path, command="x", settings={})
    assert contents(tmp_path) == {name: b"{}"}


def test_a_file_that_appears_during_the_run_is_kept(tmp_path):
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        (tmp_path / "report.html").write_text("mine")
        with pytest.raises(InputError, match="not from an earlier run"):
            writer.finish({"m": {}})
    assert contents(tmp_path) == {"report.html": b"mine"}


@pytest.mark.parametrize("folder", ["file", "file/below"])
def test_a_file_is_not_a_folder(tmp_path, folder):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is not a folder"):
        RunWriter(tmp_path / folder, command="x", settings={})


def test_a_failed_run_changes_nothing(tmp_path):
    record(tmp_path, intervals(5))
    before = contents(tmp_path)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(InputError, match="not a prediction set"):
            record(folder, [*intervals(5, seed=1), ({"north": "oops"}, 1.0)])
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failing", range(8))
def test_a_failed_move_puts_the_earlier_run_back(tmp_path, monkeypatch, failing):
    record(tmp_path, intervals(5))
    before, rename, calls = contents(tmp_path), Path.rename, iter(range(100))

    def flaky(source, target):
        if next(calls) == failing:
            raise PermissionError("open in another program")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", flaky)
    with pytest.raises(StateError, match="open in another program"):
        record(tmp_path, intervals(6))
    assert contents(tmp_path) == before


def test_misuse_is_named(tmp_path):
    with RunWriter(tmp_path, command="x", settings={}) as writer:
        assert writer.recorder("a") is writer.recorder("a")
        with pytest.raises(InputError, match="at least one method"):
            writer.finish({})
        with pytest.raises(InputError, match="'a' was recorded"):
            writer.finish({"b": {}})
    with pytest.raises(InputError, match="closed"):
        writer.recorder("a")


def test_the_stored_format_still_opens(tmp_path):
    run = load_run(shutil.copytree(FIXTURE, tmp_path / "run"))
    assert list(run.summaries) == ["intervals", "labels", "union"]
    for method in run.rounds_files:
        merged = run.plot("size", method).axes[0].lines[0]
        assert merged.get_ydata()[-1] == run.summaries[method]["total_size"]
    assert "A small run." in write_report(run.folder).read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("run.json", '"version": 1', '"version": 2', "version 2.*upgrade"),
        ("run.json", "rounds-labels.csv", "../rounds.csv", "damaged"),
        ("run.json", '"command"', '"order"', "damaged.*command"),
        ("run.json", '"count": 4', '"count": "4"', "damaged"),
        ("run.json", "{", "[", "damaged"),
        ("summary.json", '"union"', '"onion"', "damaged.*union"),
        ("summary.json", '"coverage": 1.0', '"coverage": "all"', "coverage is not a number"),
        ("rounds-intervals.csv", "\n2,", "\n3,", "sorted, added or removed"),
        ("rounds-intervals.csv", "a_upper", "a_top", "no column 'a_upper'"),
        ("rounds-intervals.csv", "0.1,", "much,", "damaged.*much"),
        ("rounds-labels.csv", None, None, "cannot read.*rounds-labels.csv"),
        ("run.json", None, None, "holds no run.json"),
    ],
)
def test_damage_is_named_and_the_page_is_kept(tmp_path, name, old, new, message):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    (folder / "report.html").write_text("earlier")
    path = folder / name
    if old is None:
        path.unlink()
    else:
        path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        write_report(folder)
    assert (folder / "report.html").read_text() == "earlier"


def test_a_column_that_a_user_added_is_ignored(tmp_path):
    record(tmp_path, intervals(5))
    before = load_run(tmp_path)._trace("coma").latest
    path = tmp_path / "rounds.csv"
    path.write_text("".join(f"checked,{line}\n" for line in path.read_text().splitlines()))
    assert load_run(tmp_path)._trace("coma").latest == before


def test_a_file_that_was_cut_short_is_named(tmp_path):
    record(tmp_path, intervals(5))
    path = tmp_path / "rounds.csv"
    path.write_text("\n".join(path.read_text().splitlines()[:4]))
    with pytest.raises(InputError, match="3 of the run's 5 rounds"):
        write_report(tmp_path)


def test_heavy_libraries_wait_for_the_plots_and_pyplot_never_loads(tmp_path):
    script = f"""
import sys
from flwr_coma.report import RunWriter, load_run
RunWriter({str(tmp_path)!r}, command="x", settings={{}}).recorder("m")
run = load_run({str(FIXTURE)!r})
assert not {{"matplotlib", "pandas", "jinja2"}} & set(sys.modules)
run.plot("methods")
assert "matplotlib" in sys.modules and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
