"""Any function as a site."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from flwr_coma import Intervals, Labels
from flwr_coma.client import FunctionPredictor, Site
from flwr_coma.core.errors import ComaError, InputError
from flwr_coma.simulations import simulate
from flwr_coma.strategies import Stream
from flwr_coma.strategies.modes import strategy_for
from support.models import coverage, table

TWO = [{"a": 1.0}, {"a": 2.0}]
PAIRS = [Intervals([(0, 1)]), Intervals([(2, 3)])]


@pytest.mark.parametrize(
    ("task", "answer", "sets"),
    [
        ("regression", [(0, 1), [2, 3]], PAIRS),
        ("regression", np.array([[0, 1], [2, 3]]), PAIRS),
        ("regression", pd.DataFrame({"lower": [0, 2], "upper": [1, 3]}), PAIRS),
        ("regression", PAIRS, PAIRS),
        ("regression", [[(0, 1), (2, 3)], []], [Intervals([(0, 1), (2, 3)]), Intervals()]),
        ("classification", [[0, 1], set()], [Labels([0, 1]), Labels()]),
        ("classification", [np.array(["a"]), Labels.everything()], [Labels(["a"]), Labels.everything()]),
    ],
)
def test_the_forms_of_a_set(task, answer, sets):
    assert FunctionPredictor(lambda cases, alpha: answer, task).predict(TWO) == sets


@pytest.mark.parametrize(
    ("task", "answer"),
    [
        ("regression", None),
        ("regression", [(0, 1)]),
        ("regression", [0.5, 1.5]),
        ("regression", [(0, np.nan), (0, 1)]),
        ("regression", [{0, 1}, {2, 3}]),
        ("regression", [[(0, 1), (2,)], []]),
        ("regression", (np.array([0, 2]), np.array([1, 3]))),
        ("classification", ["cat", "dog"]),
        ("classification", PAIRS),
    ],
)
def test_anything_else_is_the_functions_fault(task, answer):
    with pytest.raises(ComaError, match=f"one {task} set for each case") as caught:
        FunctionPredictor(lambda cases, alpha: answer, task).predict(TWO)
    assert not isinstance(caught.value, InputError)


def test_a_missing_column_is_named():
    with pytest.raises(InputError, match="'age'"):
        FunctionPredictor(lambda cases, alpha: cases["age"], "regression").predict(TWO)


def test_gaps_are_nan():
    predictor = FunctionPredictor(lambda cases, alpha: [set(np.isnan(cases["a"]))], "classification")
    assert predictor.predict({"a": None}) == [Labels([True])]


@pytest.mark.parametrize("mode", ["decentralized", "centralized"])
def test_adapting_modes_mend_a_function_that_is_too_sure(mode):
    def narrow(cases, alpha):
        radius = -NormalDist(sigma=0.5).inv_cdf(alpha / 2)
        return [(2 * a - radius, 2 * a + radius) for a in cases["a"]]

    site = Site("formula", FunctionPredictor(narrow, "regression"))
    x, y = table(300, 0)
    assert coverage(site.predictor.predict(x), y) < 0.7
    assert simulate(strategy_for(mode, Stream(x, y)), [site]).coverage == pytest.approx(0.9, abs=0.03)
