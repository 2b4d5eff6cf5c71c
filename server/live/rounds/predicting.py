"""One round for a batch of Predict calls: their next cases are answered, refused, or kept for another try."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ....core.cases import Cases, Rows
from ....core.errors import InputError, QuorumError
from ....core.groups import Groups, as_groups
from ....proto.service_codec import MAX_CALL_CASES
from ....proto.service_messages import DeclinedError
from ....strategies.exchange import NO_REPLY, split_to_fit
from ..calls import Call, Room
from ..durable_run import DurableRun, Vote
from ..grid import LiveGrid
from .link import Link
from .sites import Round, Sites

_MOST_REASONS = 10
_MUCH_SLOWER = 2  # than the quickest quorum: short of that, no hurry is worth a site's votes


class _Case(NamedTuple):
    call: Call
    position: int
    groups: Groups


def room_for(chosen: Sequence[Link] | None, quorum: int) -> Room:
    """A round with no site takes any number of cases, to refuse them."""
    if not chosen:
        return Room(0, 0) if chosen is None else Room(MAX_CALL_CASES, MAX_CALL_CASES)
    rooms = sorted([link.cases.room for link in chosen])
    quick = rooms[-quorum]
    return Room(rooms[0], min([room for room in rooms if room * _MUCH_SLOWER > quick]))


class Predicting:
    def __init__(self, run: DurableRun, sites: Sites, grid: LiveGrid) -> None:
        self._run = run
        self._sites = sites
        self._grid = grid

    def serve(self, batch: Sequence[Call], chosen: Sequence[Link]) -> None:
        """With no site `chosen` nobody is asked, since the features would leave in vain."""
        new = [case for call in batch for case in self._unanswered(call)]
        if new and chosen:
            cases = next(split_to_fit(_joined(new)))
            self._settle(new[: len(cases)], cases, self._sites.ask(chosen, cases))
        elif new:
            reason = self._why_no_quorum(None)
            for call, position, _ in new:
                error = QuorumError(f"case {call.content.cases.ids[position]!r}: {reason}")
                call.progress.settle(position, call.progress.refusal(position) or error)

    def _unanswered(self, call: Call) -> list[_Case]:
        """Of the call's next cases, those that need the sites. The others are settled."""
        new, cases = [], call.content.cases
        for position in call.progress.next(call.room):
            try:
                groups = as_groups(call.content.groups[position])
            except InputError as error:
                call.progress.settle(position, InputError(f"case {cases.ids[position]!r}: {error}"))
                continue
            if (earlier := self._run.earlier_answer(cases, position, groups)) is None:
                new.append(_Case(call, position, groups))
            else:
                call.progress.settle(position, earlier)
        return new

    def _settle(self, asked: Sequence[_Case], cases: Cases, round_: Round) -> None:
        # A site may have been late for the number of cases, or have failed for another caller's.
        smaller = round_.timed_out if len(asked) > 1 else frozenset[str]()
        apart = round_.failed if asked[0].call is not asked[-1].call else frozenset[str]()
        needs = {case.call: case.call.progress.needs for case in asked}
        reasons: dict[frozenset[str], str] = {}
        votes = {}
        for place, ((call, position, groups), sets) in enumerate(zip(asked, round_.answers, strict=True)):
            if call.progress.is_cut_short:
                continue
            if len(sets) >= self._sites.quorum:
                case = cases if len(cases) == 1 else cases.take([place])
                votes[call, position] = Vote(call.caller, case, groups, sets)
                continue
            if (answered := frozenset(sets)) not in reasons:
                reasons[answered] = self._why_no_quorum(answered)
            declined = round_.considered - answered
            is_hopeless = declined and len(set(self._grid.access.sites) - declined) < self._sites.quorum
            kind = DeclinedError if is_hopeless else QuorumError
            error = kind(f"case {cases.ids[place]!r}: {reasons[answered]}")
            if hopes := (round_.passed_over - needs[call] - answered) | smaller | apart:
                call.progress.try_again(
                    position, error, hopes, len(asked) // 2 if smaller else MAX_CALL_CASES
                )
            else:
                call.progress.settle(position, error)
        if votes:
            for (call, position), answer in zip(votes, self._run.merge(list(votes.values())), strict=True):
                call.progress.settle(position, answer)

    def _why_no_quorum(self, answered: Collection[str] | None) -> str:
        """`answered` is None if nobody was asked."""
        states = {name: self._sites.status(name) for name in self._grid.access.sites}
        if answered is None:
            present = [name for name, site in states.items() if site.state == "connected"]
        else:
            present = list(answered)
        reasons = []
        for name, site in states.items():
            if site.state in ("disconnected", "removed"):
                why = site.problem or "not connected"
            elif not (why := self._sites.problem(name)):
                no_set = "it has no set for this case (an unknown key, or features that it cannot use)"
                why = NO_REPLY if site.state == "late" else no_set
            if name not in present:
                reasons.append(f"; {name!r}: {why}")
        verb = "can be asked" if answered is None else "answered"
        return (
            f"{len(present)} of the sites {verb}, and the quorum is {self._sites.quorum}"
            f"{''.join(reasons[:_MOST_REASONS])}"
        )


def _joined(parts: Sequence[_Case]) -> Cases:
    """Cases of one shape, as one."""
    sources = [(part.call.content.cases, part.position) for part in parts]
    first: Cases = sources[0][0]
    if len(parts) == len(first) == 1:
        return first
    ids = [cases.ids[position] for cases, position in sources]
    if first.features is None:
        return Cases(ids, keys=[cases.keys[position] for cases, position in sources])
    return Cases(ids, Rows(first.features.columns, [cases.features.values[at] for cases, at in sources]))
