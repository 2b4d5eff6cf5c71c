from datetime import date

import numpy as np
import pandas as pd
import pytest

from flwr_coma import InputError
from flwr_coma.strategies import Stream

X = [[0], [1], [2]]


@pytest.mark.parametrize(
    "groups",
    [
        pd.DataFrame({"ward": ["A", None, "B"], "age": [1, 2, np.nan]}, index=[7, 3, 9]),
        {"ward": np.array(["A", "", "B"]), "age": pd.Series([1, 2, None], [7, 3, 9], dtype="Int64")},
        [{"ward": "A", "age": 1}, {"age": 2.0}, {"ward": "B"}],
    ],
)
def test_groups_in_any_form_follow_the_batches(groups):
    stream = Stream(X, groups=groups, batch=2)
    assert stream.groups_from(0) == [{"age": "1", "ward": "A"}, {"age": "2"}]
    assert stream.groups_from(2) == [{"ward": "B"}]
    assert Stream(X).groups_from(0) is None


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"ward": ["A"]}, "3 cases and 1 values of the group 'ward'"),
        ([{"ward": "A"}], "3 cases and groups for 1"),
        (["A", "B", "C"], "a value for each column"),
        (pd.Series(["A", "B", "C"]), "not Series"),
        ({"ward": [[1], [2], [3]]}, "'ward' must be text or a number"),
    ],
)
def test_bad_groups_are_refused_before_the_run(groups, message):
    with pytest.raises(InputError, match=message):
        Stream(X, groups=groups)


def test_too_many_groups_name_their_column():
    with pytest.raises(InputError, match="'patient' has 1,000 values"):
        Stream(keys=range(1000), groups={"ward": "A", "patient": range(1000)})


def known_before_each_batch(stream):
    known, seen = [], set()
    for start in range(0, len(stream), stream.batch):
        known.append(set(seen))
        revealed = [int(case_id) - 1 for case_id, _ in stream.revealed_by(start)]
        assert seen.isdisjoint(revealed)
        seen.update(revealed)
    assert seen == set(range(len(stream)))
    return known


@pytest.mark.parametrize("batch", [1, 3, 7, 100])
@pytest.mark.parametrize("delay", [0, 5, 10**30])
def test_a_batch_has_exactly_the_outcomes_known_before_its_first_case(batch, delay):
    rng = np.random.default_rng(batch)
    issued = np.sort(rng.integers(20, size=60))
    known = issued + rng.choice([-2, 0, 1, 4, np.nan], 60)
    stream = Stream(keys=range(60), outcomes=range(60), issued=issued, known=known, batch=batch, delay=delay)
    assert known_before_each_batch(stream) == [
        {
            n
            for n in range(start)
            if issued[start] > known[n] and issued[start] > issued[n] and n + delay < start
        }
        for start in range(0, 60, batch)
    ]


@pytest.mark.parametrize("kind", [list, pd.to_datetime, lambda days: list(pd.to_datetime(days))])
def test_times_can_be_dates(kind):
    issued, known = ["2024-01-01", "2024-01-02", "2024-01-03"], [None, "2024-01-02", "2024-01-09"]
    stream = Stream(X, [1, 2, 3], issued=kind(issued), known=kind(known))
    assert known_before_each_batch(stream) == [set(), set(), {1}]


@pytest.mark.parametrize(
    ("issued", "known"),
    [
        (["2024-01-05 09:00", "2024-01-06"], ["2024-01-05", "2024-01-09 10:00", None]),
        (["2024-01-05 09:00", "2024-01-06"], [date(2024, 1, 5), None, None]),
        (["2024-01-05 09:00", "2024-01-06"], pd.to_datetime(["2024-01-05", None, None])),
        (["2024-01-05 22:30", "2024-01-05 23:00"], pd.to_datetime(["2024-01-05 00:00+01:00", None, None])),
        (["2024-01-05 09:00", "2024-01-05 09:01"], pd.to_datetime(["2024-01-05 10:00+01:00", None, None])),
        (["2024-01-31", "2024-02-01"], np.array(["2024-01", "NaT", "NaT"], "datetime64[M]")),
        (["2024-01-31", "2024-02-01"], ["2024-01", None, None]),
    ],
)
def test_an_outcome_known_on_a_day_waits_for_its_end_as_in_a_file(issued, known):
    stream = Stream(X, [1, 2, 3], issued=["2024-01-01", *issued], known=known)
    assert known_before_each_batch(stream) == [set(), set(), {0}]


def test_digits_in_text_are_numbers():
    stream = Stream(
        X, [1, 2, 3], issued=["20240101", "20240102", "20240103"], known=["20240102", "99990101", None]
    )
    assert known_before_each_batch(stream) == [set(), set(), {0}]


@pytest.mark.parametrize(
    ("issued", "known", "message"),
    [
        ([1, 2, 3], None, "give both"),
        ([1, 3, 2], [4, 4, 4], "case 3 was issued before"),
        ([1, None, 3], [4, 4, 4], "case 2 has no time"),
        ([1, 2, 3], ["2024-01-01"] * 3, "both be dates"),
        ([1, 2, 3], ["soon"] * 3, "known must hold dates or numbers"),
        ([1, 2], [4, 4], "3 cases"),
    ],
)
def test_bad_times_are_refused(issued, known, message):
    with pytest.raises(InputError, match=message):
        Stream(X, issued=issued, known=known)
