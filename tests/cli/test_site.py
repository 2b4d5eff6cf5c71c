import json
import re
import signal
import subprocess
import sys
import tomllib
from unittest.mock import patch

import grpc
import joblib
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from flwr_coma.cli.live.templates import site_template
from flwr_coma.client import connection
from flwr_coma.client.config import SiteConfig
from flwr_coma.client.from_config import open_site
from flwr_coma.core.sets import Intervals
from flwr_coma.host.pem import as_pem
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.proto.messages import Failure
from flwr_coma.server.grpc_grid import GrpcGrid
from flwr_coma.server.identity.authority import Authority, new_key, new_request
from flwr_coma.strategies.modes import strategy_for
from support.command import coma
from support.paths import ROOT
from support.site_queries import ask, query
from support.sites import linear_data

CASES = '\n[cases]\nfile = "cases.csv"\nkey = "id"\n'


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    x, y = linear_data(200, 0)
    pd.DataFrame(x, columns=["a", "b"]).assign(y=y).to_csv(tmp_path / "ward.csv", index=False)
    (config := tmp_path / "ward.toml").write_text(site_template("ward", coordinator="127.0.0.1:1"))
    return config


def edit(config, old, new):
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new, 1))


def opened(config):
    return open_site(read_config_file(SiteConfig, config), config, accept_changes=False)


def started(config, *flags):
    """The command up to the point where it would dial."""
    with patch.object(connection, "connect"):
        return coma("site", config, *flags)


def certify(config, name="ward", days=365):
    """Writes the site's TLS files, and returns a coordinator's credentials."""
    authority, key = Authority.create(365), new_key()
    ca, own = as_pem(authority.certificate), as_pem(authority.sign(new_request(name, key), name, days))
    (folder := config.parent / "certs").mkdir()
    for file, content in (("ca.crt", ca), ("ward.crt", own), ("ward.key", as_pem(key))):
        (folder / file).write_bytes(content)
    hub = authority.sign(new_request("hub", key), "hub", 1, ["127.0.0.1"])
    return grpc.ssl_server_credentials([(as_pem(key), as_pem(hub))], ca, require_client_auth=True)


def test_a_site_answers_over_mutual_tls_stops_cleanly_and_starts_again_with_no_fit(config):
    strategy, logs, sent = strategy_for("decentralized", None, min_sites=1), [], []
    with GrpcGrid(credentials=certify(config)) as grid:
        edit(config, "127.0.0.1:1", grid.address)
        for stop in (signal.SIGTERM, signal.SIGINT):
            command = [sys.executable, "-m", "flwr_coma.cli", "site", config]
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
                try:
                    strategy.exchange.roster.wait_for(1, grid, 120)
                    (prediction,) = strategy.predict(grid, {"b": 1, "a": 2})
                    sent.append(prediction.sets["ward"])
                    strategy.observe(prediction.case_id, 6.0)
                    audit = coma("site", config, "--audit").out
                finally:
                    process.send_signal(stop)
                logs.append(process.communicate()[1])
            assert process.returncode == 0
    assert 3 in sent[0] and sent[1].size > sent[0].size
    assert [json.loads(line)["set"] for line in audit.splitlines()] == [each.to_dict() for each in sent]
    assert ["200 rows" in log for log in logs] == [True, False]
    assert all(log.endswith("has stopped.\n") and "Traceback" not in log for log in logs)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("version = 1", "version = 2", "upgrade"),
        ("127.0.0.1:1", "https://hub", "HOST:PORT"),
        ("alpha = 0.1", "alpha = 90", "miscoverage"),
        ("# budget = 10000", "budgit = 1", "did you mean 'budget'"),
        ("# budget-hours", "budget-hours", "needs 'privacy.budget'"),
        ("# round-to = 0.5", "round-to = -1", "'privacy.round-to' must be"),
        ('"ward.csv"', '"absent.csv"', "absent.csv cannot be read"),
        ('target = "y"', 'target = "z"', "[data] target: there is no column 'z'"),
        ('"linear"', '"linaer"', "did you mean linear"),
        ("# window = 1000", "window = 0", "[model]: window must be"),
        ("# parameters = { max_depth = 8 }", "parameters = { depth = 8 }", "depth"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(config, old, new, reason):
    edit(config, old, new)
    result = started(config, "--insecure")
    assert result.code == 2
    assert reason in result.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"name": "clinic"}, "ward.crt is for 'clinic'"), ({"days": -1}, "expired"), (None, "coma certs")],
)
def test_tls_files_are_checked_before_the_fit(config, options, reason):
    if options:
        certify(config, **options)
    result = started(config)
    assert result.code == 2 and reason in result.err
    assert not (config.parent / "state").exists()


