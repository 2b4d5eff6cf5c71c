"""Cases to correct, and the figures that they would have had with no mistake."""

import math
import random

from flwr_coma.core.scoring.scoreboard import Scoreboard

_LEARNED = {"policy", "level", "weight", "benched", "regret", "regret_bound", "pending", "expired"}


def made_cases(task, count):
    """Each case's sets and groups, and a function that draws an outcome. Two sites miss some cases."""
    draw = random.Random(0)

    def one_set():
        if task == "classification":
            return set(draw.sample("xyz", draw.choice([2, 3, 3, 3])))
        return draw.gauss(-2, 0.2), draw.gauss(2, 0.2)

    def outcome(absurd=0.0):
        if task == "classification":
            return draw.choice(["typo", "slip"] if draw.random() < absurd else "xxyz")
        return draw.choice([1e300, -1e50, 1e20]) if draw.random() < absurd else draw.gauss(0, 1)

    for t in range(count):
        sites = ["a", *["b"] * (t < 50 or t % 3 > 0), *["c"] * (t > 20)]
        yield {site: one_set() for site in sites}, {"ward": draw.choice("AB"), "age": str(t % 3)}, outcome


def rescored(predictions, outcomes):
    """The summary of these sets, had they got only these outcomes, in this order."""
    scores, by_id = Scoreboard(0.1), {prediction.case_id: prediction for prediction in predictions}
    for prediction in predictions:
        scores.groups.admit(prediction.groups)
        scores.add_prediction(prediction)
    for case_id, y in outcomes.items():
        prediction = by_id[case_id]
        misses = {site: y not in issued for site, issued in prediction.sets.items()}
        scores.add_outcome(prediction, y, y not in prediction, misses)
    learned = dict.fromkeys(_LEARNED - {"weight", "benched"})
    return scores.summary(dict.fromkeys(scores.sites), (), **learned)


def assert_same_figures(summary, expected, but=()):
    """All that no policy learns, to the last digits of a sum."""

    def flat(figures, path=""):
        for key, value in figures.items():
            if isinstance(value, dict):
                yield from flat(value, f"{path}{key}/")
            elif key not in _LEARNED and key not in but:
                yield path + key, value

    own, others = (dict(flat(s if isinstance(s, dict) else s.to_dict())) for s in (summary, expected))
    assert own.keys() == others.keys()
    for key, value in own.items():
        is_same = value == others[key] or math.isclose(value, others[key], rel_tol=1e-12, abs_tol=1e-13)
        assert is_same, (key, value, others[key])
