"""The policies `paper` and `robust` give the release's results, from the start and from its states."""

import json

import pytest
from release import streams

pytestmark = pytest.mark.filterwarnings("ignore::flwr_coma.ComaWarning")


def differences(then, now, place=""):
    """Keys may have been added, and sums may be taken in another order."""
    if isinstance(then, dict) and isinstance(now, dict) and then.keys() <= now.keys():
        for key in then:
            yield from differences(then[key], now[key], f"{place}.{key}")
    elif isinstance(then, list) and isinstance(now, list | tuple) and len(then) == len(now):
        for position, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{place}[{position}]")
    elif then != now and not (isinstance(then, float) and now == pytest.approx(then, rel=1e-9, abs=1e-12)):
        yield f"{place} was {then}, and is now {now}"


def test_the_results_are_the_releases(release):
    then = json.loads(release.python("-m", "release.streams"))
    now = {policy: streams.in_bulk(policy) for policy in streams.POLICIES}
    for name in streams.RUNS:
        second = streams.second_half(name, then[name].pop("state"))
        now[name] = {"first": streams.first_half(name)[0], "second": second}
    assert list(differences(then, now))[:5] == []
    assert any(prediction["benched"] for prediction in then["robust-regression-plain"]["second"][0])
    assert any(differences(then["paper-regression-plain"], now["robust-regression-plain"]))
