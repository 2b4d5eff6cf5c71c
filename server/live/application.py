"""An application's end of the service."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar

from ...core.checks import check_positive
from ...core.errors import ComaError, ComaWarning, InputError, ProtocolError
from ...core.groups import MOST_GROUPS, Groups, check_group_count
from ...host.tls import Keyring, TlsFiles
from ...proto import service_codec as codec
from ...proto.service_erase import decode_erased, encode_erase
from ...proto.service_messages import Answer, DeferredError, Erased, Request, Status
from ...proto.service_status import decode_status
from .channel import Channel
from .config import split_address
from .screening import screen_cases, screen_ids, screen_outcome

_T = TypeVar("_T")


class CoordinatorClient:
    """Calls a running `coma serve`. It is safe to share between threads. Use it as a context manager.

    Give `tls`, or `insecure=True` for plain text. A call that ends in `ConnectionError` or `TimeoutError`
    may or may not have been served: repeat it with the same case ids. `timeout` bounds each request to the
    coordinator, and a method with more cases than fit in that time makes several.
    """

    def __init__(
        self, address: str, tls: TlsFiles | None = None, *, insecure: bool = False, timeout: float = 60.0
    ) -> None:
        split_address(address)
        if (tls is None) != insecure:
            raise InputError(
                "give either tls=TlsFiles(ca, certificate, key), or insecure=True for plain text"
            )
        self.address = address
        timeout = min(check_positive("timeout", timeout), 1e8)
        self._channel = Channel(address, None if tls is None else Keyring(tls), timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def predict(
        self,
        features: Any = None,
        *,
        keys: Iterable[object] | None = None,
        ids: Iterable[object] | None = None,
        groups: Any = None,
    ) -> list[Answer]:
        """A merged set for each row of features, or for each key. Without `ids`, each case gets a random one.

        `groups` is a DataFrame, a list of dicts or a dict of columns. They stay at the coordinator.

        If a case is refused, this raises its error. The others stand, and their ids bring them back.
        """
        request, errors = screen_cases(features, keys, ids, groups, strict=True)
        return list(map(_unless_refused, _among(errors, self._predict(request))))

    def predict_each(
        self,
        features: Any = None,
        *,
        keys: Iterable[object] | None = None,
        ids: Iterable[object] | None = None,
        groups: Any = None,
    ) -> list[Answer | ComaError]:
        """As `predict`, but a refused case has its error in place of its answer."""
        request, errors = screen_cases(features, keys, ids, groups)
        return _among(errors, self._predict(request))

    def observe(self, case_id: str, outcome: Any, *, amend: bool = False) -> bool:
        """Give a case's outcome. A repeat is ignored, and returns False.

        With `amend` it replaces any that the case has: the figures follow it, but what was learned from the
        old one stays. The coordinator's `access.amend` must name this application.
        """
        return _unless_refused(self.observe_each([(case_id, outcome)], amend=amend)[0])

    def observe_each(
        self, outcomes: Mapping[str, Any] | Iterable[tuple[str, Any]], *, amend: bool = False
    ) -> list[bool | ComaError]:
        """Give many outcomes, by case id. A refused one has its error in place of its result."""
        checked = list(map(screen_outcome, outcomes.items() if hasattr(outcomes, "items") else outcomes))
        errors = {position: own for position, own in enumerate(checked) if isinstance(own, InputError)}
        pairs = [own for own in checked if not isinstance(own, InputError)]

        def encode(part: range) -> bytes:
            return codec.encode_outcomes(pairs[part.start : part.stop])

        method = "Amend" if amend else "Observe"  # an older coordinator would ignore a flag
        return _among(errors, self._in_parts(method, len(pairs), encode, codec.decode_receipts))

    def erase(self, case_ids: Iterable[object]) -> Erased:
        """Remove these cases for good: from the coordinator at once, and from each site once it is reached.

        It is safe to repeat. The coordinator's `access.erase` must name this application.
        """
        ids, size = screen_ids(case_ids), codec.MAX_CALL_CASES
        parts = [
            decode_erased(self._channel.call("Erase", encode_erase(ids[start : start + size])))
            for start in range(0, len(ids) or 1, size)
        ]
        erased = tuple(case_id for part in parts for case_id in part.erased)
        unknown = tuple(case_id for part in parts for case_id in part.unknown)
        return Erased(erased, unknown, parts[-1].owing, parts[-1].in_log)

    def status(self) -> Status:
        return decode_status(self._channel.call("Status", b""))

    def _predict(self, request: Request) -> list[Answer | ComaError]:
        check_group_count(request.groups)
        if any(request.groups):
            self._channel.check_takes_groups()
        results = self._send(request)
        sent = len(request)
        while 0 < len(deferred := _deferred(results)) < sent:
            sent = len(deferred)
            for position, result in zip(deferred, self._send(request.take(deferred)), strict=True):
                results[position] = result
        _warn_of_ignored(request.groups, results)
        return results

    def _send(self, request: Request) -> list[Answer | ComaError]:
        def encode(part: range) -> bytes:
            return codec.encode_predict(request if len(part) == len(request) else request.take(part))

        return self._in_parts("Predict", len(request), encode, codec.decode_answers)

    def _in_parts(
        self,
        method: str,
        count: int,
        encode: Callable[[range], bytes],
        decode: Callable[[bytes], Sequence[_T]],
    ) -> list[_T]:
        size = codec.MAX_CALL_CASES
        parts = [range(start, min(start + size, count)) for start in range(0, count, size)]
        results: list[_T] = []
        for part, request in (fitting for whole in parts for fitting in _fitting(whole, encode)):
            results += decode(self._channel.call(method, request))
            if len(results) != part.stop:
                raise ProtocolError(f"the coordinator at {self.address} sent the wrong number of results")
        return results


def _fitting(part: range, encode: Callable[[range], bytes]) -> Iterator[tuple[range, bytes]]:
    if len(request := encode(part)) <= codec.MAX_CALL_BYTES or len(part) == 1:
        yield part, request
    else:
        yield from _fitting(part[: len(part) // 2], encode)
        yield from _fitting(part[len(part) // 2 :], encode)


def _among(errors: Mapping[int, ComaError], results: Sequence[_T]) -> list[_T | ComaError]:
    """The results of what was sent, with the errors of what was not in their positions."""
    rest = iter(results)
    return [errors.get(position) or next(rest) for position in range(len(errors) + len(results))]


def _deferred(results: Sequence[Answer | ComaError]) -> list[int]:
    return [position for position, result in enumerate(results) if isinstance(result, DeferredError)]


def _warn_of_ignored(sent: Sequence[Groups], results: Sequence[Answer | ComaError]) -> None:
    pairs = zip(sent, results, strict=True)
    ignored = {c for groups, r in pairs if isinstance(r, Answer) for c in groups if c not in r.groups}
    if ignored:
        warnings.warn(
            f"the coordinator ignored some groups of {', '.join(map(repr, sorted(ignored)))}: "
            f"a run holds at most {MOST_GROUPS:,}",
            ComaWarning,
            stacklevel=4,
        )


def _unless_refused(result: _T | ComaError) -> _T:
    if isinstance(result, ComaError):
        raise result
    return result
