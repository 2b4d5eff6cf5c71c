"""The results of a check, gathered so that one failure does not hide the others."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from ...core.errors import ComaError, ComaWarning

Level: TypeAlias = Literal["ok", "note", "warning", "trouble"]
Topic: TypeAlias = Literal[
    "settings", "certificates", "state", "data", "cases", "model", "speed", "listen", "coordinator"
]


@dataclass(frozen=True, slots=True)
class Finding:
    topic: Topic
    level: Level
    text: str


@dataclass
class Findings:
    party: str | None = None
    reachable: bool | None = None
    """Whether a coordinator answered. None if none was dialled."""
    items: list[Finding] = field(default_factory=list)

    def add(self, topic: Topic, level: Level, text: str) -> None:
        if (finding := Finding(topic, level, " ".join(text.splitlines()))) not in self.items:
            self.items.append(finding)

    def count(self, level: Level, topic: Topic | None = None) -> int:
        return sum(item.level == level and topic in (None, item.topic) for item in self.items)

    @contextmanager
    def about(self, topic: Topic) -> Iterator[None]:
        """An error ends the block, and is trouble. What the block warns of is a finding too."""
        log = logging.getLogger("flwr_coma")
        handlers, log.handlers = log.handlers, [_Logged(self, topic)]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ComaWarning)
                warnings.showwarning = lambda message, *_, **__: self.add(topic, "warning", str(message))
                yield
        except (ComaError, OSError) as error:
            self.add(topic, "trouble", str(error))
        except (Exception, SystemExit) as error:  # a user's model can raise anything
            self.add(topic, "trouble", f"{type(error).__name__}: {error}")
        finally:
            log.handlers = handlers

    def to_dict(self) -> dict[str, Any]:
        head = {"party": self.party, "ok": not self.count("trouble"), "reachable": self.reachable}
        return head | {"findings": list(map(asdict, self.items))}


class _Logged(logging.Handler):
    def __init__(self, findings: Findings, topic: Topic) -> None:
        super().__init__(logging.WARNING)
        self._findings = findings
        self._topic: Topic = topic

    def emit(self, record: logging.LogRecord) -> None:
        self._findings.add(self._topic, "warning", record.getMessage())
