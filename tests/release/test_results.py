"""Each policy gives the results of the release that brought it, from the start and from its states."""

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


def then_and_now(release, *policies):
    then = json.loads(release.python("-m", "release.streams", *policies))
    now = {policy: streams.in_bulk(policy) for policy in policies}
    for name in streams.runs_of(policies):
        second = streams.second_half(name, then[name].pop("state"))
        now[name] = {"first": streams.first_half(name)[0], "second": second}
    return then, now


def test_blend_gives_the_released_results(latest_release):
    then, now = then_and_now(latest_release, "blend")
    assert len(then) == 11
    assert list(differences(then, now))[:5] == []


def test_paper_and_robust_give_the_released_results(release):
    then, now = then_and_now(release, "paper", "robust")
    assert list(differences(then, now))[:5] == []
    assert any(prediction["benched"] for prediction in then["robust-regression-plain"]["second"][0])
    assert any(differences(then["paper-regression-plain"], now["robust-regression-plain"]))
