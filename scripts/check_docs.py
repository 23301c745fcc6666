"""Check the links of the notebooks and the Markdown pages, then run nbdev's processing into _proc.

This is nbdev's route to a site, except for Quarto's rendering. Links to other sites are not followed.
"""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from project import NBS, ROOT, conclude, notebooks, sources

LINK = re.compile(r"""\]\(<?([^)\s>]+)|^\[[^\]^]+\]:\s+(\S+)|\b(?:href|src)=["']([^"']+)""", re.MULTILINE)


@cache
def prose(page: Path) -> str:
    """The Markdown of a page, without its blocks of code."""
    parts = sources(page, "markdown") if page.suffix == ".ipynb" else [page.read_text(encoding="utf-8")]
    return re.sub(r"```.*?```", "", "\n\n".join(parts), flags=re.DOTALL)


def slug(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.strip().lower().replace(" ", "-"))


def links(page: Path) -> Iterator[str]:
    text = re.sub(r"`[^`\n]*`|\$\$(?s:.*?)\$\$|\$[^$\n]+\$", "", prose(page))
    for groups in LINK.findall(text):
        if not urlsplit(link := "".join(groups)).scheme:
            yield link


def fault(page: Path, link: str) -> str | None:
    name, _, anchor = map(unquote, link.partition("#"))
    target = page.parent / name if name else page
    if not target.exists():
        return "no such file"
    if anchor and target.suffix in (".ipynb", ".md"):
        headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
        if slug(anchor) not in map(slug, headings):
            return "no such heading"
    return None


def check_links() -> None:
    found = [(page, link) for page in [*sorted(ROOT.glob("*.md")), *notebooks()] for link in links(page)]
    problems = [f"{page.name}: {link}: {why}" for page, link in found if (why := fault(page, link))]
    conclude(problems, f"{len(found)} links lead somewhere.")


def process() -> None:
    from nbdev.serve import proc_nbs  # The site reads links with this module, and needs no nbdev.

    os.chdir(ROOT)
    # nbdev only warns of a cell that mixes imports with other code. Its workers inherit this filter.
    os.environ["PYTHONWARNINGS"] = "error::UserWarning:nbdev.processors"
    folder = proc_nbs(force=True)
    absent = [
        f"nbdev did not process {path.name}."
        for path in notebooks()
        if not (folder / path.relative_to(NBS)).exists()
    ]
    conclude(absent, f"nbdev processed {len(notebooks())} notebooks.")


if __name__ == "__main__":
    check_links()
    process()
