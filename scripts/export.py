"""Write the library, nbdev.yml and the sidebar from the notebooks; with --check, fail if they are stale.

nbdev exports into an empty copy of the project, and only the files that differ are taken from it. This
exposes a module that has no notebook. It also keeps numba's cache, which goes by modification times.
"""

import argparse
import shutil
import subprocess
import sys
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from project import LIBRARY, ROOT, conclude, notebooks

LAYERS = {
    "0": "Start here",
    "1": "The model",
    "2": "Computation",
    "3": "Fitting and judging",
    "4": "In and out",
    "5": "Studies",
    "6": "Beyond the paper",
    "7": "Reference",
}
NBDEV = """
from nbdev.doclinks import nbdev_export
from nbdev.quarto import refresh_quarto_yml
nbdev_export.__wrapped__()
refresh_quarto_yml()
"""


def layer(notebook: Path) -> str:
    digit = "0" if notebook.stem == "index" else notebook.name[0]
    if digit not in LAYERS:
        raise SystemExit(f"{notebook.name} is in no layer. Start its name with a number from 00 to 79.")
    return LAYERS[digit]


def sidebar() -> str:
    lines = ["# Written by `make export`.", "website:", "  sidebar:", "    contents:"]
    for title, members in groupby(notebooks(), layer):
        lines += [f"      - section: {title}", "        contents:"]
        lines += [f"          - {notebook.name}" for notebook in members]
    return "\n".join(lines) + "\n"


def generate() -> dict[Path, str]:
    """The text that each generated file should have, by its path from the root."""
    with TemporaryDirectory() as name:
        copy = Path(name)
        (copy / "nbs").mkdir()
        for path in [ROOT / "settings.ini", *notebooks()]:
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