def test_changes_to_the_model_need_accepting_and_the_others_do_not(config):
    assert started(config, "--insecure").code == 0
    (config.parent / "ward.csv").rename(config.parent / "moved.csv")
    for old, new in (("ward.csv", "moved.csv"), ("# budget =", "budget ="), ("127.0.0.1:1", "127.0.0.1:2")):
        edit(config, old, new)
    assert started(config, "--insecure").code == 0
    edit(config, "# window", "window")
    refused = started(config, "--insecure")
    assert refused.code == 2 and "[model] window was unset and is now 1000" in refused.err
    assert "200 rows" in started(config, "--insecure", "--accept-changes").err


def test_the_controls_and_reading_options_take_effect(config):
    (config.parent / "ward.csv").write_text("Title\nid;x;y\n" + "7;-9;1,250\n" * 40 + "8;1;-9\n")
    edit(config, '"y"', '"last"\ndecimal = ","\nskip-rows = 1\nna-values = [-9]\ndrop = [1]')
    edit(config, "[privacy]", "[privacy]\nbudget = 1\nround-to = 0.2")
    with opened(config) as site:
        assert ask(site, query(["1"], {"x": 0})).sets == [Intervals([(1.2, 1.4)])]
        assert ask(site, query(["2"], {"x": 0})).failure == Failure.BUDGET


def test_the_table_of_cases_is_read_again_when_it_changes(config, caplog):
    (table := config.parent / "cases.csv").write_text("id,b,a\n007,1,2\n,0,0\n")
    config.write_text(config.read_text() + CASES)
    keyed = query(["1", "2"], keys=["007", "7"])
    with opened(config) as site:
        sets = ask(site, query(["1", "2"], [[2, 1], [5, 1]])).sets
        assert ask(site, keyed).sets == [sets[0], None]
        table.write_text("id,b,a\n007,1,2\n007,1,5\n")
        assert ask(site, keyed).failure == Failure.FEATURES
        assert "row 3, column 'id': '007' is an earlier row's key" in caplog.text
        table.unlink()
        assert ask(site, keyed).failure == Failure.FEATURES
        table.write_text("id,b,a\n007,1,2\n7,1,5\n")
        assert ask(site, keyed).sets == sets


@pytest.mark.filterwarnings("ignore:.*is a pickle")
def test_a_saved_model_is_found_beside_the_file_and_its_content_counts(config):
    x, y = linear_data(50, 1)
    joblib.dump(LinearRegression().fit(x, y), saved := config.parent / "own.joblib")
    edit(config, '"linear"', '"own.joblib"')
    with opened(config) as site:
        assert 3 in ask(site, query(["1"], [[2, 1]])).sets[0]
    joblib.dump(LinearRegression().fit(x, -y), saved)
    assert "the content of the model's file has changed" in started(config, "--insecure").err


def test_a_function_needs_no_data(config):
    (config.parent / "ward_rule.py").write_text("def sets(cases, alpha):\n    return [(0, 1)] * len(cases)\n")
    head = config.read_text().partition("[tls]")[0]
    config.write_text(head + '[model]\nname = "ward_rule.py:sets"\n')
    with opened(config) as site:
        assert ask(site, query(["1"], [[2]])).sets == [Intervals([(0, 1)])]
    assert "has no [tls] table" in started(config).err


def test_the_template_keeps_text_as_text_and_its_commented_keys_are_real(config):
    name = 'St. "Jörg" \\ 🏥'
    assert tomllib.loads(site_template(name, coordinator="hub:1", target="a\x7f\n"))["name"] == name
    config.write_text(re.sub(r"(?m)^# (?=[\w-]+ = |\[cases)", "", config.read_text()))
    settings = read_config_file(SiteConfig, config)
    assert (settings.cases.key, settings.privacy.round_to, settings.model.window) == ("patient_id", 0.5, 1000)


def test_the_manuals_file_is_valid(config):
    page = (ROOT / "docs" / "site.md").read_text()
    config.write_text("\n".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)))
    assert read_config_file(SiteConfig, config).privacy.budget == 10_000
