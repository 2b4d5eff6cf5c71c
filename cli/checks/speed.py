"""Whether a model answers, and in time."""

import statistics
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, wait

from ...client.models.predictor import Predictor
from ...core.cases import Rows
from ...server.live.config import CoordinatorConfig
from .findings import Findings

MOST_CASES = 20
_TRIAL_SECONDS = 2.0
_WARM_UP_SECONDS = 5.0
_NO_FEATURES = {"a case with no features": Rows((), [[]])}


def check_speed(
    predictor: Predictor,
    alpha: float,
    samples: Mapping[str, Rows],
    deadline: float | None,
    findings: Findings,
) -> None:
    """Every sample must be answered. `deadline` is None if the coordinator has not told it."""
    limit = deadline or CoordinatorConfig.deadline
    against = f"the {'' if deadline else 'default '}deadline of {limit:g} s"
    for source, rows in (samples or _NO_FEATURES).items():
        with findings.about("speed"):
            try:
                seconds = _time_per_case(predictor, alpha, rows, limit)
            except (Exception, SystemExit) as error:
                if samples:
                    text = f"it fails on {source}: {type(error).__name__}: {error}"
                    findings.add("model", "trouble", text)
                else:
                    findings.add("speed", "warning", "not timed, since the site has no rows: give --cases")
                continue
            if seconds is None:
                text = f"no answer on {source} in {limit + _WARM_UP_SECONDS:g} s, against {against}"
                findings.add("speed", "trouble", text)
                return  # the model is still busy
            took = f"{seconds:.3g} s" if seconds >= 0.1 else f"{seconds * 1000:.2g} ms"
            text = f"{took} a case on {source}, against {against}"
            findings.add(
                "speed", "trouble" if seconds > limit else "warning" if seconds > limit / 2 else "ok", text
            )


def _time_per_case(predictor: Predictor, alpha: float, rows: Rows, limit: float) -> float | None:
    """The median of calls with one case each, after one to warm up. None if the model hangs."""
    times: list[float] = []
    for position in (0, *range(len(rows))):
        if (seconds := _time(predictor, alpha, rows.take([position]), limit + _WARM_UP_SECONDS)) is None:
            return None
        times.append(seconds)
        if sum(times[1:]) > _TRIAL_SECONDS:
            break
    return statistics.median(times[1:])


def _time(predictor: Predictor, alpha: float, row: Rows, patience: float) -> float | None:
    result: Future[float] = Future()

    def ask() -> None:
        start = time.perf_counter()
        try:
            predictor.issue(row, alpha)
        except BaseException as error:
            result.set_exception(error)
        else:
            result.set_result(time.perf_counter() - start)

    threading.Thread(target=ask, daemon=True).start()  # a pool would wait for a hung model at exit
    return result.result() if wait([result], patience).done else None
