"""What a site does with a corrected outcome."""

import struct
import subprocess
from datetime import timedelta

import pytest

from flwr_coma.client import Site, StoredSite
from flwr_coma.core.cases import Cases, as_rows
from flwr_coma.proto.codec import encode_query
from flwr_coma.proto.erasures import case_digest
from flwr_coma.proto.messages import Erasure, Query
from support.site_queries import ADAPTING, ask, query, zero_site
from support.sites import with_scores
from support.waiting import eventually

WRONG, RIGHT = 98765.4321, 0.123456789


def correction(sequence, case_id, value):
    return query(outcomes=[(sequence, case_id, value, None, 0, True)])


def stored(folder, **options):
    return StoredSite(folder, lambda: Site("ward", with_scores(range(1, 10), window=20, **options)))


def held(folder):
    """Which of the two values the files have, as text or as a frame of the audit trail does."""
    content = subprocess.run(["cat", *folder.glob("site.sqlite*")], capture_output=True, check=True).stdout
    return [y for y in (WRONG, RIGHT) if repr(y).encode() in content or struct.pack("<d", y) in content]


def learned(site):
    state = site.export_state()["predictor"]
    return state["scores"][9:], [y for _, y in state["history"][9:]]


@pytest.mark.parametrize("refit_every", [None, 50])
@pytest.mark.parametrize("is_missed", [False, True])
def test_the_score_and_the_row_follow_and_an_erasure_takes_both_values(tmp_path, refit_every, is_missed):
    with stored(tmp_path, refit_every=refit_every) as site:
        ask(site, query(["y"] if is_missed else ["x", "y"], [[0]] * (2 - is_missed)))
        missed = Cases(["x"], as_rows([[0]])) if is_missed else None
        ask(site, query(outcomes=[(1, "x", WRONG, missed), (2, "y", 0.5)]))
        before = site.export_state()
        ask(site, query(outcomes=[(1, "x", 7.5, missed)]))  # sent again as corrected, since a reply was lost
        for sequence, value in enumerate([7.5, WRONG, RIGHT, RIGHT], start=3):
            ask(site, correction(sequence, "x", value))
            assert learned(site) == ([value, 0.5], [value, 0.5] if refit_every else [])
    with stored(tmp_path, refit_every=refit_every) as site:
        assert learned(site) == ([RIGHT, 0.5], [RIGHT, 0.5] if refit_every else [])
        assert site.export_state()["tracker"] == before["tracker"]
        assert held(tmp_path) == [WRONG, RIGHT]
        ask(site, encode_query(Query("run", 1, ADAPTING, 0.1, erasures=[Erasure(1, case_digest("x"))])))
        assert learned(site) == ([RIGHT, 0.5], [0.5] if refit_every else [])
        assert held(tmp_path) == [RIGHT]  # as a score, since the model predicts 0


def test_retention_takes_both_values(tmp_path):
    with StoredSite(tmp_path, zero_site, retention=timedelta(seconds=0.05)) as site:
        ask(site, query(["x"], [[0]]))
        ask(site, query(outcomes=[(1, "x", WRONG)]))
        ask(site, correction(2, "x", RIGHT))
        eventually(lambda: not held(tmp_path))


def test_a_site_that_never_had_the_wrong_value_leaves_other_scores_alone(tmp_path):
    with stored(tmp_path) as site:
        ask(site, query(["x", "y", "z"], [[0]] * 3))
        ask(site, query(outcomes=[(1, "y", WRONG), (2, "x", RIGHT), (3, "x", RIGHT, None, 0, True)]))
        ask(site, correction(4, "unknown", 3))
        ask(site, correction(6, "z", 0.5))  # its first value fell out of the coordinator's memory
        assert learned(site)[0] == [WRONG, RIGHT, 0.5]


def test_a_row_that_an_older_release_learned_is_found_by_its_values():
    site = Site("ward", with_scores(range(1, 10), window=20, refit_every=50))
    ask(site, query(["x", "y"], [[0], [1]]))
    ask(site, query(outcomes=[(1, "x", WRONG), (2, "y", WRONG)]))
    del (state := site.export_state())["predictor"]["marks"]
    site.restore_state(state)
    site.amend("y", RIGHT, (as_rows([[1]]), WRONG))
    assert learned(site)[1] == [WRONG, RIGHT]


def test_an_id_that_was_used_again_corrects_its_latest_case(tmp_path):
    with stored(tmp_path, refit_every=50) as site:
        for sequence, value in enumerate([0.5, WRONG], start=1):  # the coordinator's retention freed the id
            ask(site, query(["x"], [[sequence]]))
            ask(site, query(outcomes=[(sequence, "x", value)]))
        ask(site, correction(3, "x", RIGHT))
        assert learned(site) == ([0.5, RIGHT], [0.5, RIGHT])
