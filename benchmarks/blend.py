"""Print the tables of docs/blend.md."""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

from benchmarks.blend_trials import ATTACKS, NOISE, costs_of_attacks, federation, hospital, play
from benchmarks.policies import FIRST_SEED, replay
from benchmarks.scenarios import SCENARIOS
from flwr_coma import Aggregator, ComaWarning, Summary
from flwr_coma.tables import read_sets

COVERING = 0.87
"""A site of a file counts as covering from here. Some files are short, and their sites' coverage is noisy."""
HUB_FLAGS = "--issued forecast_date --known target_end_date --group horizon --bounds 0,inf"
ALPHAS = (0.1, 0.05, 0.2)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print("\n|", " | ".join(header), "|\n|" + " --- |" * len(header))
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


def stream_rows(paths: Sequence[Path]) -> Iterable[list[str]]:
    sizes, scores = [], []
    for path in paths:
        run = replay(path, "blend")
        covering = [site for site in run.sites.values() if (site.coverage or 0) >= COVERING]
        best = min(covering, key=lambda site: site.mean_size)
        sizes.append(run.mean_size / best.mean_size)
        scores += [run.interval_score / best.interval_score] if run.interval_score else []
        yield [
            path.stem,
            f"{run.coverage:.3f}",
            f"{sizes[-1]:.2f}",
            f"{scores[-1]:.2f}" if run.interval_score else "",
        ]
    yield ["geometric mean", "", *(f"{geometric_mean(v):.2f}" if v else "" for v in (sizes, scores))]


def hub_row(path: Path) -> list[str]:
    command = [Path(sys.executable).with_name("coma"), "merge", path, "--policy", "blend", *HUB_FLAGS.split()]
    run = json.loads(subprocess.run([*command, "--json"], capture_output=True, check=True).stdout)
    stream = read_sets(path)
    y = np.array(stream.outcomes, dtype=float)
    lower, upper = (np.nanmedian(ends[~np.isnan(y)].clip(0), axis=1) for ends in (stream.lower, stream.upper))
    y = y[~np.isnan(y)]
    distance = np.maximum(lower - y, y - upper).clip(0)
    median_score = np.mean(upper - lower + 2 / run["alpha"] * distance)
    worst = min(group["coverage"] for group in run["groups"]["horizon"].values())
    coverages = (f"{coverage:.3f}" for coverage in (np.mean(distance == 0), run["coverage"], worst))
    return [path.stem, *coverages, f"{run['interval_score'] / median_score:.2f}"]


def scenario_row(name: str, seeds: Sequence[int]) -> list[str]:
    def cell(alpha: float) -> str:
        blend, robust = (
            [SCENARIOS[name].run(s, alpha, policy=p) for s in seeds] for p in ("blend", "robust")
        )
        unbounded = " / unbounded" if any(run.unbounded_share for run in blend) else ""
        return f"{min(run.coverage for run in blend):.3f} / {size(blend) / size(robust):.2f}{unbounded}"

    def size(runs: Sequence[Summary]) -> float:
        return fmean(run.mean_size for run in runs)

    return [name, *map(cell, ALPHAS)]


def hostile_rows(seeds: Sequence[int]) -> Iterable[list[str]]:
    costs = [[costs_of_attacks(seed, site) for seed in seeds] for site in ("s0", "s1")]
    return ([name, *(f"{max(run[name] for run in runs):.2f}" for runs in costs)] for name in ATTACKS)


def group_rows(seeds: Sequence[int]) -> Iterable[list[str]]:
    def figures(is_told: bool, column: str | None, value: str) -> str:
        coverages, sizes = [], []
        for cases, played in runs[is_told]:
            chosen = [
                p for case, p in zip(cases, played, strict=True) if not column or case.groups[column] == value
            ]
            coverages.append(fmean(outcome in prediction for prediction, outcome in chosen))
            sizes.append(fmean(prediction.set.size for prediction, _ in chosen))
        return f"{min(coverages):.3f} to {max(coverages):.3f} / {fmean(sizes):.2f}"

    runs: dict[bool, list] = {False: [], True: []}
    for cases in map(list, map(hospital, seeds)):
        runs[True].append((cases, play(Aggregator(policy="blend"), cases)))
        runs[False].append(
            (cases, play(Aggregator(policy="blend"), [c._replace(groups=None) for c in cases]))
        )
    for column, value in (
        ("ward", "rare"),
        ("ward", "common"),
        ("age", "old"),
        ("age", "young"),
        (None, "all"),
    ):
        yield [value, figures(False, column, value), figures(True, column, value)]


def speed_row(sites: int) -> list[str]:
    """The least of five timings each, taken in turns."""
    cases = list(federation(FIRST_SEED, 8000 // sites + 20, [NOISE[k % len(NOISE)] for k in range(sites)]))
    least = {"robust": np.inf, "blend": np.inf}
    for policy in [*least] * 5:
        start = time.process_time()
        play(Aggregator(policy=policy), cases)
        least[policy] = min(least[policy], (time.process_time() - start) / len(cases))
    return [f"{sites:,}", f"{least['blend'] * 1e6:,.0f}", f"{least['blend'] / least['robust']:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["streams", "hubs", "scenarios", "hostile", "groups", "speed"])
    parser.add_argument("files", nargs="*", type=Path, help="files of sets made for alpha 0.1")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each synthetic trial (default 3)")
    parser.add_argument("--only", default="", help="run the scenarios whose names hold this text")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ComaWarning)
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
    match arguments.table:
        case "streams":
            table(["file", "coverage", "size", "interval score"], stream_rows(arguments.files))
        case "hubs":
            header = ["season", "the median's coverage", "coverage", "worst horizon", "interval score"]
            table(header, map(hub_row, arguments.files))
        case "scenarios":
            rows = (scenario_row(name, seeds) for name in SCENARIOS if arguments.only in name)
            table(["scenario", *(f"alpha {alpha}" for alpha in ALPHAS)], rows)
        case "hostile":
            table(["attack", "by the best site", "by the second"], hostile_rows(seeds))
        case "groups":
            table(["cases", "without groups", "with groups"], group_rows(seeds))
        case "speed":
            table(["sites", "µs a round", "over `robust`'s"], map(speed_row, (4, 40, 1000)))


if __name__ == "__main__":
    main()
