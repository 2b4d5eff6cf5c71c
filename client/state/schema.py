"""The tables of a site's database.

When SQLite balances a table it moves rows between pages, and can leave their old bytes behind even with
`secure_delete`. So whatever holds a case's values is kept where it is never moved:

- `audit` and `answers` are only appended to, and overwritten in place with zeros: see `append_only`.
- `changes` is only appended to, and emptied whole.
- `runs.state` comes after a page of padding, so it lies in overflow pages, which are zeroed when freed.
"""

UNCHANGED = """
-- One row: who the site is, what its model was built from, that model's cache, and the current run.
CREATE TABLE site (identity BLOB NOT NULL, model TEXT, run INTEGER);
-- The query budget's count of cases, by the end of each slot of the site's own time.
CREATE TABLE spending (slot REAL PRIMARY KEY, cases INTEGER NOT NULL) WITHOUT ROWID;
-- The audit trail: each query and its reply, as frames of federation.proto. Leading zeros are erased room.
CREATE TABLE audit (id INTEGER PRIMARY KEY, time REAL NOT NULL, query BLOB NOT NULL, reply BLOB NOT NULL);
"""

SINCE_VERSION_2 = """
-- Each run's last snapshot. A run is retired when the model that it began with is replaced.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, run_id TEXT NOT NULL, retired INTEGER NOT NULL DEFAULT 0, model TEXT,
    padding BLOB NOT NULL DEFAULT (zeroblob(4096)), state BLOB
);
-- What each query since that snapshot changed, after the number of the last outcome that it applied.
CREATE TABLE changes (id INTEGER PRIMARY KEY, run INTEGER NOT NULL, content BLOB NOT NULL);
-- What the site keeps of each case until its outcome comes.
CREATE TABLE answers (id INTEGER PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE waiting (answer INTEGER PRIMARY KEY, key BLOB NOT NULL, run INTEGER NOT NULL, UNIQUE (key, run));
-- Which entries of the audit trail ask about a case, or give its outcome.
CREATE TABLE mentions (key BLOB, entry INTEGER, PRIMARY KEY (key, entry)) WITHOUT ROWID;
-- Every entry and every answer up to these was made by this time on the site's own clock.
CREATE TABLE ages (entry INTEGER PRIMARY KEY, answer INTEGER NOT NULL, time REAL NOT NULL);
-- How far the site has come in each live run, the latest last.
CREATE TABLE positions (run_id TEXT PRIMARY KEY, content BLOB NOT NULL);
-- One row: how many cases wait, the last entry that has expired, and the state of that clock.
CREATE TABLE gauges (waiting INTEGER NOT NULL, expired INTEGER NOT NULL, clock BLOB);
INSERT INTO gauges VALUES (0, 0, NULL);
"""
