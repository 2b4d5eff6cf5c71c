"""Time and peak memory of reading a CSV file at its own size and at ten times that.

python -m benchmarks.reading DATA_DIR/diamonds.csv price
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from flwr_coma.tables import Preparation, load_dataset

FACTOR = 10
REPEATS = 3
MOST_GROWTH = 1.5 * FACTOR


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, target: str | None) -> tuple[float, float]:
    """CPU seconds, and the rise in peak memory. With no target, plain pandas reads the file."""
    memory, start = peak_megabytes(), time.process_time()
    if target is None:
        pd.read_csv(path)
    else:
        load_dataset(path, Preparation(target))
    return time.process_time() - start, peak_megabytes() - memory


def best_of_fresh_processes(path: Path, target: str | None) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        return min(pool.map(measure, [path] * REPEATS, [target] * REPEATS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a CSV file with a header")
    parser.add_argument("target")
    arguments = parser.parse_args()
    header, body = arguments.file.read_bytes().rstrip().split(b"\n", 1)
    results = []
    print("copies  file MB  seconds  memory MB  times pandas.read_csv")
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, FACTOR):
            path = Path(folder) / f"{copies}.csv"
            with path.open("wb") as stream:
                stream.writelines(part + b"\n" for part in [header, *[body] * copies])
            seconds, memory = best_of_fresh_processes(path, arguments.target)
            slower = seconds / best_of_fresh_processes(path, None)[0]
            print(f"{copies:6} {path.stat().st_size / 1e6:8.1f} {seconds:8.2f} {memory:10.0f} {slower:22.1f}")
            results.append((seconds, max(memory, 1)))
    growth = [large / small for small, large in zip(*results, strict=True)]
    print(f"{FACTOR} times the rows: {growth[0]:.1f} times the time, {growth[1]:.1f} times the memory")
    if max(growth) > MOST_GROWTH:
        sys.exit(f"growth above {MOST_GROWTH:g} is not linear")


if __name__ == "__main__":
    main()
