"""Removing rows from a table whose other rows must stay where they are. `schema` says why."""

from ...host.database import Database

_MARGIN_BYTES = 4 * 4096
"""A deletion balances three pages, so this many blank bytes stay between it and the first live row."""
_LEAST_IN_PAGE = 480  # of a long row, SQLite keeps at least this much in the table's own page


def trim(database: Database, table: str, column: str, first_live: int, most: int) -> bool:
    """Delete up to `most` blank rows from the front. Returns whether more could go."""
    margin, kept = 0, first_live
    sql = f"SELECT id, length({column}) FROM {table} WHERE id < ? ORDER BY id DESC LIMIT 1000"
    for row, size in database.execute(sql, (first_live,)):
        margin, kept = margin + min(size, _LEAST_IN_PAGE), row
        if margin >= _MARGIN_BYTES:
            break
    ((first,),) = database.execute(f"SELECT min(id) FROM {table}")
    if first is None or first >= kept:
        return False
    database.execute(f"DELETE FROM {table} WHERE id < ?", (min(kept, first + most),))
    return bool(first + most < kept)
