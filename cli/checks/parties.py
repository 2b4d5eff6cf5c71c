"""Which checks each party's file gets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.checks import check_positive
from ...core.errors import InputError
from ...host.schema import read_config
from ...host.toml_file import TlsTable, read_toml
from ...server.live.config import ApplicationConfig, CoordinatorConfig
from ..live.parties import schema_of
from .certificates import check_certificates
from .findings import Findings
from .reach import reach_as_application, reach_as_site
from .settings import read_leniently

_PARTIES = {CoordinatorConfig: "coordinator", ApplicationConfig: "application"}


def check_party(config: Path, *, insecure: bool, cases: Path | None, deadline: float | None) -> Findings:
    findings, settings = Findings(), None
    if deadline is not None:
        check_positive("--deadline", deadline)
    with findings.about("settings"):
        values = read_toml(config)
        findings.party = _PARTIES.get(schema := schema_of(values, config), "site")
        settings = read_leniently(schema, values, config, findings)
    if findings.party is None:
        return findings
    if findings.party != "site" and (cases, deadline) != (None, None):
        raise InputError(
            f"--cases and --deadline are for a site, and {config} is the {findings.party}'s file"
        )
    if not findings.count("trouble"):
        findings.add("settings", "ok", f"{config} is the {findings.party}'s file")
    keys = None
    if insecure:
        findings.add("certificates", "warning", "none is checked: anyone on the way can read plain text")
    elif (table := settings.tls if settings else _tls_table(values)) or settings:
        name = settings.name if settings and findings.party == "site" else None
        keys = check_certificates(table, config, findings, listens=schema is CoordinatorConfig, name=name)
    can_dial = insecure or keys is not None
    if settings is None:
        findings.add("settings", "note", "the other checks need those settings mended")
    elif isinstance(settings, CoordinatorConfig):
        from .coordinator import check_coordinator  # which loads Flower

        check_coordinator(settings, config, keys, findings, insecure=insecure)
    elif not can_dial:
        findings.add("coordinator", "note", "not dialled, since that needs the certificates mended")
    elif isinstance(settings, ApplicationConfig):
        reach_as_application(settings, keys, findings)
    if settings and findings.party == "site":
        from .site import check_site  # which loads the models' libraries

        told = reach_as_site(settings, keys, findings) if can_dial else None
        check_site(settings, config, findings, cases=cases, deadline=deadline or told)
    return findings


def _tls_table(values: Mapping[str, Any]) -> TlsTable | None:
    """The table alone, whatever else is wrong with the file."""
    try:
        return read_config(TlsTable, table, "") if isinstance(table := values.get("tls"), dict) else None
    except InputError:
        return None
