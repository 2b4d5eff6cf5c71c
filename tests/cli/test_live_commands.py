"""`coma init`, `certs`, `predict`, `observe` and `status`, with files."""

import csv
import io
import re
import stat

import pytest

from flwr_coma.client.config import SiteConfig
from flwr_coma.host.toml_file import read_config_file
from flwr_coma.server.live.config import ApplicationConfig, CoordinatorConfig
from support.command import coma
from support.live import Federation, fixed_site, label_site, set_keys, started
from support.waiting import in_thread


def refusal(*arguments):
    finished = coma(*arguments)
    assert finished.code == 2, finished
    return finished.err.splitlines()[-1]


def rows(finished):
    return list(csv.DictReader(io.StringIO(finished.out)))


@pytest.fixture
def write(tmp_path):
    def make(text):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return path

    return make


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with Federation(tmp_path_factory.mktemp("live"), "a", "--policy", "paper") as running:
        running.serve()
        running.dial(fixed_site("a", table={"007": {"u": 0}}))
        running.wait_for("a")
        yield running


def test_init_writes_files_that_agree_and_whose_commented_keys_work(tmp_path):
    flags = [
        "--sites",
        "St. Mary, Zürich",
        "--alpha",
        0.05,
        "--mode",
        "decentralized",
        "--address",
        "hub.test:900",
    ]
    assert coma("init", tmp_path, *flags).code == 0
    for file in ("coordinator/coordinator.toml", "application/application.toml"):
        text = (tmp_path / file).read_text()
        (tmp_path / file).write_text(re.sub(r"^# ([a-z-]+ = )", r"\1", text, flags=re.MULTILINE))
    hub = read_config_file(CoordinatorConfig, tmp_path / "coordinator/coordinator.toml")
    site = read_config_file(SiteConfig, tmp_path / "Zürich/site.toml")
    application = read_config_file(ApplicationConfig, tmp_path / "application/application.toml")
    assert (hub.listen, site.coordinator, application.coordinator) == (
        "0.0.0.0:900",
        "hub.test:900",
        "hub.test:900",
    )
    assert (hub.access.sites, hub.quorum, hub.run.policy) == (["St. Mary", "Zürich"], 2, "blend")
    assert (hub.run.alpha, hub.run.share_outcomes, hub.run.max_pending) == (site.alpha, True, 10_000_000)
    assert coma("certs", "all", tmp_path).code == 0
    assert "hub.test 127.0.0.1" in coma("certs", "show", tmp_path / "coordinator/coordinator.crt").out
    assert "exists, and is left as it is" in refusal("init", tmp_path)


@pytest.mark.parametrize(
    "flags",
    [
        ["--sites", "../up"],
        ["--sites", "a,A"],
        ["--sites", "a,,b"],
        ["--sites", "authority"],
        ["--alpha", 1],
        ["--address", "hub"],
        ["--bounds", "5,1"],
        ["--bounds", "0,1", "--task", "classification"],
        ["--by-class"],
        ["--by-class", "--task", "classification", "--policy", "robust"],
    ],
)
def test_init_writes_nothing_for_bad_flags(tmp_path, flags):
    refusal("init", tmp_path / "new", *flags)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quorum": 0}, "quorum must be a whole number, at least 1"),
        ({"deadline": '"5s"'}, "'deadline' must be a number"),
        ({"deadline": "inf"}, "deadline must be a finite number"),
        ({"listen": '"7443"'}, "HOST:PORT"),
        ({"revoked": '["north"]'}, "serial numbers"),
        ({"alpha": 90}, "between 0 and 1"),
        ({"bounds": "[0]"}, "bounds are two numbers"),
        ({"bounds": "[0, nan]"}, "the lower bound must be below"),
        ({"bounds": "[0, 1]", "task": '"classification"'}, "the task is classification"),
        ({"mode": '"decentralized"'}, "outcomes must be shared"),
        ({"certificate": '"../a/a.crt"', "key": '"../a/a.key"'}, "names no host"),
    ],
)
def test_serve_names_a_bad_setting_and_writes_no_state(federation, keys, message):
    made = federation("a", **keys)
    line = refusal("serve", made.config)
    assert message in line
    assert str(made.config.parent) in line
    assert not made.state.exists()


