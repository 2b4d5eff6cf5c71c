"""Speaks to one site as a coordinator would, frame by frame."""

import sqlite3
from contextlib import closing

from flwr_coma.client import Site, StoredSite
from flwr_coma.client.responder import respond
from flwr_coma.core.cases import Cases, as_rows
from flwr_coma.core.run_settings import Settings
from flwr_coma.proto.codec import decode_reply, encode_query
from flwr_coma.proto.messages import Outcome, Query
from support.sites import linear_data, with_scores

ADAPTING = Settings(mode="decentralized")


def query(ids=(), features=None, *, keys=None, outcomes=(), run="run", settings=ADAPTING, level=0.1):
    """Each outcome is (sequence, case id, value), and perhaps the case that the site missed."""
    cases = Cases(ids, None if features is None else as_rows(features), keys) if ids else None
    return encode_query(Query(run, 1, settings, level, [Outcome(*outcome) for outcome in outcomes], cases))


def ask(site, frame):
    return decode_reply(site.respond(frame) if isinstance(site, StoredSite) else respond(site, frame))


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "site.sqlite", isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def stream(count, **options):
    """One case a query, with the outcome of the case before the last. Every ninth case is missed."""
    x, y = linear_data(count, seed=9)
    frames = []
    for t in range(count):
        due = t - 2
        missed = Cases([str(due)], as_rows(x[due : due + 1])) if due % 9 == 8 and due > 0 else None
        outcomes = [(due + 1, str(due), float(y[due]) + t / count, missed)] if due >= 0 else []
        frames.append(query([] if t % 9 == 8 else [str(t)], x[t : t + 1], outcomes=outcomes, **options))
    return frames


def zero_site(**options):
    """It answers [-18, 18] at alpha 0.1."""
    return Site("ward", with_scores(range(1, 20)), **options)
