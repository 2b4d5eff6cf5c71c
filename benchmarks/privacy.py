"""Print the tables of docs/privacy.md."""

import argparse
import warnings
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.dummy import DummyRegressor

from benchmarks.blend import table
from flwr_coma import Aggregator, ComaWarning, Labels
from flwr_coma.client import PrivateConformal, SplitConformal, make_predictor

EPSILONS = (0.5, 1, 4, None)
SITES, CASES, ALPHA = 8, 3000, 0.1

# The ranges are those in each data set's published description.
DIAMONDS = {
    "ranges": {"carat": (0, 5), "depth": (43, 79), "table": (43, 95)},
    "categories": {
        "color": list("DEFGHIJ"),
        "clarity": ["I1", "SI2", "SI1", "VS2", "VS1", "VVS2", "VVS1", "IF"],
    },
}
ELECTRICITY = {
    "ranges": dict.fromkeys(("period", "nswprice", "nswdemand", "vicprice", "vicdemand", "transfer"), (0, 1)),
    "labels": ["DOWN", "UP"],
}


def calibration_rows(draws):
    zero, rng = DummyRegressor().fit([[0]], [0]), np.random.default_rng(0)
    for count in (500, 2000, 10_000):
        cells = []
        for epsilon in EPSILONS[:-1]:
            radii = []
            for _ in range(draws):
                x, y = np.zeros((count, 1)), rng.normal(size=count)
                both = PrivateConformal(zero, epsilon=epsilon, bounds=(-50, 50)), SplitConformal(zero)
                radii.append([min(each.calibrate(x, y).predict([[0]])[0].size / 2, 50) for each in both])
            private, plain = np.transpose(radii)
            cells.append(f"{private.mean() / plain.mean():.2f} ({np.mean(2 * norm.cdf(private) - 1):.3f})")
        yield [f"{count:,}", *cells]


def merged(sets, outcomes, bounds):
    aggregator = Aggregator(alpha=ALPHA, policy="blend", bounds=bounds)
    for row, outcome in zip(zip(*sets, strict=True), outcomes, strict=True):
        case = aggregator.predict({str(site): each for site, each in enumerate(row)})
        aggregator.observe(case.case_id, outcome)
        yield case.set


def measured(sets, outcomes, bounds):
    """Size and coverage. A set counts for no more than the bounds, or than both labels."""
    sets = list(sets)
    sizes = [
        min(each.size, 2) if isinstance(each, Labels) else np.diff(np.clip(each.pieces, *bounds)).sum()
        for each in sets
    ]
    return fmean(sizes), fmean(y in each for y, each in zip(outcomes, sets, strict=True))


def trial(frame, target, model, rows, epsilon, public, bounds, seed):
    """A site alone, one that `blend` corrects by the outcomes, and all of them under `blend`."""
    task = "regression" if bounds else "classification"
    frame = frame.sample(frac=1, random_state=seed)
    x, y = frame[[*public["ranges"], *public.get("categories", ())]], frame[target].tolist()
    options = {"epsilon": epsilon, "bounds": bounds} if epsilon else {}
    if model == "private-linear":
        model, options = (model, options | public) if epsilon else ("linear", {})
    parts = [slice(CASES + site * rows, CASES + (site + 1) * rows) for site in range(SITES)]
    sets = [make_predictor(model, task, x[own], y[own], **options).predict(x[:CASES], ALPHA) for own in parts]
    outcomes = y[:CASES]
    return [
        np.mean([measured(each, outcomes, bounds) for each in sets], axis=0),
        np.mean([measured(merged([s], outcomes, bounds), outcomes, bounds) for s in sets[:2]], axis=0),
        measured(merged(sets, outcomes, bounds), outcomes, bounds),
    ]


def joining_rows(folder, seeds):
    diamonds, electricity = (pd.read_csv(folder / f"{n}.csv") for n in ("diamonds", "electricity-normalized"))
    for name, frame, target, model, public, bounds in (
        ("diamonds", diamonds, "price", "boosting", DIAMONDS, (0, 20_000)),
        ("diamonds", diamonds, "price", "private-linear", DIAMONDS, (0, 20_000)),
        ("ELEC2", electricity, "class", "private-linear", ELECTRICITY, None),
    ):
        for epsilon in EPSILONS:
            trials = [trial(frame, target, model, 4000, epsilon, public, bounds, s) for s in range(seeds)]
            cells = [
                f"{size:,.{0 if bounds else 2}f} ({covered:.3f})" for size, covered in np.mean(trials, 0)
            ]
            yield [f"{name}, `{model}`", str(epsilon or "none"), *cells]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.privacy", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with diamonds.csv and electricity-normalized.csv")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--draws", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ComaWarning)
    if arguments.draws:
        table(
            ["calibration rows", *(f"epsilon {e}" for e in EPSILONS[:-1])], calibration_rows(arguments.draws)
        )
    header = ["data and model", "epsilon", "one site alone", "one under `blend`", "eight under `blend`"]
    table(header, joining_rows(arguments.data, arguments.seeds))


if __name__ == "__main__":
    main()
