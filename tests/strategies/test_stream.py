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
