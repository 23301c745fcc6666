"""Where the project's files are, for the other scripts."""

import re
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parent.parent
NBS = ROOT / "nbs"
LIBRARY = ROOT / "gapmcdm"
# The folders of the engine, each of which imports only from those before it.
ENGINE = ["runtime", "posterior", "fitting", "classical", "uncertainty", "bank"]
# A chapter is source too. It takes the place in the library that its module would have there.
CHAPTERS = {
    "01_model": "model/30_items",
    "02_sieve": "model/10_sieve",
    "03_sampler": "engine/posterior/05_mala",
    "04_optimizer": "engine/fitting/02_update_rules",
    "05_identifiability": "checks/30_identifiability",
    "06_simulations": "studies/20_experiments",
    "07_ecpe": "sources/45_ecpe",
    "08_promis": "sources/50_promis",
}
# A notebook runs in its own folder, where Matplotlib would not find the shared style.
PLOT_STYLE = {"MATPLOTLIBRC": str(NBS / "matplotlibrc")}


def notebooks() -> list[Path]:
    """Every notebook, by folder and number."""
    return sorted(path for path in NBS.rglob("[!._]*.ipynb") if not path.parent.name.startswith("."))


def name_of(notebook: Path) -> str:
    """A notebook's path below nbs, such as library/model/20_copula."""
    return notebook.relative_to(NBS).with_suffix("").as_posix()


def place_of(notebook: Path) -> str:
    """A notebook's place in the library, such as model/20_copula."""
    return CHAPTERS.get(name_of(notebook), name_of(notebook).removeprefix("library/"))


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
