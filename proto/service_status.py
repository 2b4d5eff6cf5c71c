"""A coordinator's status to and from bytes. Decoding raises `ProtocolError` and nothing else."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import UTC, datetime
from typing import Any

from ..core.bounds import as_bounds
from ..core.errors import ProtocolError
from ..core.scoring.summary import GroupSummary, SiteSummary, Summary
from ..core.settings_change import SettingsChange
from . import federation_pb2
from . import service_pb2 as pb
from .codec import read_choice, reading
from .service_messages import SiteStatus, Status


def encode_status(status: Status) -> bytes:
    return pb.StatusResponse(
        task=f"TASK_{status.task.upper()}",
        mode=f"MODE_{status.mode.upper()}",
        share_outcomes=status.share_outcomes,
        quorum=status.quorum,
        ready=status.ready,
        guarantee=status.guarantee,
        queued=status.queued,
        sites=[
            pb.SiteStatus(
                site=name,
                state=f"STATE_{s.state.upper()}",
                problem=s.problem,
                backlog=s.backlog,
                certificate_expires=s.certificate_expires,
                backed_off=s.backed_off,
                catching_up=s.catching_up,
                erasures_owed=s.erasures_owed,
                notices=s.notices,
                outcomes_lost=s.outcomes_lost,
                erasures_lost=s.erasures_lost,
                reports_position=s.reports_position,  # type: ignore[arg-type]  # None leaves it unset
            )
            for name, s in status.sites.items()
        ],
        summary_json=_summary_json(status.summary),
        takes_groups=True,
        bounds=status.bounds,
        by_class=status.by_class,
        certificate_expires=status.certificate_expires,
        authority_expires=status.authority_expires,
        changes=map(_write_change, status.changes),
    ).SerializeToString()


@reading
def decode_status(data: bytes) -> Status:
    message = pb.StatusResponse.FromString(data)
    return Status(
        task=read_choice(federation_pb2.Task, "TASK_", message.task),
        mode=read_choice(federation_pb2.Mode, "MODE_", message.mode),
        share_outcomes=message.share_outcomes,
        quorum=message.quorum,
        ready=message.ready,
        guarantee=message.guarantee,
        queued=message.queued,
        sites={
            site.site: SiteStatus(
                read_choice(pb.SiteStatus.State, "STATE_", site.state),
                site.problem,
                site.backlog,
                certificate_expires=_optional(site, "certificate_expires"),
                backed_off=site.backed_off,
                catching_up=site.catching_up,
                erasures_owed=site.erasures_owed,
                notices=tuple(site.notices),
                outcomes_lost=site.outcomes_lost,
                erasures_lost=site.erasures_lost,
                reports_position=_optional(site, "reports_position"),
            )
            for site in message.sites
        },
        summary=_read_summary(message.summary_json),
        bounds=as_bounds(message.bounds[:] or None),
        by_class=message.by_class,
        certificate_expires=_optional(message, "certificate_expires"),
        authority_expires=_optional(message, "authority_expires"),
        changes=tuple(map(_read_change, message.changes)),
    )


@reading
def decode_takes_groups(data: bytes) -> bool:
    return pb.StatusResponse.FromString(data).takes_groups


def _optional(message: Any, name: str) -> Any:
    return getattr(message, name) if message.HasField(name) else None


def _write_change(change: SettingsChange) -> pb.SettingsChange:
    """Groups and classes are left out, since one summary's may take most of a message."""
    before = _summary_json(replace(change.before, groups={}, classes={})) if change.before else ""
    changed = json.dumps(change.changed)
    return pb.SettingsChange(time=change.time, cases=change.cases, changed_json=changed, before_json=before)


def _read_change(message: pb.SettingsChange) -> SettingsChange:
    try:
        datetime.fromtimestamp(message.time, UTC)
        changed = {key: [old, new] for key, (old, new) in json.loads(message.changed_json).items()}
    except (ValueError, TypeError, AttributeError, RecursionError, OverflowError, OSError):
        raise ProtocolError("a change of settings cannot be read") from None
    before = _read_summary(message.before_json) if message.before_json else None
    return SettingsChange(message.time, message.cases, changed, before)


def _summary_json(summary: Summary) -> str:
    """Escaped, the longest names of groups and classes would pass gRPC's default limit of 4 MiB."""
    return json.dumps(_finite(summary.to_dict()), ensure_ascii=False)


def _finite(value: Any) -> Any:
    """Sizes near the largest float can add up to infinity, which strict JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _read_summary(text: str) -> Summary:
    def known(kind: Any, figures: Mapping[str, Any]) -> dict[str, Any]:
        return {field.name: figures[field.name] for field in fields(kind) if field.name in figures}

    def by_value(values: Mapping[str, Any]) -> dict[str, GroupSummary]:
        return {value: GroupSummary(**known(GroupSummary, own)) for value, own in values.items()}

    try:
        stored = json.loads(text)
        sites = {site: SiteSummary(**known(SiteSummary, own)) for site, own in stored["sites"].items()}
        groups = {column: by_value(values) for column, values in stored.get("groups", {}).items()}
        parts = {"sites": sites, "groups": groups, "classes": by_value(stored.get("classes", {}))}
        return Summary(**known(Summary, stored | parts))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise ProtocolError("the summary is not the JSON object that it should be") from None
