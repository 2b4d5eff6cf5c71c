"""A site's data, model and state. The model is tried in memory, so no budget is spent and no audit kept."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from ...client.config import SiteConfig
from ...client.from_config import case_table, own_rows, recipe
from ...client.models.predictor import Predictor
from ...client.private.epsilon import WEAK
from ...client.private.ledger import Ledger
from ...client.series import Series
from ...client.state.inspection import inspect_folder, stored_ledger
from ...client.state.releases import LEDGER_FILE, build_again, build_anew
from ...client.table_files import as_keys
from ...core.cases import Rows, as_rows
from ...host.text import counted
from ...host.toml_file import beside
from ...tables import ReadOptions
from ...tables.columns import Column, typed_table
from ...tables.lags import Lags
from ...tables.sheet import open_sheet
from .findings import Findings
from .folder import has_database
from .speed import MOST_CASES, check_speed


def check_site(
    settings: SiteConfig, config: Path, findings: Findings, *, cases: Path | None, deadline: float | None
) -> None:
    if settings.privacy.budget == 0:
        findings.add("settings", "warning", "privacy.budget is 0, so the site answers no case")
    if (settings.privacy.epsilon or 0) > WEAK:
        findings.add(
            "settings", "warning", f"privacy.epsilon is above {WEAK}, so it promises next to nothing"
        )
    rows_of_data, lags = _own_rows(settings, config, findings)
    samples = {
        "its own rows": rows_of_data,
        "its table of cases": _table_rows(settings, config, lags, findings),
        str(cases): cases and _given_rows(cases, lags, findings),
    }
    alpha = settings.alpha or 0.1
    with redirect_stdout(sys.stderr):  # a user's model may print
        if (predictor := _predictor(settings, config, alpha, findings)) is not None:
            rows = {source: sample for source, sample in samples.items() if sample}
            check_speed(predictor, alpha, rows, deadline, findings)


def _own_rows(settings: SiteConfig, config: Path, findings: Findings) -> tuple[Rows | None, Lags | None]:
    if (data := settings.data) is None:
        return None, None
    with findings.about("data"):
        dataset, path = own_rows(settings, data, config), beside(config, data.file)
        for note in dataset.notes:
            findings.add("data", "note", as_keys(note, "data"))
        shape = f"{counted(len(dataset.outcomes), 'row')} of {counted(dataset.features.shape[1], 'feature')}"
        findings.add("data", "ok", f"{path} has {shape}, to predict {dataset.target!r}")
        if dataset.lags:
            text = "lags need share-outcomes = true at the coordinator, unless each case brings its own"
            findings.add("data", "note", text)
        return as_rows(dataset.features.head(MOST_CASES)), dataset.lags
    return None, None


def _with_lags(rows: Rows, lags: Lags | None) -> Rows:
    return rows if lags is None else Series(lags).completed(rows, shared=True)


def _table_rows(settings: SiteConfig, config: Path, lags: Lags | None, findings: Findings) -> Rows | None:
    with findings.about("cases"):
        if (table := case_table(settings, config, lags)) is not None:
            findings.add("cases", "ok", "the table of cases can be read")
            return _with_lags(as_rows([table(key) for key in table.first_keys]), lags)
    return None


def _given_rows(path: Path, lags: Lags | None, findings: Findings) -> Rows | None:
    with findings.about("cases"):
        sheet = open_sheet(path, ReadOptions())
        table = typed_table(Column(sheet, name) for name in sheet.names)
        return _with_lags(as_rows(table.head(MOST_CASES)), lags)
    return None


def _predictor(settings: SiteConfig, config: Path, alpha: float, findings: Findings) -> Predictor | None:
    """The model that a start would use: the stored one, or else a new fit."""
    with findings.about("model"):
        build, built_from = recipe(settings, config)
        predictor, ledger, is_same = None, Ledger(), False
        with findings.about("state"):
            if has_database((folder := settings.state_folder(config)) / "site.sqlite", findings):
                is_readable = all(path.is_file() for path in built_from.values() if isinstance(path, Path))
                changes, predictor = inspect_folder(folder, built_from if is_readable else None)
                ledger, is_same = stored_ledger(folder), is_readable and not changes
                for change in changes:
                    text = f"{change} since the stored model was built: undo that, or use --accept-changes"
                    findings.add("state", "trouble", text)
                if not findings.count("trouble", "state"):
                    findings.add("state", "ok", f"{folder} opens")
            elif (folder / LEDGER_FILE).exists():
                ledger = stored_ledger(folder)
        if predictor is None and findings.count("trouble", "data"):
            findings.add("model", "note", "not fitted, since that needs the data mended")
            return None
        how = "can be built" if predictor is None else "loads from the state folder"
        if predictor is None and is_same and ledger.current is not None:
            predictor = build_again(build, ledger, folder).predictor
        elif predictor is None:
            site, draft = build_anew(build, ledger)  # no set of this fit leaves the site, so nothing is spent
            for release in draft.releases[len(ledger.releases) :]:
                text = f"a start will spend epsilon {release.epsilon:g}, and this check has spent none"
                findings.add("model", "note", text)
            if ledger.current is not None and draft.current is None:
                findings.add("model", "warning", "this fit would give up the site's differential privacy")
            predictor, ledger = site.predictor, draft
        if (guarantee := ledger.guarantee()) is not None:
            findings.add("model", "note", guarantee)
        predictor.check_ready(alpha, f"site {settings.name!r}")
        findings.add("model", "ok", f"{settings.model.name} {how}")
        return predictor
    return None
