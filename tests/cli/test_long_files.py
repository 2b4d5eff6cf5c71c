"""`coma merge` on a row for each site and case, and with the outcomes in a second file."""

import numpy as np
import pandas as pd
import pytest

from flwr_coma.tables import Replay, read_sets
from support.command import coma

CASE = ["made", "place", "week_end"]
TIMED = ["--policy", "blend", "--issued", "made", "--known", "week_end", "--group", "place"]
ENDS = "site,id,lower,upper\n"
LEVELS = "site,id,quantile,value\n"


@pytest.fixture
def merge(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def merge(sets, *flags, outcomes=None):
        for name, table in (("sets.csv", sets), ("outcomes.csv", outcomes)):
            if table is not None:
                (tmp_path / name).write_text(table if isinstance(table, str) else table.to_csv(index=False))
        beside = [] if outcomes is None else ["--outcomes", "outcomes.csv"]
        return coma("merge", "sets.csv", *beside, *flags, "--json")

    return merge


def hub(labels=False):
    """A wide table, the same sets site by site, and the outcomes. The last weeks have none yet."""
    rng = np.random.default_rng(0)
    weeks, places = pd.date_range("2024-01-06", periods=16, freq="7D"), ["01", "1", "US"]
    truth = pd.MultiIndex.from_product([places, weeks[:13]], names=["place", "week_end"]).to_frame(
        index=False
    )
    truth["y"] = rng.choice(["flu", "cold"], len(truth)) if labels else rng.normal(size=len(truth)).round(3)
    cases = [(weeks[n], place, weeks[n + ahead]) for n in range(14) for place in places for ahead in (1, 2)]
    wide, parts = pd.DataFrame(cases, columns=CASE).merge(truth, how="left"), []
    for site, share in (("a", 0.6), ("b", 0.8), ("c", 1)):
        middle = rng.normal(size=len(wide)).round(3)
        own = {"lower": middle - 2, "upper": middle + 2}
        own = {"set": rng.choice(["flu", "cold|flu", "{}", "*"], len(wide))} if labels else own
        own = pd.DataFrame(own)[rng.random(len(wide)) < share]
        parts.append(wide[CASE].join(own, how="inner").assign(team=site))
        wide = wide.join(own.add_prefix(f"{site}_"))
    return wide, pd.concat(parts), truth


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize("flags", [TIMED, ["--policy", "robust", "--randomize"]])
def test_any_arrangement_gives_the_wide_files_result(merge, labels, flags):
    wide, long, truth = hub(labels)
    expected = merge(wide, *flags).json
    assert (expected["rounds"], expected["outcomes"]) == (84, 69)
    for rows in (long, long.sort_index(kind="stable"), long.sample(frac=1, random_state=0)):
        assert merge(rows, *flags, outcomes=truth).json == expected
    assert merge(long.merge(truth, how="left"), *flags).json == expected
    assert merge(wide.drop(columns="y"), *flags, outcomes=truth).json == expected


def test_columns_may_have_any_names_and_dates_any_form(merge):
    wide, long, truth = hub()
    long = long.rename(columns={"team": "who"}).assign(sent=range(len(long)))
    truth = truth.assign(date=truth["week_end"].dt.strftime("%d.%m.%Y"), rate=0.5, count=truth["y"])
    truth = truth[["date", "place", "rate", "count"]]
    truth.loc[len(truth)] = ["06.04.2024", "US", 0.5, -999]
    flags = ["--site-column", "who", "--case", ",".join(CASE), "--on", "place,week_end=date"]
    finished = merge(long, *TIMED, *flags, "--target", "count", "--na-values", "count=-999", outcomes=truth)
    assert finished.json == merge(wide, *TIMED).json
    assert "Ignored 1 column: 'sent'" in finished.err


def test_quantiles_make_the_interval_of_the_alpha(merge, tmp_path):
    wide, long, truth = hub()
    ends = long.rename(columns={"lower": "0.1", "upper": "0.9"}).melt([*CASE, "team"], var_name="quantile")
    rows = pd.concat([*[ends.assign(quantile="0.5", value=0.0)] * 11, ends])
    flags = [*TIMED, "--alpha", 0.2]
    expected = merge(wide, *flags).json
    hubverse = pd.concat([rows.assign(kind="quantile"), ends.assign(kind="pmf", quantile="rise")])
    names = {"team": "model_id", "kind": "output_type", "quantile": "output_type_id"}
    assert merge(hubverse.rename(columns=names), *flags, outcomes=truth).json == expected
    pytest.importorskip("pyarrow")
    rows.astype({"quantile": "float32"}).to_parquet(tmp_path / "sets.csv", index=False)
    assert merge(None, *flags, outcomes=truth).json == expected
    assert "lacks the quantiles 0.05 and 0.95" in merge(None).err


def test_a_case_that_the_first_site_skipped_keeps_its_place(merge):
    text = ENDS + "a,zebra,0,1\na,ant,0,1\nb,zebra,0,1\nb,moth,0,1\nb,ant,0,1\n"
    assert merge(text, "--out", "run").code == 0
    assert pd.read_csv("run/rounds.csv")["case_id"].tolist() == ["zebra", "moth", "ant"]


def test_the_outcomes_file_may_say_when_each_was_known(merge):
    wide, long, truth = hub()
    truth["told"] = truth["week_end"] + pd.Timedelta(days=20)
    flags = ["--policy", "blend", "--issued", "made", "--known", "told"]
    late = merge(long, *flags, outcomes=truth).json
    assert late == merge(wide.merge(truth, how="left"), *flags).json != merge(wide, *TIMED[:6]).json
    truth = truth.astype({"told": str})
    truth.loc[5, "told"] = "soon"
    assert "outcomes.csv, row 7, column 'told'" in merge(long, *flags, outcomes=truth).err


@pytest.mark.parametrize(("row", "count"), [("Zu\u0308rich,1", 1), ("Z\u00fcrich,", 0)])
def test_accents_match_in_either_form_and_every_outcome_may_be_blank(merge, row, count):
    summary = merge(ENDS + "a,Z\u00fcrich,0,2\n", outcomes=f"id,y\n{row}\n").json
    assert (summary["rounds"], summary["outcomes"]) == (1, count)


def test_what_is_left_out_is_counted(merge):
    sets = LEVELS + "a,1,.05,0\na,1,.95,2\na,1,.95,2.0\nb,1,.05,0\nb,02,.05,0\nb,02,.95,4\n"
    finished = merge(sets, outcomes="id,y\n1,1\n1.0,1.0\n1,\n2,5\n9,5\n9,6\n")
    assert [finished.json[key] for key in ("rounds", "outcomes", "total_size")] == [2, 1, 6]
    for note in (
        "Skipped 1 repeat of an earlier row, starting at row 4.",
        "Left out 1 forecast with only one of the two quantiles, starting at row 5.",
        "outcomes.csv: Skipped 1 repeat of an earlier row, starting at row 3",
        "Skipped 3 outcomes for which there is no case, starting at row 5 (id '2')",
        "No outcome yet for 1 case",
        "look alike, yet differ: '2', '02'",
    ):
        assert note in finished.err


@pytest.mark.parametrize(
    ("sets", "outcomes", "flags", "message"),
    [
        (ENDS + "a,1,0,2\nb,1,0,2\na,1,0,3\n", None, [], "rows 2 and 4 are one case (id '1') and give diff"),
        ("site,id,set\na,1,x|z\na,1,z|x\na,1,x\n", None, [], "rows 2 and 4 are one case"),
        (
            "site,id,y,set\na,1,x,x\nb,1,,x\nc,1,z,x\n",
            None,
            [],
            "rows 2 and 4 are one case (id '1') and diff",
        ),
        (ENDS + "a,1,0,2\nb,1,0,\n", None, [], "row 3, column 'upper': a blank cell leaves half"),
        (ENDS + "a,1,0,2\n,1,0,2\n", None, [], "row 3, column 'site': a blank cell cannot name a site"),
        (ENDS + "a,1,0,2\nb,,0,2\n", None, [], "row 3, column 'id': a blank cell names no case"),
        (ENDS + "a,1,0,2\nb,2,0,2\n", None, [], "no two sites answer the same case"),
        (ENDS + "a,1,0,2\n", None, ["--case", "site"], "'site' holds a site"),
        (ENDS + "a,1,0,2\n", None, ["--on", "id"], "give that file too"),
        ("who,id,lower,upper\na,1,0,2\n", None, [], "with --site-column: 'who', 'id'"),
        ("site,lower,upper\na,0,2\n", None, [], "no column names the case"),
        (LEVELS + "a,1,0.25,0\na,1,0.75,1\n", None, [], "give --alpha 0.5"),
        (ENDS + "a,1,0,2\n", "id,y\n1,1\n1,2\n", [], "rows 2 and 3 are both for id '1' and differ in 'y'"),
        (ENDS + "a,1,0,2\n", "id,y\n01,1\n", [], "first has id '01', and the first case has id '1'"),
        (ENDS + "a,1,0,2\n", "key,y\n1,1\n", [], "has none of the columns 'id'"),
        (ENDS + "a,1,0,2\n", "id,n,m\n1,1,2\n", [], "with --target: 'n', 'm'"),
        (ENDS + "a,1,0,2\n", "id,y\n7,1\n1,inf\n", [], "outcomes.csv, row 3, column 'y'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_could_mean_two_things_is_refused(merge, sets, outcomes, flags, message):
    finished = merge(sets, *flags, outcomes=outcomes)
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err.splitlines()[-1]


@pytest.mark.slow
def test_a_hubs_long_file_holds_what_its_wide_one_does(shared):
    pytest.importorskip("pyarrow")
    stem, replay = f"{shared}/hubs/flusight_2023_24", Replay(issued="forecast_date", known="target_end_date")
    wide = read_sets(f"{stem}.csv", replay=replay)
    long = read_sets(f"{stem}_long.parquet", replay=replay, outcomes=f"{stem}_outcomes.csv")
    assert long.outcomes == wide.outcomes
    assert np.array_equal(long.context.timing.known, wide.context.timing.known)
    columns = [long.sites.index(site) for site in wide.sites]
    assert long.upper[:, columns] == pytest.approx(wide.upper, abs=0.011, nan_ok=True)
