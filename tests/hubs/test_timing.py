"""No round sees an outcome before it was known, or anything of a later round."""

import pandas as pd
import pytest

from support.hubs import ROUNDS, WEEKS, rules, run_hub, write_hub


def later(days, count):
    return (pd.to_datetime(days) + pd.Timedelta(days=count)).dt.strftime("%Y-%m-%d")


def first_change(files, others):
    return next((day for day in files if files[day] != others[day]), None)


@pytest.mark.parametrize(
    ("flags", "config", "weeks_late"),
    [((), None, 0), (("--reporting-delay", 7), None, 1), (("--reporting-delay", 4), rules(due=-3), 1)],
)
def test_changing_every_outcome_not_yet_known_changes_only_later_rounds(
    tmp_path, forecasts, outcomes, flags, config, weeks_late
):
    _, files = run_hub(write_hub(tmp_path / "a", forecasts, outcomes, rounds=config), *flags)
    outcomes.loc[outcomes.target_end_date >= ROUNDS[3 - weeks_late], "observation"] *= -50
    _, changed = run_hub(write_hub(tmp_path / "b", forecasts, outcomes, rounds=config), *flags)
    assert first_change(files, changed) == ROUNDS[4]


def test_a_past_week_does_not_teach_the_round_that_forecasts_it(hub, forecasts, outcomes, plain):
    outcomes.loc[outcomes.target_end_date == WEEKS[0], "observation"] *= 9
    summary, files = run_hub(write_hub(hub, forecasts, outcomes))
    assert first_change(plain[1], files) == ROUNDS[1]
    assert any("12 cases were past" in text for text in summary["assumed"])


def test_a_week_later_the_earlier_rounds_are_the_same_whatever_came_since(hub, forecasts, outcomes):
    early = forecasts["round"] <= ROUNDS[3]
    known = outcomes[outcomes.target_end_date < ROUNDS[3]]
    summary, before = run_hub(write_hub(hub, forecasts[early], known), out=hub)
    assert list(before) == ROUNDS[:4]
    assert summary["outcomes"] < summary["cases"]

    news = forecasts[~early]
    news = pd.concat([news, news[news.output_type_id == 0.95].assign(output_type_id=0.99)])
    news = pd.concat([news, news[news.model == "a-one"].assign(model="0-new")])
    news = news.assign(value=news.value * 1e6 - 1e8, location=news.location.replace("01", "001"))
    summary, after = run_hub(write_hub(hub, news[news.columns[::-1]], outcomes), out=hub)
    assert list(after) == ROUNDS
    assert {day: after[day] for day in before} == before
    assert summary["left_out"]["own_output"]["count"] == 4
    assert summary["levels"][-1] == 0.99
    assert any("learning starts again" in text for text in summary["warnings"])


def test_a_round_learns_the_version_of_its_time_and_is_scored_by_the_latest(hub, forecasts, outcomes, plain):
    first = outcomes.assign(as_of=later(outcomes.target_end_date, 4))
    revised = outcomes.assign(as_of="2024-06-01", observation=outcomes.observation * 3)
    summary, files = run_hub(write_hub(hub, forecasts, pd.concat([revised, first])))
    assert files == plain[1]
    assert summary["methods"]["median"]["wis"] > 5 * plain[0]["methods"]["median"]["wis"]


def test_an_outcome_waits_for_its_as_of(tmp_path, forecasts, outcomes):
    versions = outcomes.assign(as_of=later(outcomes.target_end_date, 14))
    summary, files = run_hub(write_hub(tmp_path / "a", forecasts, versions))
    delayed = run_hub(write_hub(tmp_path / "b", forecasts, outcomes), "--reporting-delay", 14)
    assert files == delayed[1]
    assert summary["outcomes_learned"] == 2 * (4 + 3 + 2)  # for each place, by horizon


def test_a_series_published_after_the_season_teaches_nothing_unless_told_to(hub, forecasts, outcomes, plain):
    summary, _ = run_hub(write_hub(hub, forecasts, outcomes.assign(as_of="2025-01-01")))
    assert summary["outcomes_learned"] == 0
    assert "--ignore-as-of" in summary["warnings"][0]
    assert run_hub(hub, "--ignore-as-of")[1] == plain[1]


def test_a_row_issued_later_than_its_file_is_left_out(hub, forecasts, outcomes, plain):
    stray = forecasts[(forecasts["round"] == ROUNDS[4]) & (forecasts.model == "a-one")].assign(
        round=ROUNDS[1]
    )
    summary, files = run_hub(write_hub(hub, pd.concat([forecasts, stray]), outcomes))
    assert files == plain[1]
    assert summary["left_out"]["other_rounds"]["count"] == len(stray)


def test_an_outcome_with_no_date_is_scored_and_never_learned(hub, forecasts, outcomes):
    peaks = forecasts[forecasts.horizon == 0].assign(horizon=None, target_end_date=None)
    seen = outcomes.groupby("location", as_index=False).observation.max().assign(target_end_date=None)
    summary, _ = run_hub(write_hub(hub, peaks, seen))
    assert (summary["outcomes"], summary["outcomes_learned"]) == (12, 0)


def test_a_seasons_total_is_not_taken_as_known_on_the_rounds_date(hub, forecasts, outcomes):
    totals = forecasts[forecasts.horizon == 0].drop(columns=["horizon", "target_end_date"])
    seen = outcomes.groupby("location", as_index=False).observation.sum()
    summary, _ = run_hub(write_hub(hub, totals, seen))
    assert (summary["outcomes"], summary["outcomes_learned"]) == (12, 0)


def test_a_snapshot_that_reaches_only_the_newest_round_brings_a_warning(hub, forecasts, outcomes):
    snapshot = outcomes.assign(as_of=later(pd.Series(ROUNDS[-1:]), -3)[0])
    summary, _ = run_hub(write_hub(hub, forecasts, snapshot))
    assert summary["outcomes_learned"] > 20
    assert "--ignore-as-of" in summary["warnings"][0]


def test_an_oracles_dates_of_export_may_differ_and_move(hub, forecasts, outcomes, plain):
    oracle = outcomes.rename(columns={"observation": "oracle_value"}).assign(as_of=ROUNDS[-1])
    oracle.loc[:1, "as_of"] = ROUNDS[1]
    assert run_hub(write_hub(hub, forecasts, oracle, file="oracle-output.csv"))[1] == plain[1]


def test_outcomes_that_come_late_bring_the_delay_that_keeps_a_round_unchanged(
    hub, forecasts, outcomes, plain
):
    assert not plain[0]["warnings"]
    write_hub(hub, forecasts, outcomes[outcomes.target_end_date < ROUNDS[-2]])
    assert any("unless --reporting-delay is 7" in text for text in run_hub(hub)[0]["warnings"])
    summary, before = run_hub(hub, "--reporting-delay", 7)
    assert not any("--reporting-delay" in text for text in summary["warnings"])
    assert run_hub(write_hub(hub, forecasts, outcomes), "--reporting-delay", 7)[1] == before


def test_a_past_date_that_is_forecast_as_still_ahead_brings_a_warning(hub, forecasts, outcomes):
    write_hub(hub, forecasts.assign(horizon=forecasts.horizon + 2), outcomes)
    assert "give --reporting-delay 7" in run_hub(hub)[0]["warnings"][0]
    assert not run_hub(hub, "--reporting-delay", 7)[0]["warnings"]
