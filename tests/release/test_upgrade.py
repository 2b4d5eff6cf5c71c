"""Real processes of two releases in one federation, over mutual TLS."""

import json
from contextlib import ExitStack

import pandas as pd
import pytest
from release.models import LONG

from flwr_coma.client import read_audit
from support.command import coma
from support.forked import Forked
from support.live import set_keys
from support.models import table
from support.waiting import eventually, spare_port

pytestmark = pytest.mark.slow


class Mixed(ExitStack):
    """A folder that the release made. Site a has an online model, and site b a window of scores."""

    def __init__(self, folder, release):
        super().__init__()
        self.folder, self.release, self.running, self.outcomes = folder, release, {}, {}
        release.coma("init", folder, "--sites", "a,b", "--address", f"127.0.0.1:{spare_port()}")
        release.coma("certs", "all", folder)
        self.config = folder / "coordinator" / "coordinator.toml"
        self.application = folder / "application" / "application.toml"
        set_keys(self.config, deadline=60, share_outcomes="true")
        for seed, name in enumerate("ab"):
            x, y = table(100, seed)
            x.assign(y=y).to_csv(folder / name / "data.csv", index=False)
        settings = folder / "a" / "site.toml"
        settings.write_text(settings.read_text().replace('"linear"', '"river.linear_model.LinearRegression"'))
        set_keys(folder / "b" / "site.toml", window=50)

    def run(self, *names, released):
        """Start these parties. A site that is running is killed first, and a coordinator stopped."""
        for name in names:
            self._end(name)
            own = (
                ["serve", self.config]
                if name == "coordinator"
                else ["site", self.folder / name / "site.toml"]
            )
            environment = self.release.environment if released else None
            process = Forked(
                ["-m", "flwr_coma.cli", *own], stderr=self.folder / f"{name}.log", env=environment
            )
            self.running[name] = process
            self.callback(process.wait)
            self.callback(process.kill)
        if len(self.running) == 3:
            self.call("status", "--wait", 120)

    def _end(self, name):
        if name == "coordinator" and name in self.running:
            self.running[name].terminate()
            assert self.running[name].wait() == 0
        elif name in self.running:
            self.running[name].kill()
            self.running[name].wait()
            eventually(lambda: self.call("status")["sites"][name]["state"] == "disconnected")

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def call(self, command, *arguments, released=False):
        arguments = command, self.application, *arguments, "--json"
        if released:
            return json.loads(self.release.coma(*arguments))
        return coma(*arguments).json

    def predict(self, prefix, count, seed, **who):
        """The outcomes are 20 above what the sites trained on, so a model that forgets is far off."""
        x, y = table(count, seed)
        ids = [f"{prefix}-{case}" for case in range(count)]
        self.outcomes[prefix] = pd.DataFrame({"case_id": ids, "y": y + 20})
        x.assign(case_id=ids).to_csv(self.folder / "cases.csv", index=False)
        answers = self.call("predict", self.folder / "cases.csv", **who)["answers"]
        assert [sorted(answer["voters"]) for answer in answers] == [["a", "b"]] * count
        return answers

    def observe(self, prefix, **who):
        self.outcomes[prefix].to_csv(self.folder / "outcomes.csv", index=False)
        return self.call("observe", self.folder / "outcomes.csv", **who)["applied"]

    def probe(self, prefix):
        """The weights and each site's set, for a new case whose features are always the same."""
        (answer,) = self.predict(prefix, 1, seed=99)
        last = [list(read_audit(self.folder / name / "state"))[-1] for name in "ab"]
        assert [record.case_id for record in last] == [answer["case_id"]] * 2
        return answer["voters"], *(record.set for record in last)


def known(summary):
    """The figures that have a value, each site's apart: a released coordinator lacks the newer ones."""
    sites = {(site, key): value for site, own in summary["sites"].items() for key, value in own.items()}
    return {key: value for key, value in (summary | sites).items() if key != "sites" and value is not None}


def test_each_party_is_upgraded_in_turn_while_outcomes_are_pending(first_or_latest_release, tmp_path):
    with Mixed(tmp_path, first_or_latest_release) as federation:
        federation.run("coordinator", "a", "b", released=True)
        federation.predict("first", LONG, seed=2)
        assert federation.observe("first") == LONG
        for seed, party in enumerate(("a", "coordinator", "b"), start=3):
            answers = federation.predict(party, 20, seed)
            before, summary = federation.probe(f"before {party}"), federation.call("status")["summary"]
            assert len(list(tmp_path.glob("a/state/model-*"))) == 2
            federation.run(party, released=False)
            assert known(federation.call("status")["summary"]).items() >= known(summary).items()
            assert federation.probe(f"after {party}") == before
            assert federation.predict(party, 20, seed) == [a | {"repeated": True} for a in answers]
            assert federation.observe(party) == 20

        _, online, _ = after = federation.probe("last")
        assert after != before
        assert sum(online.pieces[0]) / 2 == pytest.approx(federation.outcomes["last"].y[0], abs=4)
        assert federation.observe("first") == 0
        report = coma("report", federation.config, "--out", tmp_path / "report", "--json").json
        assert (report["rounds"], report["outcomes"]) == (LONG + 67, LONG + 60)
        for name in "ab":
            assert federation.log(name).count("Preparing") == 1
            assert "cache" not in federation.log(name)


def test_released_sites_and_applications_work_with_blend_in_every_mode(release, tmp_path):
    with Mixed(tmp_path, release) as federation:
        for mode in ("iid", "centralized", "decentralized"):
            set_keys(federation.config, mode=f'"{mode}"', state=f'"{mode}"', policy='"blend"')
            federation.run("coordinator", released=False)
            if mode == "iid":
                federation.run("a", "b", released=True)
            is_last = mode == "decentralized"
            federation.predict("first", 100, seed=2, released=is_last)
            before = federation.probe("before")
            assert federation.observe("first", released=is_last) == 100
            assert federation.probe("after")[1:] != before[1:]
            status = federation.call("status", released=is_last)
            assert (status["mode"], status["summary"]["outcomes"]) == (mode, 100)
            assert status["summary"]["policy"] == "blend"
