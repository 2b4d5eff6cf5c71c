"""How far a stored site has come in its latest live runs, which it reports when it connects."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...host.database import Database
from ...proto.messages import Query
from ...proto.positions import MOST_RUNS, MOST_STRETCHES, Mark, Position, Rewind, Stretches, run_key
from .packing import pack, unpack


@dataclass(frozen=True, slots=True)
class Progress:
    mark: Mark
    outcomes: Stretches
    erasures: Stretches = ()
    rewound_at: int = 0
    """The audit trail up to this entry may hold outcomes that the coordinator has lost."""

    def rewound(self, rewind: Rewind, entry: int) -> "Progress":
        outcomes, erasures = _up_to(self.outcomes, rewind.outcome), _up_to(self.erasures, rewind.erasure)
        return Progress(self.mark, outcomes, erasures, entry)

    def after(self, query: Query, mark: Mark, erasures: Iterable[int]) -> "Progress":
        outcomes = _extended(self.outcomes, [outcome.sequence for outcome in query.outcomes])
        return replace(self, mark=mark, outcomes=outcomes, erasures=_extended(self.erasures, erasures))


class Positions:
    """Any thread may call `report`, which reads only memory."""

    def __init__(self, database: Database, run_id: str, applied: int) -> None:
        self._database = database
        self._runs: dict[str, tuple[Progress, bool]] = {}  # the latest last; replaced, never changed
        query = """
        SELECT run_id, content, NOT EXISTS (SELECT 1 FROM runs WHERE run_id = p.run_id AND NOT retired)
        FROM positions AS p ORDER BY rowid
        """
        for stored_id, content, has_new_model in database.execute(query):
            mark, *numbers, rewound_at = unpack(content, database.path)
            outcomes, erasures = (tuple(map(tuple, stretches)) for stretches in numbers)
            self._runs[stored_id] = Progress(Mark(*mark), outcomes, erasures, rewound_at), bool(has_new_model)
        if run_id and run_id not in self._runs:
            self.remember(run_id, None, applied)

    def report(self) -> tuple[Position, ...]:
        return tuple(
            Position(run_key(run_id), own.mark, own.outcomes, own.erasures, has_new_model)
            for run_id, (own, has_new_model) in reversed(self._runs.items())
        )[:MOST_RUNS]

    def of(self, run_id: str) -> Progress:
        return self._runs[run_id][0] if run_id in self._runs else Progress(Mark(), ())

    def write(self, run_id: str, progress: Progress) -> None:
        """In the caller's transaction. Call `remember` once that has committed."""
        content = pack([progress.mark, progress.outcomes, progress.erasures, progress.rewound_at])
        self._database.execute("REPLACE INTO positions VALUES (?, ?)", (run_id, content))

    def remember(self, run_id: str, progress: Progress | None, applied: int) -> None:
        """Where queries had no mark, as under an older release, only the last outcome's number is known."""
        progress = progress or Progress(Mark(), _extended((), [applied]))
        others = {other: known for other, known in self._runs.items() if other != run_id}
        self._runs = others | {run_id: (progress, False)}


def _extended(stretches: Stretches, numbers: Iterable[int]) -> Stretches:
    grown = list(stretches)
    for number in numbers:
        last = grown[-1][1] if grown else 0
        if grown and number == last + 1:
            grown[-1] = (grown[-1][0], number)
        elif number > last:
            grown.append((number, number))
    return tuple(grown[-MOST_STRETCHES:])


def _up_to(stretches: Stretches, number: int) -> Stretches:
    return tuple((first, min(last, number)) for first, last in stretches if first <= number)
