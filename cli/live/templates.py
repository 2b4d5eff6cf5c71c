"""The commented TOML files that `coma init` writes for each party."""

import json
from collections.abc import Sequence

from ...core.bounds import Bounds

COORDINATOR, APPLICATION, AUTHORITY = "coordinator", "application", "authority"
"""The folders that `coma init` and `coma certs all` make, besides one for each site."""


def tls_files(name: str) -> dict[str, str]:
    """Where `coma certs` puts a party's files, within its folder."""
    return {"ca": "ca.crt", "certificate": f"{name}.crt", "key": f"{name}.key"}


def coordinator_template(
    sites: Sequence[str],
    *,
    listen: str,
    task: str,
    alpha: float,
    mode: str,
    policy: str,
    bounds: Bounds | None,
    by_class: bool,
    lags: int = 0,
) -> str:
    sharing = "true  # decentralized sites need them" if mode == "decentralized" else "false"
    sharing = "true  # the sites make their lags from them" if lags else sharing
    if task == "regression":
        value = "# bounds = [0, inf]" if bounds is None else f"bounds = {list(bounds)}"
        for_task = f"{value}  # the range of the outcome: sets are cut to it, and others are refused"
    else:
        for_task = f"by-class = {str(by_class).lower()}  # under blend, hold the target in each class"
    return f"""\
# The coordinator of a federation. Start it with `coma serve THIS_FILE`. Paths are relative to this file.
version = 1

listen = {_toml(listen)}  # HOST:PORT, for sites and applications alike. 0.0.0.0 is every interface.
state = "state"  # the journal of every prediction and outcome. Keep this folder private, and back it up.
quorum = {len(sites) // 2 + 1}  # the fewest sites that must answer a case
deadline = 5.0  # seconds to wait for a site's reply
# drop-after = 60.0  # seconds after which a site that owes a reply is made to reconnect
# max-queue = 1000  # calls that may wait; more are refused at once
max-response-bytes = 4194304  # what any gRPC client takes. Remove it for applications on flwr-coma 0.2.0.
# retention = "365 days"  # drop each case this long after its prediction, for good. Absent: keep all.

# After the first case the task is fixed. To change another of these, start once with --accept-changes:
# the waiting cases and the history stay.
[run]
task = {_toml(task)}  # regression or classification
alpha = {alpha!r}  # the miscoverage rate
# iid: sites answer at alpha. decentralized: each adapts to its own misses.
# centralized: the coordinator adapts one alpha for all, and sites need never see an outcome.
# blend adapts at the coordinator in every mode, so under it centralized is the same as iid.
mode = {_toml(mode)}
# blend: learns from the outcomes how to combine the sets, and holds coverage whatever the sites send.
# robust: a vote that holds coverage too. paper: the published algorithm, which trusts the sites.
policy = {_toml(policy)}
{for_task}
# Whether sites are sent the outcomes, to recalibrate, refit or make lags.
share-outcomes = {sharing}
# max-pending = 10000000  # cases that may wait for an outcome; past it, the oldest expires. It may change.

# Who may connect, by the name in their certificate. A change here applies within a second, with no restart.
[access]
sites = {_toml(list(sites))}
applications = [{_toml(APPLICATION)}]
erase = [{_toml(APPLICATION)}]  # those of them that may erase cases
amend = [{_toml(APPLICATION)}]  # and those that may correct an outcome
revoked = []  # keys that must no longer work, from `coma certs revoke`; or serial numbers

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


def site_template(
    name: str,
    *,
    coordinator: str,
    task: str = "regression",
    alpha: float = 0.1,
    data: str | None = None,
    target: str = "y",
    model: str = "linear",
    state: str | None = None,
    ca: str = "certs/ca.crt",
    certificate: str | None = None,
    key: str | None = None,
    lags: int = 0,
) -> str:
    """Paths that are not given are made from the name: NAME.csv, state/NAME, certs/NAME.crt and .key."""
    rounding = "# round-to = 0.5  # round each interval outward to multiples of this\n"
    return f"""\
# One site of a federation. Start it with `coma site THIS_FILE`. Paths are relative to this file.
version = 1

name = {_toml(name)}  # the same as in its certificate
coordinator = {_toml(coordinator)}  # HOST:PORT. The site dials out, and opens no port itself.
# The site is refused if the coordinator disagrees with either of these. Without alpha, it takes any.
task = {_toml(task)}
alpha = {float(alpha)!r}  # the miscoverage rate
# Its model, calibration and audit trail. Keep this folder private, and back it up.
state = {_toml(state or f"state/{name}")}
# retention = "365 days"  # erase each case from that folder at this age; absent: keep them all
# time-limit = 300  # seconds for one query, with any refit; then the site exits, to be started again

[tls]
ca = {_toml(ca)}
certificate = {_toml(certificate or f"certs/{name}.crt")}
key = {_toml(key or f"certs/{name}.key")}

# The rows to train and calibrate on: CSV, Excel, Parquet, SPSS, Stata or SAS. They stay here.
[data]
file = {_toml(data or f"{name}.csv")}
target = {_toml(target)}  # a name, a 1-based number or "last"
# drop = ["patient_id"]  # columns that are not features
# na-values = ["-999"]  # more cells that mean missing
# With several rows for each patient, add unit = "patient_id", so that calibration keeps them together.
{"" if lags else "# "}lags = {lags or 3}  # the last outcomes are features too, if the run shares them
# order-by = ["date"]  # unless the rows are in order of time
# Also features, issued and known; and, for what the file leaves open, delimiter, decimal, encoding,
# header, skip-rows, skip-footer, sheet, as-text, date-order and max-size.

[model]
# A preset such as linear, forest, boosting or knn; an import path; or a file with a fitted model.
name = {_toml(model)}
# parameters = {{ max_depth = 8 }}
# calibration-share = 0.5  # of the rows; the model trains on the others
# window = 1000  # calibrate on the latest scores, as outcomes come
# refit-every = 500  # train again after this many outcomes

# For cases that come as keys: the table in which they are looked up. It is read again when it changes.
# [cases]
# file = "current-cases.csv"
# key = "patient_id"

[privacy]
# For differential privacy, add epsilon = 1 and, for intervals, bounds = [LOW, HIGH] of the outcome.
# budget = 10000  # answer at most this many cases...
# budget-hours = 24  # ...in any stretch of this many hours
{rounding if task == "regression" else ""}"""


def _toml(value: str | list[str]) -> str:
    """TOML's escapes are JSON's, and one more."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