def test_a_signing_request_gets_a_site_in_and_its_key_never_travels(federation, tmp_path):
    made, desk = federation("a"), tmp_path / "desk"
    home, authority = made.folder / "a", ["--authority", made.folder / "authority"]
    for file in ("a.key", "a.crt", "ca.crt"):
        (home / file).unlink()
    assert coma("certs", "request", "a", "--out", home).code == 0
    key = (home / "a.key").read_bytes()
    assert stat.S_IMODE((home / "a.key").stat().st_mode) == 0o600
    desk.mkdir()
    request = (home / "a.csr").rename(desk / "a.csr")
    assert "the request is for 'a', not 'b'" in refusal("certs", "sign", request, "--name", "b", *authority)
    assert "is not a signing request" in refusal("certs", "sign", home / "a.key", "--name", "a", *authority)
    assert coma("certs", "sign", request, "--name", "a", *authority).code == 0
    assert sorted(path.name for path in desk.iterdir()) == ["a.crt", "a.csr", "ca.crt"]
    for file in ("a.crt", "ca.crt"):
        (desk / file).rename(home / file)
    made.serve()
    made.dial(fixed_site("a"))
    assert coma("status", made.application, "--wait", 60, "--json").json["ready"]

    assert coma("certs", "request", "a", "--out", home).code == 0  # a renewal
    assert (home / "a.key").read_bytes() == key
    assert "already holds an authority" in refusal("certs", "authority", made.folder / "authority")


def test_a_file_can_be_sent_twice_and_its_ids_stay_text(live, write):
    cases = write("Case ID;u\n=1+1;0,5\n007;1,5\n")
    first = coma("predict", live.application, cases)
    assert first.out == "case_id,lower,upper,pieces,voters,error\n'=1+1,-1.0,1.0,,a,\n007,-1.0,1.0,,a,\n"
    again = coma("predict", live.application, write("case_id,U\n=1+1,0.5\n007,1.5\n"), "--json").json[
        "answers"
    ]
    assert [(a["case_id"], a["set"], a["repeated"]) for a in again] == [
        (case_id, {"intervals": [[-1, 1]]}, True) for case_id in ("=1+1", "007")
    ]
    outcomes = write("case_id,y\n'=1+1,0.5\n007,\n")
    assert coma("observe", live.application, outcomes).out == "1 applied, 0 repeated, 1 blank, 0 refused\n"
    partly = coma("observe", live.application, write("case_id,y\n=1+1,0.5\n7,1\n007,2\n"))
    assert (partly.code, partly.out) == (2, "1 applied, 1 repeated, 0 blank, 1 refused\n")
    assert "case '7' was never predicted" in partly.err


def test_a_refused_case_has_its_own_row_and_fails_the_command(live, write):
    asked = coma("predict", live.application, write("patient,secret\n007,x\n008,y\n"), "--key", "patient")
    known, unknown = rows(asked)
    assert (asked.code, known["key"], known["upper"], known["error"]) == (1, "007", "1.0", "")
    assert (unknown["key"], unknown["upper"]) == ("008", "")
    assert "the quorum is 1" in unknown["error"]


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        (["--drop", "name"], ["u", "y"]),
        (["--features", "U"], ["u"]),
        (["--key", "name"], []),
        (["--group", "name,y", "--drop", "name"], ["u", "y"]),
        (["--group", "name", "--features", "u"], ["u"]),
        (["--group", "y", "--key", "name"], []),
    ],
)
def test_only_the_chosen_columns_leave(federation, write, flags, columns):
    made = federation("p")
    made.serve()
    puppet = made.puppet("p")
    made.wait_for("p")
    site = in_thread(lambda: (query := puppet.query(), puppet.answer(query))[0])
    assert (
        coma("predict", made.application, write("n,name,u,y\n1,Ada,0.5,3\n"), "--id", "n", *flags).code == 0
    )
    assert [column.name for column in site.result(60).cases.columns] == columns


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("predict", "case_id,u\nx,1\nx,2\n", "row 3, column 'case_id': 'x' is an earlier row's id too"),
        ("predict", "case_id,u\nx,1\n,2\n", "row 3, column 'case_id': a blank cell cannot be a case id"),
        ("predict", "case_id,u\nx,1\nz,inf\n", "row 3, column 'u': 'inf' cannot be a feature"),
        ("observe", "case_id,y\nx,1\nz,high\n", "row 3, column 'y': 'high' is not a number"),
        ("observe", "case_id,value\nx,1\n", "--target: there is no column 'y'"),
    ],
)
def test_a_bad_file_is_refused_before_anything_is_sent(live, write, command, text, message):
    before = live.client().status().summary
    assert message in refusal(command, live.application, write(text))
    assert live.client().status().summary == before


