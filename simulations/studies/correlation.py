"""The appendix's check of the assumption that weights are not positively correlated with misses."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import sklearn
from scipy.signal import lfilter
from sklearn.linear_model import lasso_path

from ...client.models.forecasts import Forecast
from ...client.models.predictor import Issued, Predictor
from ...core.cases import Cell, Rows
from ...core.sets import Intervals, Label
from .data import Table
from .study import Effort, Plan, Results, Study, Summaries

_GRID_POINTS, _GRID_REACH = 100, 1.25


class FullConformalLasso(Predictor):
    """Full conformal prediction on the grid that the authors' R package uses.

    A value conforms if, with the lasso refitted on it too, its residual is not among the largest. The
    interval runs between the outermost such grid points, so it is a little shorter than the exact one.
    """

    needs_features = True

    def __init__(self, penalty: float, known: Table) -> None:
        self.task = "regression"
        self._penalty, self._first = penalty, known
        self.reset()

    def reset(self) -> None:
        self._known = self._first
        self._coefficients = np.zeros(self._first.x.shape[1])
        self._steps = 0  # the last interval's half-width, which is where the next search starts

    def issue(self, rows: Rows, alpha: float) -> Sequence[Issued]:
        return [(self._interval(row, alpha), None) for row in rows.values]

    def learn(self, row: Rows | None, forecast: Forecast | None, outcome: Label) -> None:
        if row is not None:
            x = np.vstack([self._known.x, np.array(row.values, dtype=float)])
            self._known = Table(x, np.append(self._known.y, outcome))

    def _interval(self, row: Sequence[Cell], alpha: float) -> Intervals:
        x = np.vstack([self._known.x, np.array(row, dtype=float)])
        x = np.asfortranarray(x - x.mean(axis=0))
        grid = _GRID_REACH * np.abs(self._known.y).max() * np.linspace(-1, 1, _GRID_POINTS)

        @cache
        def conforms(point: int) -> bool:
            y = np.append(self._known.y, grid[point])
            y -= y.mean()
            with sklearn.config_context(skip_parameter_validation=True):
                options = {"coef_init": self._coefficients, "precompute": False, "check_input": False}
                self._coefficients = lasso_path(x, y, alphas=[self._penalty], **options)[1][:, 0]
            residuals = np.abs(y - x @ self._coefficients)
            return bool(np.sum(residuals < residuals[-1]) < math.ceil(len(y) * (1 - alpha) - 1e-9))

        centre = int(np.abs(grid - self._known.y.mean() - x[-1] @ self._coefficients).argmin())
        if not conforms(centre):
            points = [point for point in range(_GRID_POINTS) if conforms(point)]
            return Intervals([(grid[points[0]], grid[points[-1]])] if points else [])
        lower, upper = (_edge(conforms, centre + side * self._steps, side) for side in (-1, 1))
        self._steps = (upper - lower) // 2
        return Intervals([(grid[lower], grid[upper])])


def _edge(conforms: Callable[[int], bool], guess: int, side: int) -> int:
    """The last conforming grid point on one side, by walking from a guess."""
    point = min(max(guess, 0), _GRID_POINTS - 1)
    while not conforms(point):
        point -= side
    while 0 <= point + side < _GRID_POINTS and conforms(point + side):
        point += side
    return point


def _run(_: None, plan: Plan) -> Results:
    rng, rho = np.random.default_rng(plan.seed), 0.1
    x = rng.normal(size=(200, 100))
    errors = lfilter([1], [1, -rho], rng.normal(scale=np.sqrt(1 - rho**2), size=200))
    table = Table(x, 4 / np.sqrt(5) * x[:, :5].sum(axis=1) + errors)
    sites = {f"lambda-{n}": FullConformalLasso(math.exp(n - 5), table[:99]) for n in range(1, 5)}
    run = plan.trial(sites, table[99:]).run("iid")
    return run.alone() | {"coma": run.result, "randomized": run.merged(randomize=True)}


def _covariance_by_round(summaries: Summaries, repeats: Sequence[Results]) -> Summaries:
    """The paper's quantity: at each round, the covariance of weights and misses across the replications."""
    histories = [history for results in repeats if (history := results["coma"].history)]
    votes = np.array(
        [
            [
                [(p.weights[site], y not in p.sets[site]) for site in p.sets]
                for p, y in h.events
                if y is not None
            ]
            for h in histories
        ]
    )
    if len(votes) > 1:
        by_round = (votes - votes.mean(axis=0)).prod(axis=3).sum(axis=(0, 2)) / (len(votes) - 1)
        summaries["coma"]["mean_round_covariance"] = by_round.mean().item()
        summaries["coma"]["largest_round_covariance"] = by_round.max().item()
    return summaries


CORRELATION = Study(
    about="Simulated: are the weights correlated with the misses? Four lasso penalties",
    run=_run,
    figures=("mean_size", "coverage", "covariance", "mean_round_covariance", "largest_round_covariance"),
    notes=(
        "The paper has plots and no figures: covariance near 0, and coverage between 0.8 and 0.9.",
        "As in the authors' script, intervals end on a grid of 100 values, which costs a little coverage.",
    ),
    conclude=_covariance_by_round,
    refits=False,
    needs_histories=True,
    published=Effort(repeats=1000),
    full=Effort(repeats=50),
    quick=Effort(repeats=6),
)
