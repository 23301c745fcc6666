"""Write the library, nbdev.yml and the sidebar from the notebooks; with --check, fail if they are stale.

nbdev exports into an empty copy of the project, and only the files that differ are taken from it. This
exposes a module that has no notebook. It also keeps numba's cache, which goes by modification times.
"""

import argparse
import fnmatch
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from check_layers import LAYERS
from project import ENGINE, LIBRARY, ROOT, conclude, name_of, notebooks

# The book's parts in reading order, each as patterns of notebook names. The first match places a notebook.
PARTS = {
    "The book": ["index", "0*"],
    "Guides": ["guide/[0-8]*"],
    "Reference": ["guide/9*"],
    "Studies": ["studies/*"],
    "The library": ["library/*"],
}
NBDEV = """
from nbdev.doclinks import nbdev_export
from nbdev.quarto import refresh_quarto_yml
nbdev_export.__wrapped__()
refresh_quarto_yml()
"""


class Section(NamedTuple):
    """A part of the book, or a package of the library. It holds names of notebooks, and further sections."""

    title: str
    entries: list["str | Section"]


def by_package(names: list[str], folder: str = "library/") -> list[str | Section]:
    """The notebooks below a folder of the library, with its packages in the order of the layers."""
    heads = list(dict.fromkeys(name.removeprefix(folder).partition("/")[0] for name in names))
    if layers := {"library/": [*LAYERS[:-1], "api"], "library/engine/": ENGINE}.get(folder):
        heads.sort(key=lambda head: layers.index(head.lstrip("0123456789_")))
    entries: list[str | Section] = []
    for head in heads:
        inside = [name for name in names if name.startswith(f"{folder}{head}/")]
        entries.append(Section(head, by_package(inside, f"{folder}{head}/")) if inside else folder + head)
    return entries


def contents() -> list[Section]:
    """Every notebook in the order of reading, for the site's sidebar and for nbdev's."""
    names, parts = [name_of(notebook) for notebook in notebooks()], []
    for title, patterns in PARTS.items():
        members = [name for pattern in patterns for name in fnmatch.filter(names, pattern)]
        parts.append(Section(title, by_package(members) if title == "The library" else members))
        names = [name for name in names if name not in members]
    if names:
        raise SystemExit(f"No part of the book holds {', '.join(names)}. Add to PARTS in scripts/export.py.")
    return parts


def sidebar() -> str:
    def lines(entries: Iterable[str | Section], indent: str) -> Iterator[str]:
        for entry in entries:
            if isinstance(entry, Section):
                yield from [f"{indent}- section: '{entry.title}'", f"{indent}  contents:"]
                yield from lines(entry.entries, indent + "    ")
            else:
                yield f"{indent}- {entry}.ipynb"

    head = ["# Written by `make export`.", "website:", "  sidebar:", "    contents:"]
    return "\n".join([*head, *lines(contents(), " " * 6)]) + "\n"


def generate() -> dict[Path, str]:
    """The text that each generated file should have, by its path from the root."""
    with TemporaryDirectory() as name:
        copy = Path(name)
        for path in [ROOT / "settings.ini", *notebooks()]:
            (copy / path.parent.relative_to(ROOT)).mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy / path.relative_to(ROOT))
        subprocess.run([sys.executable, "-c", NBDEV], cwd=copy, check=True)
        files = [*sorted(copy.glob("gapmcdm/**/*.py")), copy / "nbs/nbdev.yml"]
        texts = {path.relative_to(copy): path.read_text(encoding="utf-8") for path in files}
    return texts | {Path("nbs/sidebar.yml"): sidebar()}


def export(check: bool = False) -> None:
    texts, problems = generate(), []
    for name, text in texts.items():
        path = ROOT / name
        if path.exists() and path.read_text(encoding="utf-8") == text:
            continue
        if check:
            problems.append(f"{name} is stale. Run `make export`.")
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", newline="\n")
            print(f"Wrote {name}")
    modules = {path.relative_to(ROOT) for path in LIBRARY.rglob("*.py")}
    problems += [
        f"No notebook exports {name}. Delete it, or write one." for name in sorted(modules - {*texts})
    ]
    conclude(problems, "The export is current.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing")
    export(parser.parse_args().check)
