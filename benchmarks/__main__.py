"""Measures each pair of docs/performance.md, prints the ratios, and writes them as JSON."""

import argparse
import json
import multiprocessing
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import Comparison, collect
from flwr_coma.host.quiet import QUIET_ENVIRONMENT

GROUPS = {
    "floor": "rounds:against_the_floor",
    "start-server": "legacy_server:against_start_server",
    "engine": "flower_rounds:against_the_engine",
    "superlink": "flower_rounds:against_a_superlink",
    "serve": "live:through_the_service",
    "callers": "live:many_callers",
    "serve-long": "live:for_ten_minutes",
    "waiting": "waiting:many_waiting",
    "retention": "retention:file_size",
    "batches": "rounds:batches",
    "site": "site_step:site_step",
    "site-waiting": "site_waiting:site_waiting",
    "site-retention": "site_waiting:site_retention",
    "bulk": "merging:in_bulk",
    "vote": "merging:growth",
    "sites": "endurance:many_sites",
    "crowd": "crowd:a_thousand_sites",
    "million": "endurance:million_rounds",
    "simulate": "simulating:one_by_one",
    "compare": "simulating:against_the_release",
    "report": "reporting:report_memory",
    "help": "startup:help_text",
}


def line(result: Comparison) -> str:
    if result.at_most <= 0.5:
        ratio = f"{1 / result.ratio:,.1f} times faster (target {1 / result.at_most:,g})"
    else:
        ratio = f"{result.ratio:.2f} times (target at most {result.at_most:g})"
    figures = f"{result.ours:.4g} beside {result.theirs:.4g} {result.unit}"
    details = "".join(f", {name} {value:.4g}" for name, value in result.details.items())
    verdict = "holds " if result.holds else "MISSED"
    return f"{verdict}  {result.work}, beside {result.beside}: {ratio}\n        {figures}{details}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"some of {', '.join(GROUPS)}; absent: all"
    )
    parser.add_argument("--out", type=Path, help="the JSON file to write")
    arguments = parser.parse_args()
    if unknown := [group for group in arguments.groups if group not in GROUPS]:
        parser.error(f"there is no group {unknown[0]!r}: choose from {', '.join(GROUPS)}")
    os.environ.update(QUIET_ENVIRONMENT, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", GRPC_VERBOSITY="NONE")
    libraries = {name: version(name) for name in ("flwr-coma", "flwr", "grpcio", "scikit-learn", "mapie")}
    machine = {"cores": os.cpu_count(), "system": platform.platform(), "python": platform.python_version()}
    results = []
    for group in arguments.groups or GROUPS:
        # A fresh process for each, since Flower's runtimes leave threads and signal handlers behind.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            for result in pool.submit(collect, GROUPS[group]).result():
                print(line(result), flush=True)
                results.append(
                    {"group": group, **asdict(result), "ratio": result.ratio, "holds": result.holds}
                )
        if arguments.out:
            record = {"format": "flwr-coma benchmarks", "version": 1, "machine": machine | libraries}
            arguments.out.write_text(json.dumps(record | {"results": results}, indent=2) + "\n")


if __name__ == "__main__":
    main()
