import json
import os
import shutil
import subprocess
import sys

import pytest

from support.paths import ROOT


def run(*command, **options):
    finished = subprocess.run(command, capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "tests"))
    pip = [sys.executable, "-m", "pip", "--quiet"]
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", "--wheel-dir", tmp_path, source)
    run(*pip, "install", "--no-deps", "--no-index", "--target", target, *tmp_path.glob("*.whl"))
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    assert run(sys.executable, "-c", "import flwr_coma as c; print(c.__file__)", **outside).startswith(
        str(target)
    )

    methods = json.loads(run(target / "bin/coma", "demo", "--json", **outside))["methods"]
    assert list(methods) == ["decentralized", "centralized", "decentralized-blend"]
    for summary in methods.values():
        assert abs(summary["coverage"] - 0.9) < 0.03
        assert len(summary["sites"]) == 4
    blend = methods["decentralized-blend"]
    assert blend["mean_size"] < min(site["mean_size"] for site in blend["sites"].values())
    page = (tmp_path / "coma-demo/report.html").read_text(encoding="utf-8")
    assert "For all 4 sites, the merged sets were" in page.partition("side by side")[0]


def test_results_are_utf_8_whatever_the_locale(tmp_path):
    (tmp_path / "sets.csv").write_text("y,Zoë_lower,Zoë_upper\n1,0,2\n", encoding="utf-8")
    ascii_only = {"env": os.environ | {"PYTHONIOENCODING": "ascii"}, "encoding": "utf-8"}
    assert "Zoë" in run(sys.executable, "-m", "flwr_coma.cli", "merge", tmp_path / "sets.csv", **ascii_only)


def test_the_command_line_starts_without_heavy_imports():
    loaded = run(sys.executable, "-c", "import sys, flwr_coma.cli; print(*sys.modules)").split()
    assert {"numpy", "pandas", "sklearn", "flwr", "grpc", "matplotlib"}.isdisjoint(loaded)