@pytest.mark.parametrize(
    ("labels", "cell"), [((0, 1), "0|1"), (("=a", "b"), "'=a|b"), ((False, True), "False|True")]
)
def test_labels_in_files_match_the_sites_labels(federation, write, labels, cell):
    made = federation("a", "--task", "classification", "--policy", "paper")
    made.serve()
    made.dial(label_site("a", labels))
    made.wait_for("a")
    file = write(f"case_id,u,y\nx,0.5,{labels[1]}\n")
    assert rows(coma("predict", made.application, file, "--drop", "y"))[0]["labels"] == cell
    assert coma("observe", made.application, file).code == 0
    assert coma("status", made.application, "--json").json["summary"]["coverage"] == 1


def test_a_group_has_one_spelling_in_every_file(live, write):
    def groups(text):
        finished = coma(
            "predict", live.application, write(text), "--group", "bed,zip", "--drop", "zip", "--json"
        )
        assert "the sites get 'bed' as features" in finished.err.lower()
        return [answer["groups"] for answer in finished.json["answers"]]

    assert groups("bed,zip\n1,007\n2,008\n") == [{"bed": "1", "zip": "007"}, {"bed": "2", "zip": "008"}]
    assert groups("Bed,ZIP\n1.0,\n2.0,007\n") == [{"bed": "1"}, {"bed": "2", "zip": "007"}]


def test_a_flag_in_another_case_keeps_the_runs_column_and_a_look_alike_value_is_reported(live, write):
    def predict(text, flag):
        file = write("case_id,u,wing\n" + text)
        return coma("predict", live.application, file, "--group", flag, "--features", "u", "--json")

    assert "look alike" not in predict("east-1,0,East\n", "wing").err
    finished = predict("east-1,0,East\neast-2,0,east\n", "Wing")
    assert [answer["groups"] for answer in finished.json["answers"]] == [{"wing": "East"}, {"wing": "east"}]
    assert "count as different: 'East', 'east'" in finished.err
    assert "each case a group" in predict("east-3,0,East\n", "case_id").err


def test_a_column_of_too_many_groups_is_refused_before_it_fills_the_run(live, write):
    file = write("u,patient\n" + "".join(f"0,p{n}\n" for n in range(1001)))
    before = live.client().status().summary
    assert "'patient' has 1,001 values" in refusal("predict", live.application, file, "--group", "patient")
    assert live.client().status().summary == before


def test_outcomes_outside_the_bounds_are_left_out_and_counted(federation, write):
    made = federation("a", "--bounds", "0,10.000001")
    client, _ = started(made)
    client.predict([[0]] * 4, ids=list("wxyz"))
    file = write("case_id,y\nw,10\nx,-1\ny,99999\nz,\n")
    finished = coma("observe", made.application, file)
    assert (finished.code, finished.out) == (
        0,
        "1 applied, 0 repeated, 1 blank, 2 out of bounds, 0 refused\n",
    )
    assert "the first is -1.0, for case 'x'" in finished.err
    assert coma("observe", made.application, file, "--json").json["out_of_bounds"] == 2
    assert (client.status().summary.outcomes, client.status().summary.pending) == (1, 3)
    assert "quorum 1, bounds 0,10.000001\n" in coma("status", made.application).out


def test_status_says_who_is_missing(federation):
    made = federation("a,b")
    down = coma("status", made.application)
    assert (down.code, down.err.count("\n")) == (1, 1)
    assert f"cannot reach the coordinator at {made.address}" in down.err
    set_keys(made.config, quorum=1)
    made.serve()
    made.dial(fixed_site("a"))
    made.wait_for("a")
    waited = coma("status", made.application, "--wait", 0.1)
    assert (waited.code, waited.out.split(":")[0]) == (1, "Ready")
    assert waited.err.endswith("not connected: b\n")
