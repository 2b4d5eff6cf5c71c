"""The appendix: five public tables, each under two lists of models."""

import statistics
from collections.abc import Sequence

import numpy as np

from ..comparison.results import mean_of
from . import data, models
from .data import DataFolder, Table
from .study import Effort, Plan, Results, Study, Summaries

_SAMPLE, _KNOWN = 500, 250
_LISTS = {
    "mixed": ("linear", "lasso", "ridge", "forest-250", "network-4", "network-8"),
    "flexible": ("forest-50", "forest-150", "forest-250", "network-4", "network-6", "network-8"),
}
_GARMENT_NUMBERS = (
    "team",
    "targeted_productivity",
    "smv",
    "wip",
    "over_time",
    "incentive",
    "idle_time",
    "idle_men",
    "no_of_style_change",
    "no_of_workers",
)

_METHODS = ("coma", "eta-1", "ensemble", "textbook", "union", "intersection")
_PAPER = {  # the methods' sizes, their coverages, and the first two's covariances
    "crime/mixed": ".447 .427 .509 .490 .822 .610 / .900 .888 .928 .972 .984 .940 / -.001 .003",
    "toxicity/mixed": ".990 .956 .974 1.040 1.290 1.266 / .900 .896 .940 .944 .972 .960 / 0 .001",
    "diamonds/mixed": ".810 .782 .887 1.115 1.252 .928 / .892 .884 .908 .900 .968 .936 / 0 .003",
    "concrete/mixed": "23.104 23.665 28.814 33.864 41.944 28.042 / .916 .924 .932 .888 .988 .940 / -.003 0",
    "productivity/mixed": ".487 .477 .524 .484 .672 .633 / .944 .932 .912 .860 .960 .944 / .001 .005",
    "crime/flexible": ".444 .413 .483 .490 .615 .606 / .916 .896 .932 .972 .980 .980 / .006 .002",
    "toxicity/flexible": ".910 .876 .980 1.040 1.260 1.238 / .912 .904 .940 .944 .992 .956 / -.010 -.007",
    "diamonds/flexible": ".791 .768 .834 1.115 1.058 .896 / .892 .888 .932 .900 .988 .940 / .001 .003",
    "concrete/flexible": (
        "21.535 23.999 24.968 33.864 35.670 26.208 / .908 .924 .928 .888 .996 .928 / -.006 -.012"
    ),
    "productivity/flexible": ".431 .416 .501 .524 .633 .569 / .896 .888 .912 .880 .972 .940 / -.001 -.002",
}


def _load(folder: DataFolder) -> list[tuple[str, Table]]:
    sources = [data.CRIME, data.TOXICITY, data.DIAMONDS, data.CONCRETE, data.PRODUCTIVITY]
    folder.find(sources)
    crime, toxicity, diamonds, concrete, garments = map(folder.read, sources)
    census = crime.numbers(*map(str, range(6, 128)), gaps=True)  # the first five columns are identifiers
    eight = [str(number) for number in range(1, 9)]
    tables = {
        "crime": (crime, census[:, ~np.isnan(census).any(axis=0)], crime.numbers("128")[:, 0]),
        "toxicity": (toxicity, toxicity.numbers(*eight), np.log(toxicity.positive("9"))),
        "diamonds": (
            diamonds,
            diamonds.numbers("carat", "depth", "table", "x", "y", "z"),
            np.log(diamonds.positive("price")),
        ),
        "concrete": (concrete, concrete.numbers(*eight), concrete.numbers("9")[:, 0]),
        "productivity": (
            garments,
            garments.with_indicators(_GARMENT_NUMBERS, ("quarter", "department", "day")),
            garments.numbers("actual_productivity")[:, 0],
        ),
    }
    return [(name, sheet.enough(Table(x, y), _SAMPLE)) for name, (sheet, x, y) in tables.items()]


def _run(named: tuple[str, Table], plan: Plan) -> Results:
    name, table = named
    table = table[np.random.default_rng(plan.seed).permutation(len(table))[:_SAMPLE]]
    regressors = models.linear_models()
    regressors |= {f"forest-{trees}": models.forest(trees) for trees in (50, 150, 250)}
    regressors |= {f"network-{nodes}": models.network(nodes) for nodes in (4, 6, 8)}
    members, batch = models.remembered(regressors, plan.seed), plan.effort.refit_every
    sites = {site: plan.site(model, table[:_KNOWN]) for site, model in members.items()}
    trial = plan.trial(sites, table[_KNOWN:], batch=batch)
    end = _KNOWN + len(trial.stream)
    textbook = [
        interval
        for at in range(_KNOWN, end, batch)
        for interval in models.textbook_intervals(table[:at], table.x[at : min(at + batch, end)], trial.alpha)
    ]
    results: Results = {}
    for title, listed in _LISTS.items():
        voters = {site: trial.predictors[site] for site in listed}
        ensemble = plan.site(models.Average({site: members[site] for site in listed}), table[:_KNOWN])
        run = trial.run("iid", voters)
        methods = {
            "coma": run.result,
            "eta-1": run.merged(eta=1),
            "eta-1-randomized": run.merged(eta=1, randomize=True),
            "ensemble": trial.run("iid", {"ensemble": ensemble}).result,
            "textbook": trial.judge(textbook),
            "union": run.union(),
            "intersection": trial.intersection("iid", voters),
        }
        results |= {f"{name}/{title}/{method}": result for method, result in methods.items()}
    return results


def _overall(summaries: Summaries, _: Sequence[Results]) -> Summaries:
    """Each method over the ten parts. Their units differ, so sizes are geometric means."""
    overall: Summaries = {}
    for method in dict.fromkeys(name.rpartition("/")[2] for name in summaries):
        parts = [summaries[f"{part}/{method}"] for part in _PAPER]
        shared = ("rounds", "outcomes", "alpha", "coverage", "empty_share", "unbounded_share", "covariance")
        overall[method] = {key: mean_of([part.get(key) for part in parts]) for key in shared} | {"sites": {}}
        for key in ("mean_size", "total_size"):
            overall[method][key] = statistics.geometric_mean(part[key] for part in parts)
        if papers := [part["paper"] for part in parts if "paper" in part]:
            size = statistics.geometric_mean(paper["mean_size"] for paper in papers)
            overall[method]["paper"] = mean_of(papers) | {"mean_size": size}
    return summaries | overall


def _published() -> dict[str, dict[str, float]]:
    figures: dict[str, dict[str, float]] = {}
    for part, rows in _PAPER.items():
        for key, row in zip(("mean_size", "coverage", "covariance"), rows.split("/"), strict=True):
            for method, value in zip(_METHODS, row.split(), strict=False):
                figures.setdefault(f"{part}/{method}", {})[key] = float(value)
    return figures


TABULAR = Study(
    about="Five public tables, without drift: two lists of six regressors",
    load=_load,
    run=_run,
    paper=_published(),
    notes=(
        "Methods are named TABLE/MODELS/METHOD. A bare METHOD is its mean over the ten parts, with the "
        "geometric mean for sizes.",
        "The paper's samples of 500 rows and its choice of columns are unknown, and its models are R's.",
    ),
    conclude=_overall,
    full=Effort(refit_every=10),
    quick=Effort(refit_every=50),
)
