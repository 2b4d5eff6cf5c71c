"""Made-up streams of sets, and run folders recorded from them."""

import csv
import random
import warnings

from flwr_coma import Aggregator, ComaWarning
from flwr_coma.report import RunWriter

HOSTILE = '<b>&"x'


def intervals(rounds, sites=("north", "south", "west"), *, overconfident=None, seed=0):
    """Cases as (sets, outcome). Each site covers 90%, but for one whose intervals may be far too narrow."""
    draw = random.Random(seed)
    for t in range(rounds):
        sets = {}
        for k, site in enumerate(sites):
            noise = 0.3 + 0.1 * k
            centre = t / 100 + draw.gauss(0, noise)
            radius = 0.05 if site == overconfident else 1.645 * (1 + noise**2) ** 0.5
            sets[site] = (centre - radius, centre + radius)
        yield sets, t / 100 + draw.gauss(0, 1)


def labels(rounds, sites=("north", "south", "west"), classes=("cat", "dog", "cow", "hen"), seed=0):
    draw = random.Random(seed)
    for _ in range(rounds):
        truth = draw.choice(classes)
        yield {s: {c for c in classes if draw.random() < (0.9 if c == truth else 0.2)} for s in sites}, truth


def feed(listener, cases, **options):
    """Merge the cases, and return the summary."""
    coma = Aggregator(listener=listener, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ComaWarning)
        for sets, outcome in cases:
            prediction = coma.predict(sets)
            if outcome is not None:
                coma.observe(prediction.case_id, outcome)
    return coma.summary().to_dict()


def record(folder, cases, **options):
    """Write a run of one method, and return its summary."""
    with RunWriter(folder, command="coma merge", settings={"seed": 7}) as writer:
        summary = feed(writer.recorder("coma"), cases, **options)
        writer.finish({"coma": summary})
    return summary


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
