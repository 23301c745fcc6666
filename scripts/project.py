"""Where the project's files are, for the other scripts."""

import re
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parent.parent
NBS = ROOT / "nbs"
LIBRARY = ROOT / "gapmcdm"


def notebooks() -> list[Path]:
    """Every notebook in reading order: the index, then by number."""
    return sorted(NBS.glob("[!._]*.ipynb"), key=lambda path: (path.stem != "index", path.name))


def sources(notebook: Path, kind: str) -> list[str]:
    """The text of each "code" or "markdown" cell."""
    return [cell.source for cell in nbformat.read(notebook, 4).cells if cell.cell_type == kind]


def directive(source: str, name: str) -> re.Match[str] | None:
    """The line `#| name value` of a cell; the value is group 1."""
    return re.search(rf"^#\s*\|\s*{name}\b:?[ \t]*(.*)$", source, re.MULTILINE)


def conclude(problems: list[str], success: str) -> None:
    """Exit with the problems, if there are any."""
    if problems:
        raise SystemExit("\n".join(problems))
    print(success)
