import json
import random

import pytest

from flwr_coma import Aggregator, Intervals
from flwr_coma.core.scoring.pairing import PAIRED
from flwr_coma.core.scoring.tally import Tally
from support.runs import intervals, labels

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")

ANSWERS = {
    "always": lambda t: True,
    "late": lambda t: t >= 40,
    "leaves": lambda t: t < 70,
    "odd": lambda t: t % 2,
}


@pytest.mark.parametrize("source", [intervals, labels])
def test_each_site_is_paired_on_its_own_cases_through_late_outcomes_and_restarts(source):
    coma, draw, waiting = Aggregator(eta=0, loss="bounded"), random.Random(0), []
    expected = {site: Tally() for site in ANSWERS}
    for t, (sets, y) in enumerate(source(200, ANSWERS)):
        if source is intervals and t % 9 == 0:
            sets = dict.fromkeys(sets, Intervals.everything())
        prediction = coma.predict({site: sets[site] for site in sets if ANSWERS[site](t)})
        waiting.append((prediction, y))
        for site in prediction.sets:
            expected[site].add_set(prediction.set)
        if len(waiting) > 15:
            prediction, y = waiting.pop(draw.randrange(len(waiting)))
            coma.observe(prediction.case_id, y)
            for site in prediction.sets:
                expected[site].add_outcome(prediction.set, y, y not in prediction, 0.1)
        if t % 50 == 0:
            coma = Aggregator.from_state(json.loads(json.dumps(coma.export_state())))
    for site, own in coma.summary().to_dict()["sites"].items():
        figures = expected[site].figures()
        assert [own[f"merged_{key}"] for key in PAIRED] == [figures[key] for key in PAIRED], site
        assert own["gain"] == 1 - figures["mean_size"] / own["mean_size"]


def test_a_state_that_kept_no_pairs_claims_no_gain_for_a_site_that_missed_cases():
    coma = Aggregator(eta=0)
    coma.predict({"a": (0, 4)})
    coma.predict({"a": (0, 4), "b": (0, 2)})
    state = coma.export_state()
    del state["scores"]["pairing"]
    for _ in range(2):
        coma = Aggregator.from_state(state)
        coma.predict({"a": (0, 4), "b": (0, 2)})
        state = coma.export_state()
    sites = coma.summary().sites
    assert (sites["a"].gain, sites["b"].gain) == (0.375, None)
