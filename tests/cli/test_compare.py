import json

import pytest

from support.command import coma

SMALL = ["--scenario", "shift", "--models", "linear,tree,ridge", "--rounds", 60]


@pytest.fixture(scope="module")
def compared():
    return coma("compare", *SMALL, "--mode", "centralized", "--eta", 2, "--json").json


def test_every_method_has_every_figure(compared):
    methods = compared["methods"]
    assert {"uniform", "union", "intersection", "alone:tree", "decentralized-eta-0.1"} < methods.keys()
    for name, summary in methods.items():
        assert summary["rounds"] == 60
        for key in ("coverage", "worst_local_coverage", "median_size", "empty_share", "held_coverage"):
            assert summary[key] is not None, (name, key)
        assert summary["needs_more_than_sets"] == (name == "ensemble")
        assert summary["messages_per_round"] == (0 if name.startswith("alone:") else 6)
    assert "no outcome" in methods["centralized"]["discloses"]
    assert "no outcome" not in methods["decentralized"]["discloses"]
    sent = [methods[name]["bytes_per_round"] for name in ("centralized", "decentralized", "ensemble")]
    assert 0 < sent[0] < sent[1] < sent[2]


@pytest.mark.parametrize(
    ("method", "flags"),
    [
        ("decentralized", []),
        ("centralized", ["--mode", "centralized"]),
        ("decentralized-robust", ["--policy", "robust"]),
        ("centralized-robust", ["--mode", "centralized", "--policy", "robust"]),
        ("decentralized-randomized", ["--randomize"]),
        ("uniform", ["--eta", 0]),
        ("iid", ["--mode", "iid"]),
        ("custom", ["--mode", "centralized", "--eta", 2]),
    ],
)
def test_a_method_is_what_simulate_gives(compared, method, flags):
    simulated = coma("simulate", *SMALL, *flags, "--json").json
    assert {key: compared["methods"][method][key] for key in simulated} == simulated


def test_repeats_in_workers_average_the_seeds():
    flags = ["--scenario", "noise", "--task", "classification", "--models", "lda,tree", "--rounds", 50]
    summary = coma("compare", *flags, "--seed", 3, "--repeats", 2, "--jobs", 2, "--json").json["methods"]
    one, two = (coma("simulate", *flags, "--seed", seed, "--json").json["mean_size"] for seed in (3, 4))
    assert summary["decentralized"]["mean_size"] == pytest.approx((one + two) / 2)
    assert summary["decentralized"]["standard_errors"]["mean_size"] == pytest.approx(abs(one - two) / 2)


def test_the_table_ends_with_the_verdict_that_the_report_opens_with(tmp_path):
    finished = coma("compare", *SMALL, "--window", 50, "--gamma", 0.02, "--out", tmp_path)
    run = json.loads((tmp_path / "run.json").read_text())
    assert finished.out.splitlines()[-1] == run["verdict"]
    assert "no outcome" not in finished.out  # a sliding window needs them in every mode
    assert len((tmp_path / "rounds-centralized-robust.csv").read_text().splitlines()) == 61
    assert "needs more than sets" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_model_that_gives_only_sets_is_compared_without_the_ensemble(tmp_path):
    (tmp_path / "rule.py").write_text("def wide(cases, alpha):\n    return [(-9, 9)] * len(cases)\n")
    finished = coma("compare", *SMALL[:2], "--rounds", 10, "--models", f"linear,{tmp_path}/rule.py:wide")
    assert "There is no ensemble" in finished.out
    assert "alone:wide" in finished.out


@pytest.mark.parametrize(
    "flags",
    [["--alpha", 1], ["--eta", -1], ["--tracker", "aci", "--step", 1], ["--runtime", "grpc", "--jobs", 2]],
)
def test_bad_settings_stop_before_any_work(flags):
    finished = coma("compare", *SMALL, *flags)
    assert (finished.code, finished.out, len(finished.err.splitlines())) == (2, "", 1)
