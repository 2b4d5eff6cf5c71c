"""Print the tables of docs/quantiles.md."""

import argparse
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

import pandas as pd

from benchmarks.blend import table
from benchmarks.quantile_hubs import HUBS, Forecast, Hub, replay
from flwr_coma.quantiles import QuantileAggregator, QuantileScore
from flwr_coma.tables import read_sets

SEEDS = range(1000, 1003)
NOMINAL = (0.5, 0.9, 0.98)
CASE = ["forecast_date", "target_end_date", "horizon", "location"]


def long_season(path: Path, outcomes: Path) -> tuple[list[float], list[Forecast]]:
    """From a row for each team, case and quantile."""
    wide = pd.read_parquet(path).pivot(index=[*CASE, "team"], columns="quantile", values="value").sort_index()
    known = pd.read_csv(outcomes, dtype={"location": str}, parse_dates=["target_end_date"])
    y = known.set_index(["target_end_date", "location"])["y"].to_dict()
    forecasts = []
    for (issued, ended, horizon, location), case in wide.groupby(CASE, observed=True):
        quantiles = dict(zip(case.index.get_level_values("team"), case.to_numpy(), strict=True))
        outcome = y.get((ended, location), float("nan"))
        forecasts.append(Forecast(issued, ended, {"horizon": horizon}, quantiles, outcome))
    return list(wide.columns), sorted(forecasts, key=lambda forecast: forecast.issued)


def interval_season(path: Path) -> tuple[list[float], list[Forecast]]:
    """From a file of 90% intervals."""
    stream, cases = read_sets(path), pd.read_csv(path, usecols=CASE[:3])[CASE[:3]].to_numpy()
    forecasts = [
        Forecast(
            issued,
            ended,
            {"horizon": horizon},
            dict(zip(stream.sites, zip(*ends, strict=True), strict=True)),
            y,
        )
        for (issued, ended, horizon), y, *ends in zip(
            cases, pd.Series(stream.outcomes, dtype=float), stream.lower, stream.upper, strict=True
        )
    ]
    return [0.05, 0.95], sorted(forecasts, key=lambda forecast: forecast.issued)


def coverages(scores: Sequence[QuantileScore]) -> str:
    given = [nominal for nominal in NOMINAL if nominal in scores[0].coverage]
    return " / ".join(f"{fmean(score.coverage[nominal] for score in scores):.2f}" for nominal in given)


def real_rows(folder: Path) -> Iterator[list[str]]:
    seasons = {
        "2023-24, 23 levels": long_season(
            folder / "flusight_2023_24_long.parquet", folder / "flusight_2023_24_outcomes.csv"
        ),
        "2023-24, 90% intervals": interval_season(folder / "flusight_2023_24.csv"),
        "2022-23, 90% intervals": interval_season(folder / "flusight_2022_23.csv"),
    }
    for name, (levels, forecasts) in seasons.items():
        start = time.process_time()
        run = replay(QuantileAggregator(levels, bounds=(0, None)), forecasts)
        seconds = time.process_time() - start
        worst = min(score.coverage[0.9] for score in run.groups["horizon"].values())
        gap = max(abs(share - level) for level, share in run.merged.below.items())
        figures = [coverages([run.median]), coverages([run.merged]), f"{worst:.2f}", f"{gap:.2f}"]
        yield [name, f"{run.merged.relative_wis:.2f}", *figures, f"{seconds:.1f} s"]


def synthetic_row(name: str, hub: Hub) -> list[str]:
    runs = [replay(QuantileAggregator(hub.levels, bounds=hub.bounds), hub.forecasts(seed)) for seed in SEEDS]
    scores = [run.merged.relative_wis for run in runs]
    figures = [coverages([run.median for run in runs]), coverages([run.merged for run in runs])]
    return [name, f"{fmean(scores):.2f}", f"{max(scores):.2f}", *figures]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quantiles", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="the FluSight files; absent: synthetic hubs")
    shared = ["the median's coverage", "coverage"]
    if folder := parser.parse_args().folder:
        table(["season", "WIS", *shared, "worst horizon", "worst level", "CPU"], real_rows(folder))
    else:
        table(["hub", "WIS", "worst WIS", *shared], (synthetic_row(*entry) for entry in HUBS.items()))


if __name__ == "__main__":
    main()
