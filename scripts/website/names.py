"""A page for each public name, from its signature and its numpydoc docstring."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from project import name_of, notebooks
from sphinx.ext.napoleon import Config
from sphinx.ext.napoleon.docstring import NumpyDocstring

import gapmcdm as gm
from gapmcdm import simulation

from .pages import cells, homes

ESTIMATORS = {"GaPMCDM": gm.GaPMCDM, "PMCDM": gm.PMCDM, "CDM": gm.CDM}
NUMPYDOC = Config(
    napoleon_use_param=False,
    napoleon_use_rtype=False,
    napoleon_use_ivar=True,
    napoleon_custom_sections=[("Fields", "params_style")],
)
INTRODUCTION = """\
Index of public names
=====================

Names are written as they are after `import gapmcdm as gm`, and `model` is an estimator. The
:doc:`reference </guide/90_reference>` has them on one page, by task, with the attributes of a fitted model.
"""


def is_ours(thing: Any) -> bool:
    return (getattr(thing, "__module__", None) or "").startswith("gapmcdm")


def is_estimator(thing: Any) -> bool:
    """One of the estimators, or a base of theirs."""
    return any(thing in cls.__mro__ for cls in ESTIMATORS.values())


def methods(cls: type) -> dict[str, Any]:
    """The public methods that the library writes, as against those inherited from scikit-learn."""
    members = inspect.getmembers(cls, inspect.isroutine)
    return {name: each for name, each in members if is_ours(each) and not re.match("_|set_.*_request", name)}


def members(module: Any, prefix: str) -> dict[str, Any]:
    things = {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    return {name: thing for name, thing in things.items() if callable(thing) and is_ours(thing)}


def public() -> dict[str, dict[str, Any]]:
    """Everything that has a page, by group. A method that several estimators share has one page."""
    top = members(gm, "gm")
    owned = {
        f"gm.{cls}.{name}": each for cls in ESTIMATORS for name, each in methods(ESTIMATORS[cls]).items()
    }
    shared = {
        f"model.{name.rpartition('.')[2]}": each
        for name, each in sorted(owned.items(), key=lambda pair: pair[0].rpartition(".")[2])
        if list(owned.values()).count(each) > 1
    }
    groups = {
        "Estimators": {f"gm.{name}": top.pop(f"gm.{name}") for name in ESTIMATORS},
        "Their methods": shared | {name: each for name, each in owned.items() if each not in shared.values()},
        "Functions and other classes": top,
        "Plots": members(gm.plots, "gm.plots"),
        "Data sets": members(gm.datasets, "gm.datasets"),
        "Simulation": members(simulation, "gm.simulation"),
    }
    listed, results = [thing for group in groups.values() for thing in group.values()], {}
    for thing in listed:  # which grows, because a result's methods have results too
        for function in methods(thing).values() if inspect.isclass(thing) else [thing]:
            cls = inspect.signature(function).return_annotation
            if inspect.isclass(cls) and is_ours(cls) and not inspect.isabstract(cls) and cls not in listed:
                listed.append(cls)
                results[cls.__name__] = cls
    return groups | {"Results": dict(sorted(results.items()))}


def targets(groups: dict[str, dict[str, Any]]) -> dict[str, str]:
    """The page for each way in which prose writes a public name."""
    things = {name: thing for group in groups.values() for name, thing in group.items()}
    found = {name: name for name in things}
    for name, thing in things.items():
        if name.startswith("gm.simulation."):
            found[name.rpartition(".")[2]] = name
        if inspect.isclass(thing):
            found[thing.__name__] = name
            for method in methods(thing):
                home = next(each for each in (f"{name}.{method}", f"model.{method}", name) if each in things)
                home = home if is_estimator(thing) else name
                found |= {f"{name}.{method}": home, f"{thing.__name__}.{method}": home}
    found |= {f"test.{method}": "gm.AdaptiveTest" for method in methods(gm.AdaptiveTest)}
    return {written: f"api/{name}" for written, name in found.items()}


def signature(function: Any) -> str:
    """The arguments and defaults. Their types are in the docstring."""
    whole = inspect.signature(function)
    kept = [each.replace(annotation=each.empty) for each in whole.parameters.values() if each.name != "self"]
    text = re.sub(r"<(?:function|class) '?([\w.]+)[^>]*>", r"\1", str(inspect.Signature(kept)))
    returned = whole.return_annotation
    return (
        f"{text} -> {returned.__name__}"
        if inspect.isclass(returned) and returned is not whole.empty
        else text
    )


def docstring(thing: Any) -> str:
    """A docstring as reStructuredText. Fields and arguments that a comment explains are listed too."""
    text, source = inspect.getdoc(thing) or "", inspect.getsource(thing)
    if dataclasses.is_dataclass(thing) and "\nAttributes\n" not in text:
        names = [field.name for field in dataclasses.fields(thing) if field.name[0] != "_"]
        rows = [
            row
            for row in re.findall(r"^    (\w+): ([^=#\n]+)[^#\n]*(?:# (.*))?", source, re.M)
            if row[0] in names
        ]
        entries = [f"{name} : {kind.strip()}\n    {comment}".rstrip() for name, kind, comment in rows]
        text += "\n\nFields\n------\n" + "\n".join(entries) if entries else ""
    elif inspect.isroutine(thing) and "\nParameters\n" not in text:
        head = re.split(r":\n\s+r?\"", source, maxsplit=1)[0]
        if rows := re.findall(r"^\s+\**(\w+)[:=,].*?  # (.*)", head, re.M):
            text += "\n\nParameters\n----------\n" + "\n".join(f"{name}\n    {about}" for name, about in rows)
    # A second blank line keeps a sentence after the parameters from being read as one of them.
    text = re.sub(r"\n\n(?=[A-Z]\w* \w+ \w+)", "\n\n\n", text)
    return str(NumpyDocstring(text, NUMPYDOC))


def description(kind: str, name: str, thing: Any, inside: str = "") -> str:
    call = thing.__init__ if inspect.isclass(thing) else thing
    arguments = signature(call) if is_ours(call) and not dataclasses.is_dataclass(thing) else ""
    body = textwrap.indent(f"{docstring(thing)}\n\n{inside}", "   ")
    return f".. py:{kind}:: {name}{arguments}\n\n{body}\n"


def table(things: dict[str, Any]) -> str:
    """Names, each with the first sentence of its docstring."""
    lines = [".. list-table::", "   :class: names", ""]
    for name, thing in things.items():
        opening = " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())
        lines += [f"   * - `{name}`", "     - " + re.split(r"(?<=\.) (?=[A-Z`])", opening)[0]]
    return "\n".join(lines) + "\n"


def page(name: str, thing: Any, lessons: dict[str, str]) -> str:
    parts = [f"{name}\n{'=' * len(name)}\n"]
    if is_estimator(thing):
        parts += [description("class", name, thing), ".. rubric:: Methods\n"]
        parts.append(table({f"{thing.__name__}.{key}": each for key, each in methods(thing).items()}))
        parts.append(
            "The :doc:`reference </guide/90_reference>` lists the attributes that `model.fit` sets.\n"
        )
    elif inspect.isclass(thing):
        inside = "\n".join(description("method", key, each) for key, each in methods(thing).items())
        parts.append(
            description("exception" if issubclass(thing, Exception) else "class", name, thing, inside)
        )
    else:
        owners = [f"`{key}`" for key, cls in ESTIMATORS.items() if thing in methods(cls).values()]
        parts += [f"A method of {', '.join(owners)}.\n"] * bool(owners)
        parts.append(description("method" if owners else "function", name, thing))
    parts.append(f"**Source:** :doc:`/{homes()[thing.__module__]}`\n")
    written = "model." + name.rpartition(".")[2] if name.split(".")[1:-1] == ["GaPMCDM"] else name
    if users := [f":doc:`/{lesson}`" for lesson, code in lessons.items() if f"{written}(" in code]:
        parts.append(f"**Used in:** {' · '.join(users)}\n")
    return "\n".join(parts)


def pages(groups: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    lessons = {
        name: "\n".join(cell["source"] for cell in cells(name) if cell["cell_type"] == "code")
        for name in map(name_of, notebooks())
        if re.match(r"0|guide/[0-8]", name)
    }
    index, entries = [INTRODUCTION], []
    for title, things in groups.items():
        index += [f"{title}\n{'-' * len(title)}\n", table(things)]
        entries += [f"   {name}" for name in things]
        yield from ((f"api/{name}.rst", page(name, thing, lessons)) for name, thing in things.items())
    index.insert(1, "\n".join([".. toctree::", "   :hidden:", "", *entries, ""]))
    yield "api/index.rst", "\n".join(index)
