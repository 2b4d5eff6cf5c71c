"""A federation with lags, from `coma init` to `coma predict` and `coma observe`."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.host.toml_file import read_config_file
from support.command import coma
from support.live import Federation, set_keys


def walk(units=("a",)):
    """Each unit's y is its last y plus x, and ends at 100, 200 and so on. So a set shows its lag."""
    rng, parts = np.random.default_rng(0), []
    for place, unit in enumerate(units, start=1):
        x = rng.normal(size=80)
        y = np.cumsum(x + rng.normal(0, 1e-4, 80))
        parts.append(pd.DataFrame({"who": unit, "x": x, "y": y - y[-1] + 100 * place}))
    return pd.concat(parts).sort_index(kind="stable")


def prepare(live, name, rows):
    rows.to_csv(live.folder / name / "data.csv", index=False)
    config = live.folder / name / "site.toml"
    config.write_text(config.read_text().replace('"linear"', '"sklearn.linear_model.LinearRegression"'))
    return config


def send(live, command, text, *flags):
    (path := live.folder / "sent.csv").write_text(text.replace(" ", "\n"))
    return coma(command, live.application, path, *flags)


def middles(live, text, *flags, voters="a"):
    rows = list(csv.DictReader(io.StringIO((finished := send(live, "predict", text, *flags)).out)))
    assert (finished.code, {row["voters"] for row in rows}) == (0, {voters}), finished
    return [round((float(row["lower"]) + float(row["upper"])) / 2) for row in rows]


def observe(live, rows):
    assert send(live, "observe", f"case_id,y {rows}").code == 0


def opened(live, name):
    config = live.folder / name / "site.toml"
    return live.enter_context(open_site(read_config_file(SiteConfig, config), config, accept_changes=False))


@pytest.mark.slow
def test_lags_follow_the_cases_through_late_outcomes_an_absence_and_a_crash(tmp_path):
    with Federation(tmp_path, "a,b", "--lags", 2, "--policy", "paper", quorum=1) as live:
        for name in "ab":
            prepare(live, name, walk().drop(columns="who"))
        live.serve()
        a = live.start("a", forked=True)
        live.wait_for("a")
        assert middles(live, "case_id,x 1,1 2,2 3,3") == [101, 102, 103]
        observe(live, "2,20")
        assert middles(live, "case_id,x 4,0") == [20]
        observe(live, "3,30 1,10")
        assert middles(live, "case_id,x,y_lag1,y_lag2 5,1,7,7") == [8]
        a.kill()
        b = live.dial(opened(live, "b"))
        live.wait_for("a", "disconnected")
        live.wait_for("b")
        middles(live, "case_id,x 6,0 7,0 8,0", voters="b")
        observe(live, "7,70 6,60 4,40")
        b.leave()
        live.start("a", forked=True)
        live.wait_for("b", "disconnected")
        live.wait_for("a")
        assert middles(live, "case_id,x 9,0") == [70]
        observe(live, "9,90 8,80")
        assert middles(live, "case_id,x 10,0") == [90]


def test_a_key_continues_its_own_units_series_across_a_restart(tmp_path):
    with Federation(tmp_path, "a", "--lags", 1, "--policy", "paper") as live:
        config = prepare(live, "a", walk(["007", "7"]))
        (tmp_path / "a" / "now.csv").write_text("who,x\n007,1\n7,2\n")
        text = config.read_text().replace("[data]\n", '[data]\nunit = "who"\n')
        config.write_text(text + '[cases]\nfile = "now.csv"\nkey = "who"\n')
        assert (checked := coma("check", config)).code == 0, checked
        live.serve()
        running = live.dial(site := opened(live, "a"))
        live.wait_for("a")
        assert middles(live, "case_id,who 1,007 2,7", "--key", "who") == [101, 202]
        observe(live, "2,50")
        assert middles(live, "case_id,who 3,007 4,7", "--key", "who") == [101, 52]
        running.leave()
        site.close()
        live.wait_for("a", "disconnected")
        live.dial(opened(live, "a"))
        live.wait_for("a")
        observe(live, "1,10")
        assert middles(live, "case_id,who,x 5,007,0 6,7,0") == [10, 50]


def test_without_shared_outcomes_the_first_case_is_refused_unless_it_brings_its_lags(tmp_path):
    with Federation(tmp_path, "a", "--policy", "paper") as live:
        set_keys(prepare(live, "a", walk().drop(columns="who")), lags=1)
        live.serve()
        live.dial(opened(live, "a"))
        live.wait_for("a")
        refused = send(live, "predict", "case_id,x 1,1")
        assert refused.code != 0
        assert "set share-outcomes = true" in refused.out + refused.err
        assert middles(live, "case_id,x,y_lag1 1,1,7") == [8]
