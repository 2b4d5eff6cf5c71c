"""Gives a page to each file outside docs/ that the manual links to, so a link works in the site as well.

The repository's other Markdown files always get one, so that MkDocs checks their links too.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
_CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?!\w+:)([^)#\s]+)", re.DOTALL)
_LANGUAGES = {".py": "python", ".proto": "protobuf", ".toml": "toml", ".yml": "yaml", ".yaml": "yaml"}
_UNSEARCHED = "---\nsearch: {exclude: true}\n---\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    wanted = [
        path.relative_to(ROOT).as_posix() for path in (*ROOT.glob("*.md"), *ROOT.glob("examples/*/*.md"))
    ]
    for page in files.documentation_pages():
        page.content_string = _relink(page.content_string, f"docs/{page.src_uri}", wanted)
    for path in wanted:  # which grows as the pages are made
        text = _relink(_read(path), path, wanted) if path.endswith(".md") else _listing(path)
        files.append(
            File.generated(
                config, _uri(path), content=_UNSEARCHED + text, inclusion=InclusionLevel.NOT_IN_NAV
            )
        )
    return files


def _uri(path: str) -> str:
    """Where a path of the repository is in the site."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return f"source/{path.removesuffix('.md')}.md"


def _relink(markdown: str, origin: str, wanted: list[str]) -> str:
    """Point each link at its place in the site, and add the files that need a page to `wanted`."""

    def moved(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        path = posixpath.normpath(posixpath.join(posixpath.dirname(origin), match[1]))
        if not path.startswith("docs/") and path not in wanted and (ROOT / path).exists():
            wanted.append(path)  # a missing one gets no page, and MkDocs reports the link
        return f"]({posixpath.relpath(_uri(path), posixpath.dirname(_uri(origin)) or '.')}"

    return _CODE_OR_LINK.sub(moved, markdown)


def _listing(path: str) -> str:
    """A file's text, or that of each source file in a folder."""
    if (ROOT / path).is_file():
        return f"# `{path}`\n\n{_fenced(path)}"
    sources = sorted(file.relative_to(ROOT) for file in (ROOT / path).rglob("*") if file.suffix in _LANGUAGES)
    return f"# `{path}/`\n\n" + "".join(f"## `{file}`\n\n{_fenced(file.as_posix())}" for file in sources)


def _fenced(path: str) -> str:
    return f"````{_LANGUAGES.get(Path(path).suffix, 'text')}\n{_read(path)}````\n\n"


def _read(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")
