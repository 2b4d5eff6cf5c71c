"""The commented TOML files that `coma init` writes for a coordinator and an application."""

import json
from collections.abc import Sequence

COORDINATOR, APPLICATION, AUTHORITY = "coordinator", "application", "authority"
"""The folders that `coma init` and `coma certs all` make, besides one for each site."""


def tls_files(name: str) -> dict[str, str]:
    """Where `coma certs` puts a party's files, within its folder."""
    return {"ca": "ca.crt", "certificate": f"{name}.crt", "key": f"{name}.key"}


def coordinator_template(
    sites: Sequence[str], *, listen: str, task: str, alpha: float, mode: str, policy: str
) -> str:
    sharing = "true  # decentralized sites need them" if mode == "decentralized" else "false"
    return f"""\
# The coordinator of a federation. Start it with `coma serve THIS_FILE`. Paths are relative to this file.
version = 1

listen = {_toml(listen)}  # HOST:PORT, for sites and applications alike. 0.0.0.0 is every interface.
state = "state"  # the journal of every prediction and outcome. Keep this folder private, and back it up.
quorum = {len(sites) // 2 + 1}  # the fewest sites that must answer a case
deadline = 5.0  # seconds to wait for a site's reply
# drop-after = 60.0  # seconds after which a site that owes a reply is made to reconnect
# max-queue = 1000  # calls that may wait; more are refused at once

# These are fixed once the first case is predicted. To change one, choose a new state folder.
[run]
task = {_toml(task)}  # regression or classification
alpha = {alpha!r}  # the miscoverage rate
# iid: sites answer at alpha. decentralized: each adapts to its own misses.
# centralized: the coordinator adapts one alpha for all, and sites need never see an outcome.
mode = {_toml(mode)}
# robust: holds coverage whatever the sites send. paper: the published algorithm, which trusts them.
policy = {_toml(policy)}
# Whether sites are sent the outcomes, to recalibrate or refit.
share-outcomes = {sharing}
# max-pending = 100000  # cases that may wait for an outcome; past it, the oldest expires

# Who may connect, by the name in their certificate. A change here applies within a second, with no restart.
[access]
sites = {_toml(list(sites))}
applications = [{_toml(APPLICATION)}]
revoked = []  # serial numbers of certificates that must no longer work, from `coma certs show`

{_tls(COORDINATOR)}"""


def application_template(coordinator: str) -> str:
    return f"""\
# How `coma predict`, `coma observe` and `coma status` reach the coordinator. Paths are relative to this file.
version = 1

coordinator = {_toml(coordinator)}  # HOST:PORT
# timeout = 60.0  # seconds to wait for each call

{_tls(APPLICATION)}"""


def _tls(name: str) -> str:
    return "[tls]\n" + "".join(f"{key} = {_toml(path)}\n" for key, path in tls_files(name).items())


def _toml(value: str | list[str]) -> str:
    """Printable text, and lists of it, are written alike in JSON and TOML."""
    return json.dumps(value, ensure_ascii=False)
