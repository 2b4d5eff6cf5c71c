"""Print the table of docs/robust.md: the paper's policy against the robust one."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from benchmarks.scenarios import AT_EVERY_ALPHA, SCENARIOS
from flwr_coma import Aggregator, ComaWarning, Summary
from flwr_coma.core.merge_options import PolicyName
from flwr_coma.tables import read_sets

FIRST_SEED = 1000
"""The policy's constants were chosen on seeds 0 to 3."""
NEARLY = 0.02
"""A site counts as covering when it is this close to the target, has a set for every case and is not huge."""
HUGE = 1e6
HEADER = ("", "best site", "`paper`", "`robust`", "`robust`, alpha 0.05", "`robust`, alpha 0.2")


def cell(runs: Sequence[Summary]) -> str:
    """The lowest coverage, the mean size and, unless it is 0, the share of unbounded sets."""
    coverage = min(run.coverage or 0.0 for run in runs)
    size = fmean(run.mean_size or 0.0 for run in runs)
    unbounded = fmean(run.unbounded_share or 0.0 for run in runs)
    share = f" / {unbounded:.1%}" if unbounded >= 0.001 else " / <0.1%" if unbounded else ""
    return f"{coverage:.3f} / {size:#.3g}{share}"


def best_site(runs: Sequence[Summary]) -> str:
    """The mean, over the runs, of the smallest mean size among the sites that cover."""
    sizes = []
    for run in runs:
        steady = [site for site in run.sites.values() if site.rounds == run.rounds]
        covering = [site for site in steady if (site.coverage or 0.0) >= 1 - run.alpha - NEARLY]
        bounded = [site.mean_size or 0.0 for site in covering if (site.unbounded_share or 0.0) < 0.25]
        sizes.append(min(bounded, default=HUGE))
    return f"{fmean(sizes):#.3g}" if max(sizes) < HUGE else "none"


def replay(path: Path, policy: PolicyName) -> Summary:
    stream, coma = read_sets(path), Aggregator(policy=policy)
    with warnings.catch_warnings(action="ignore", category=ComaWarning):
        for sets, outcome in zip(stream.sets, stream.outcomes, strict=True):
            case_id = coma.predict(sets).case_id
            if outcome is not None:
                coma.observe(case_id, outcome)
    return coma.summary()


def show(*cells: str) -> None:
    print("|", " | ".join(cells + ("",) * (len(HEADER) - len(cells))), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="*", type=Path, help="files of sets made for alpha 0.1")
    parser.add_argument("--seeds", type=int, default=20, help="runs of each scenario (default 20)")
    parser.add_argument("--only", default="", help="run the scenarios whose names hold this text")
    arguments = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + arguments.seeds)
    show(*HEADER)
    show(*["---"] * len(HEADER))
    for path in arguments.streams:
        paper, robust = [replay(path, "paper")], [replay(path, "robust")]
        show(path.name, best_site(robust), cell(paper), cell(robust))
    for name, scenario in SCENARIOS.items():
        if seeds and arguments.only in name:
            paper = [scenario.run(seed) for seed in seeds]
            alphas = (0.1, 0.05, 0.2) if name in AT_EVERY_ALPHA else (0.1,)
            by_alpha = [[scenario.run(seed, alpha, policy="robust") for seed in seeds] for alpha in alphas]
            show(name, best_site(by_alpha[0]), cell(paper), *map(cell, by_alpha))


if __name__ == "__main__":
    main()
