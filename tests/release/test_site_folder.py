"""A site's folder from an early release is migrated whole."""

import json

import pytest
from release.site_folder import opened, outcome

from flwr_coma.client import read_audit
from flwr_coma.core.run_settings import Settings
from support.models import table
from support.site_canaries import content, erasing
from support.site_queries import ask, query, sql

pytestmark = pytest.mark.slow


def test_every_run_keeps_its_waiting_cases_and_what_it_learned(early_release, tmp_path):
    stored = json.loads(early_release.python("-m", "release.site_folder", tmp_path))
    assert sql(tmp_path, "SELECT count(DISTINCT run) FROM changes") == [(2,)]
    assert [record.to_dict() for record in read_audit(tmp_path)] == stored["audit"]
    assert sql(tmp_path, "SELECT version FROM format") == [(1,)]
    with opened(tmp_path) as site:
        for then in stored["states"]:
            run = {"run": then["run_id"], "settings": Settings(**then["settings"])}
            ask(site, query(**run))
            now = site.export_state()
            assert len(now["pending"]) == 130
            for key in ("applied", "clock", "pending"):
                assert now[key] == then[key]
            if early_release.version != "0.1.0":  # whose tracker took late outcomes by another rule
                assert now["tracker"] == then["tracker"]
            assert now["predictor"].items() >= then["predictor"].items()
            assert sum(count for _, count in now["spending"]["slots"]) == 660
            ask(site, query(outcomes=[(now["applied"] + 1, now["pending"][0][0], 0.0)], **run))
            assert site.export_state()["predictor"]["learned"] == then["predictor"]["learned"] + 1
    assert [record.to_dict() for record in read_audit(tmp_path)] == stored["audit"]

    def traces(case):
        values = (f"-case-{case:03}", repr(outcome(case)), repr(float(table(330, 1)[0].iloc[case, 0])))
        return [value.encode() in content(tmp_path) for value in values]

    assert traces(10) == traces(298) == [True] * 3  # one was refitted on, and one is among the changes
    with opened(tmp_path) as site:
        ids = [f"{run}-case-{case:03}" for run in ("old", "new") for case in (10, 298)]
        assert ask(site, erasing(ids, **run)).erased == 4
    assert (traces(10), traces(298), traces(11)) == ([False] * 3, [False] * 3, [True] * 3)
    with pytest.raises(AssertionError, match="has version 2"):
        early_release.python("-m", "release.site_folder", tmp_path)
