"""How a file is read, and how its table becomes features and outcomes."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.sets import KINDS, Task

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves ambiguous. `None` means: detect it."""

    delimiter: str | None = None
    """One character, or `tab`, `space`, `comma`, `semicolon` or `pipe`."""
    decimal: str | None = None
    """`.` or `,`; the other one may then group thousands."""
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    """The number of rows above the table."""
    sheet: str | None = None
    """A worksheet's name or 1-based number."""
    na_values: Sequence[str] = ()
    """Cells that mean "missing", besides the usual ones. `COLUMN=VALUE` applies to one column."""
    as_text: Sequence[str] = ()
    """Columns that stay text, whatever they look like."""
    date_order: str | None = None
    """`dmy`, `mdy` or `ymd`."""
    max_size: float = 256
    """In megabytes, after decompression."""
    skip_footer: int = 0
    """The number of rows below the table, besides blank ones and the remarks that are detected."""

    def __post_init__(self) -> None:
        _freeze(self, "na_values", "as_text")
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise InputError(f"--delimiter is one character, `tab` or `space`, not {self.delimiter!r}")
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InputError(f"--skip-rows is 0 or more, not {self.skip_rows}")
        if self.skip_footer < 0:
            raise InputError(f"--skip-footer is 0 or more, not {self.skip_footer}")
        if not 0 < self.max_size < float("inf"):
            raise InputError(f"--max-size is a positive number of megabytes, not {self.max_size}")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is unknown: try utf-8, utf-16 or cp1252"
                ) from None


@dataclass(frozen=True)
class Preparation:
    """Which columns play which part. A column is a name, a 1-based number or `last`."""

    target: str
    task: Task | None = None
    """`None` infers it from the target."""
    drop: Sequence[str] = ()
    features: Sequence[str] = ()
    """Empty means every column that has no other part."""
    order_by: Sequence[str] = ()
    lags: int = 0
    """How many earlier values of the target become features."""
    keep: Sequence[str] = ()
    """Columns that are set aside as written, such as a site column or a key."""

    def __post_init__(self) -> None:
        _freeze(self, "drop", "features", "order_by", "keep")
        if self.task not in (None, *KINDS):
            raise InputError(f"--task is regression or classification, not {self.task!r}")
        if self.lags < 0:
            raise InputError(f"--lags is 0 or more, not {self.lags}")


def _freeze(options: object, *fields: str) -> None:
    for field in fields:
        given = getattr(options, field) or ()
        values = (given,) if isinstance(given, str | int) else given
        object.__setattr__(options, field, tuple(map(str, values)))


DETECT = ReadOptions()
