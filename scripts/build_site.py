"""Build the site into _site/html, from the notebooks' stored outputs. A warning is an error.

A second build reads only what has changed. To renew every page, delete _site.
"""

import json
import re
import shutil
import subprocess
import sys
from html import unescape
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote, urlsplit

from export import contents
from project import ROOT, conclude, name_of, notebooks
from sphinx.cmd.build import build_main
from website import KATEX, SETTINGS, SITE, names, pages

SOURCE, HTML = SITE / "source", SITE / "html"
# What a page loads, and where its links lead.
ADDRESS = re.compile(r"""<(\w+)\b[^<>]*?\s(?:href|src|srcset|data|poster)=["']([^"']*)""")
STYLE_ADDRESS = re.compile(r"""(?:url\(|@import)\s*["']?((?:https?:)?//[^"')\s]+)""")


def fetch_katex() -> None:
    """Take KaTeX and its fonts from a wheel, so that neither the build nor a reader needs anything else."""
    if KATEX.exists():
        return
    SITE.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=SITE) as name:
        wheel, kept = Path(name, "wheel"), Path(name, "kept")
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        options = ["--no-deps", "--no-compile", "--only-binary", ":all:", "--target", wheel]
        subprocess.run([*pip, *options, SETTINGS["katex_wheel"]], check=True)
        (folder,) = (path.parent for path in wheel.rglob("katex.min.css"))
        (kept / "static/katex/fonts").mkdir(parents=True)
        for pattern in ["katex.min.*", "LICENSE", "fonts/*.woff2"]:
            for path in folder.glob(pattern):
                shutil.copy(path, kept / "static/katex" / path.relative_to(folder))
        kept.rename(KATEX)


def sources() -> dict[str, str | bytes]:
    """The content of each of Sphinx's sources, by its path."""
    attached: set[Path] = set()
    groups, parts, documents = names.public(), contents(), sorted(ROOT.glob("*.md"), reverse=True)
    files = {"names.json": json.dumps(names.targets(groups)), **dict(names.pages(groups))}
    sidebar = {}
    for part in parts:
        sidebar[part.title] = [
            "Overview <self>" if each == "index" else pages.page_of(each) for each in part.entries
        ]
        files |= pages.package_pages(part)
    sidebar["Reference"].insert(1, "api/index")
    sidebar["The project"] = ["README <README>" if path.stem == "README" else path.stem for path in documents]
    ending = "\n".join(pages.toctree(entries, title) for title, entries in sidebar.items())
    for name in map(name_of, notebooks()):
        files[f"{name}.ipynb"] = pages.notebook(name, ending if name == "index" else "", attached)
    files |= {path.name: pages.relink(path.read_text(encoding="utf-8"), path, attached) for path in documents}
    return files | {pages.place(path): path.read_bytes() for path in attached}


def write(files: dict[str, str | bytes]) -> None:
    """Sphinx goes by modification times, so only what differs is written. A new sidebar needs a new site."""
    present = {path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*") if path.is_file()}
    if present != files.keys():
        for folder in (SOURCE, HTML, SITE / "doctrees"):
            shutil.rmtree(folder, ignore_errors=True)
    for name, content in files.items():
        path, data = SOURCE / name, content.encode() if isinstance(content, str) else content
        if not path.exists() or path.read_bytes() != data:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)


def faults() -> list[str]:
    """Whatever the built site would load from outside, and its links to files or anchors that it lacks."""
    texts = {path: path.read_text(encoding="utf-8") for path in [*HTML.rglob("*.html"), *HTML.rglob("*.css")]}
    anchors = {path: set(re.findall(r'\bid="([^"]+)"', text)) for path, text in texts.items()}
    found, known = [], {}
    for path, text in texts.items():
        name = path.relative_to(HTML).as_posix()
        found += [f"{name} loads {address}." for address in STYLE_ADDRESS.findall(text)]
        if path.suffix == ".css" or name.startswith("_"):
            continue
        for tag, address in set(ADDRESS.findall(text)):
            scheme, host, file, _, anchor = urlsplit(unescape(address))
            if scheme or host:
                found += [f"{name} loads {address}."] * (tag != "a" and scheme != "data")
                continue
            if (key := (path.parent, file or path.name)) not in known:
                target = (path.parent / unquote(key[1])).resolve()
                known[key] = anchors.get(target, set()) if target.exists() else None
            if known[key] is None or (anchor and unquote(anchor) not in known[key]):
                found.append(f"{name} links to {address}, which is not there.")
    return sorted(found)


def build() -> None:
    fetch_katex()
    write(files := sources())
    log, settings = SITE / "warnings.txt", Path(__file__).with_name("website")
    options = ["--quiet", "--fail-on-warning", "--warning-file", log, "--conf-dir", settings]
    if build_main([*map(str, [*options, "--doctree-dir", SITE / "doctrees", SOURCE, HTML])]):
        warnings = log.read_text(encoding="utf-8")
        # Otherwise the next build would skip the pages that warned, and pass.
        for path in [SOURCE / name for name in files if str(SOURCE / name) in warnings] or SOURCE.rglob("*"):
            path.touch()
        raise SystemExit("Sphinx warned. Mend the notebook or docstring, and not its copy in _site/source.")
    conclude(
        faults(), "The site is in _site/html. To read it: python3 -m http.server -b 127.0.0.1 -d _site/html"
    )


if __name__ == "__main__":
    build()
