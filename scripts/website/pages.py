"""Turn the notebooks and the Markdown files into Sphinx's sources, with nbdev's directives obeyed."""

import ast
import json
import posixpath
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from check_docs import slug
from export import Section
from project import NBS, ROOT, name_of, notebooks

DIRECTIVE = re.compile(r"^#\s*\|\s*([\w-]+):?[ \t]*(.*)\n?", re.MULTILINE)
KNOWN = {"default_exp", "export", "exporti", "hide", "realdata", "echo", "output", "eval", "code-fold"}
# Code and formulas are matched first, so that nothing inside them is taken for a link.
LINK = re.compile(
    r"(?s:```.*?```|\$\$.*?\$\$)|`[^`\n]*`|\$[^$\n]+\$|(?P<text>\[[^][]*)?\]\((?P<target>[^)\s]+)\)"
)
# In these chapters the exported code is the lesson. Elsewhere it is folded.
LESSONS = ("01_", "02_", "03_", "04_", "05_")


@cache
def cells(name: str) -> list[dict]:
    found = json.loads((NBS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return [cell | {"source": "".join(cell["source"])} for cell in found]


@cache
def homes() -> dict[str, str]:
    """The notebook that exports each module."""
    return {
        f"gapmcdm.{value.strip()}".removesuffix(".__init__"): name
        for name in map(name_of, notebooks())
        for cell in cells(name)
        if cell["cell_type"] == "code"
        for key, value in DIRECTIVE.findall(cell["source"])
        if key == "default_exp"
    }


def place(path: Path) -> str:
    """Where a file of the repository stands among the sources. A folder of notebooks has a first page."""
    if path.is_dir() and path.is_relative_to(NBS) and (inside := sorted(path.rglob("*.ipynb"))):
        if path.is_relative_to(NBS / "library") and path.name != "library":
            return f"{path.relative_to(NBS).as_posix()}/index.md"
        path = NBS / "index.ipynb" if path == NBS else inside[0]
    return path.relative_to(NBS if path.is_relative_to(NBS) else ROOT).as_posix()


def relink(text: str, page: Path, attached: set[Path]) -> str:
    """Point a page's links at the site's sources. The other files that it links to join `attached`."""

    def moved(match: re.Match[str]) -> str:
        if not match["target"] or urlsplit(match["target"]).scheme:
            return match[0]
        name, _, anchor = map(unquote, match["target"].partition("#"))
        target = (page.parent / name).resolve() if name else page
        if not target.is_relative_to(ROOT):
            return match[0]  # Sphinx reports it.
        opening = match["text"] or ""
        if opening and target.is_dir() and not any(each.is_relative_to(target) for each in notebooks()):
            return opening[1:]  # The site has no page for such a folder.
        if target.is_file() and target.suffix not in (".ipynb", ".md"):
            attached.add(target)
        path = posixpath.relpath(place(target), posixpath.dirname(place(page)) or ".")
        return f"{opening}]({path}#{slug(anchor)})" if anchor else f"{opening}]({path})"

    return LINK.sub(moved, text)


def markdown(text: str) -> dict:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def folded(code: str, directives: dict[str, str], lesson: bool) -> str:
    """Exported code, under a line that names what it defines. `#| code-fold: true` or `false` overrules."""
    body = ast.parse(code).body
    names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    targets = [target for node in body if isinstance(node, ast.Assign) for target in node.targets]
    names = names or [target.id for target in targets if isinstance(target, ast.Name)]
    names = [name for name in dict.fromkeys(names) if name[0] != "_"] or names
    imports = not names and any(isinstance(node, ast.Import | ast.ImportFrom) for node in body)
    listed = ", ".join(f"<code>{name}</code>" for name in names[:5]) + (", …" if names[5:] else "")
    label = f"Source of {listed}" if names else "Imports" if imports else "Source"
    is_open = directives["code-fold"] != "true" if "code-fold" in directives else lesson and not imports
    head = f'<details class="source"{" open" * is_open}><summary>{label}</summary>'
    return f"{head}\n\n`````python\n{code}\n`````\n\n</details>"


def shown(name: str) -> Iterator[dict]:
    """The cells of a notebook as the site shows them."""
    for cell in cells(name):
        directives = {key: value.strip() for key, value in DIRECTIVE.findall(cell["source"])}
        if cell["cell_type"] != "code":
            if not re.match(r"#\s*\|\s*hide\b", cell["source"]):
                yield cell
            continue
        if unknown := directives.keys() - KNOWN:
            raise SystemExit(f"nbs/{name}.ipynb: the site does not know `#| {min(unknown)}`. See {__file__}.")
        if "hide" in directives:
            continue
        code = DIRECTIVE.sub("", cell["source"]).strip("\n")
        outputs = [] if directives.get("output") == "false" else cell["outputs"]
        if directives.get("echo") == "false":
            code = ""
        elif code and (directives.keys() & {"export", "exporti"} or directives.get("code-fold") == "true"):
            yield markdown(folded(code, directives, name.startswith(LESSONS)))
            code = ""
        # Markdown that a cell returns becomes prose, so that its headings, tables and links work.
        texts = [each["data"]["text/markdown"] for each in outputs if "text/markdown" in each.get("data", {})]
        if len(texts) == len(outputs):
            outputs = []
        if code or outputs:
            yield cell | {
                "source": code,
                "outputs": outputs,
                "metadata": {"tags": ["remove-input"] * (not code)},
            }
        if not outputs:
            yield from (markdown("".join(text)) for text in texts)


def notebook(name: str, ending: str, attached: set[Path]) -> str:
    """A notebook's source for Sphinx, with `ending` as a last cell."""
    page = [
        markdown(relink(cell["source"], NBS / f"{name}.ipynb", attached))
        if cell["cell_type"] == "markdown"
        else {key: value for key, value in cell.items() if key != "id"}
        for cell in shown(name)
    ]
    for module in (module for module, home in homes().items() if home == name):
        ending += f"\n\n{{.exports}}\nThis page is the notebook `nbs/{name}.ipynb`, which exports `{module}`."
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    metadata = {"kernelspec": kernel, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    page.append(markdown(ending))
    return json.dumps({"cells": page, "metadata": metadata, "nbformat": 4, "nbformat_minor": 4})


def toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["```{toctree}", *options, "", *entries, "```", ""])


def page_of(entry: str | Section, folder: str = "library") -> str:
    return f"{folder}/{entry.title}/index" if isinstance(entry, Section) else entry


def package_pages(section: Section, folder: str = "library") -> Iterator[tuple[str, str]]:
    """For each package below `section`, a page that lists its notebooks with the line under their titles."""
    for package in (entry for entry in section.entries if isinstance(entry, Section)):
        here = f"{folder}/{package.title}"
        module = here.replace("library", "gapmcdm", 1).replace("/", ".")
        lines = [f"# {package.title}", "", f"The source of `{module}`, in the order of its imports.", ""]
        for entry in package.entries:
            if isinstance(entry, Section):
                lines.append(f"- [](/{page_of(entry, here)}.md)")
            else:
                about = re.search(r"^> *(.*)", cells(entry)[0]["source"], re.MULTILINE)
                lines.append(f"- [](/{entry}.ipynb)" + (f"\\\n  {about[1]}" if about else ""))
        entries = [f"/{page_of(entry, here)}" for entry in package.entries]
        yield f"{here}/index.md", "\n".join([*lines, "", toctree(entries)])
        yield from package_pages(package, here)
