import json
import re

import numpy as np
import pandas as pd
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
        assert summary["needs_more_than_sets"] == (name in ("ensemble", "pooled"))
        assert summary["messages_per_round"] == (0 if name.startswith(("alone:", "pooled")) else 6)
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
        ("decentralized-blend", ["--policy", "blend"]),
        ("centralized-blend", ["--mode", "centralized", "--policy", "blend"]),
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
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "needs more than sets" in page and "Charged size" in page
    methods = json.loads((tmp_path / "summary.json").read_text())["methods"]
    assert [line.split()[0] for line in finished.out.splitlines()[2 : 2 + len(methods)]] == list(methods)
    assert re.findall('<th scope="row"><bdi>(.*?)<', page.partition("side by side")[2])[
        : len(methods)
    ] == list(methods)
    assert re.search(r"<details[^>]* open>\s*<summary><h2><bdi>(.*?)<", page)[1] == next(iter(methods))


def test_the_methods_are_in_order_of_rank_and_pooled_has_none(compared):
    *methods, (last, pooled) = compared["methods"].items()
    sizes = [summary["charged_size"] for _, summary in methods if summary["held_coverage"]]
    assert sizes == sorted(sizes)
    assert [summary["rank"] for _, summary in methods] == [*range(1, len(sizes) + 1)] + [None] * (
        len(methods) - len(sizes)
    )
    assert methods[0][0] == compared["verdict"]["smallest"][0]
    assert (last, pooled["rank"]) == ("pooled", None)
    assert pooled["model"] in ("linear", "tree", "ridge")


def table(path, outcome):
    x = np.random.default_rng(0).normal(size=(160, 2))
    rows = {"x": x[:, 0], "ward": np.where(x[:, 1] > 0, "A", "B"), "y": outcome(x.sum(axis=1))}
    pd.DataFrame(rows).to_csv(path, index=False)
    return [path, "--target", "y", "--models", "linear,tree", "--group", "ward", "--json"]


def test_bounds_and_groups_reach_every_method(tmp_path):
    flags = [
        *table(tmp_path / "d.csv", lambda y: 1 / (1 + np.exp(-9 * y))),
        "--bounds",
        "0,1",
        "--tracker",
        "aci",
    ]
    methods = coma("compare", *flags).json["methods"]
    assert "custom" not in methods
    for name, summary in methods.items():
        assert summary["unbounded_share"] == 0 and summary["median_size"] <= 1, name
        assert sum(ward["outcomes"] for ward in summary["groups"]["ward"].values()) == 80, name
    simulated = coma("simulate", *flags, "--policy", "blend").json
    assert methods["decentralized-blend"]["groups"] == simulated["groups"]


def test_by_class_goes_only_to_blend(tmp_path):
    flags = table(tmp_path / "d.csv", lambda y: np.where(y > 1.2, "rare", "usual"))
    methods = coma("compare", *flags, "--by-class", "--eta", 2).json["methods"]
    by_class, plain = (
        coma("simulate", *flags, "--policy", "blend", *more).json for more in (["--by-class"], [])
    )
    assert methods["decentralized-blend"]["classes"] == by_class["classes"] != plain["classes"]
    assert methods["median"]["classes"] == methods["uniform"]["classes"]
    assert methods["custom"]["policy"] == "paper"


def test_progress_counts_the_runs():
    finished = coma("compare", *SMALL[:4], "--rounds", 10, "--eta", 2, "--json")
    runs = re.findall(r"^run (\d+) of (\d+), (\S+): 10 cases$", finished.err, re.MULTILINE)
    assert [(int(number), int(total)) for number, total, _ in runs] == [(n, 20) for n in range(1, 21)]
    assert {name for *_, name in runs} == {m for m in finished.json["methods"] if not m.startswith("alone:")}


def test_unbounded_sets_get_one_note_and_no_warning():
    finished = coma("compare", *SMALL, "--tracker", "aci", "--gamma", 0.5)
    assert finished.out.count("of the sets were unbounded") == 1
    assert "unbounded" not in finished.err


def test_a_model_that_gives_only_sets_is_compared_without_the_ensemble(tmp_path):
    (tmp_path / "rule.py").write_text("def wide(cases, alpha):\n    return [(-9, 9)] * len(cases)\n")
    finished = coma("compare", *SMALL[:2], "--rounds", 10, "--models", f"linear,{tmp_path}/rule.py:wide")
    assert "There is no ensemble" in finished.out
    assert "alone:wide" in finished.out


@pytest.mark.parametrize(
    "flags",
    [
        ["--alpha", 1],
        ["--eta", -1],
        ["--tracker", "aci", "--step", 1],
        ["--runtime", "grpc", "--jobs", 2],
        ["--by-class"],
        ["--policy", "blend", "--eta", 1],
        ["--task", "classification", "--bounds", "0,1"],
    ],
)
def test_bad_settings_stop_before_any_work(flags):
    finished = coma("compare", *SMALL, *flags)
    assert (finished.code, finished.out, len(finished.err.splitlines())) == (2, "", 1)
