"""Text for people: users' own kept inert in a spreadsheet and in a terminal, and counted nouns."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def for_spreadsheet(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _looks_like_formula(text) else text


def from_spreadsheet(cell: str) -> str:
    """The inverse of `for_spreadsheet`."""
    return cell[1:] if cell.startswith("'") and _looks_like_formula(cell) else cell


def for_terminal(text: str) -> str:
    """Spell out control characters, so that text stays on its line and cannot drive the terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def in_one_line(error: BaseException) -> str:
    """What someone else's code raised. Libraries add pages of advice, or a C++ stack."""
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]:.400}".removesuffix(": ")


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def _looks_like_formula(text: str) -> bool:
    return text.lstrip("' ").startswith(_FORMULA_STARTS)
