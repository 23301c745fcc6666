"""The public interface may grow, but nothing in the snapshot may go or change.

`python tests/test_interface.py` adds what is new to the snapshot, and refuses to record a break.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import warnings
from operator import attrgetter
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import gapmcdm as gm
from gapmcdm import cli

SNAPSHOT = Path(__file__).with_name("interface.json")
RELEASED = json.loads(Path(__file__).with_name("released_imports.json").read_text())


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("gapmcdm")


def describe_call(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        "positional": [p.name for p in named if p.kind is not p.KEYWORD_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
        "defaults": {p.name: repr(p.default) for p in named if p.default is not p.empty},
    }


def describe_members(name, cls):
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else []:
        if not field.name.startswith("_"):
            yield f"{name}.{field.name}", {}
    for member, thing in inspect.getmembers(cls):
        # scikit-learn makes a set_fit_request for each estimator, and its signature is not ours.
        if not member.startswith("_") and not member.endswith("_request"):
            if isinstance(thing, property):
                yield f"{name}.{member}", {}
            elif is_ours(thing):
                yield from describe(f"{name}.{member}", thing)


def describe(name, thing):
    """The entries for a public name, for what it holds, and for the members of what it returns."""
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        yield name, describe_call(thing.__init__) if is_ours(thing.__init__) else {}
        yield from describe_members(name, thing)
    elif callable(thing):
        yield name, describe_call(thing)
        result = inspect.signature(thing).return_annotation
        for cls in get_args(result) or [result]:
            if inspect.isclass(cls) and is_ours(cls) and not inspect.isabstract(cls) and "()" not in name:
                yield from describe_members(f"{name}()", cls)
    else:
        yield name, {}


def describe_command(name, parser):
    entry = {"positional": [], "required": [], "defaults": {}, "choices": []}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, subparser in action.choices.items():
                yield from describe_command(f"{name} {command}", subparser)
            continue
        if not action.option_strings:
            entry["positional"].append(action.dest)
        for flag in action.option_strings or [action.dest]:
            entry["choices"] += [f"{flag} {choice}" for choice in action.choices or []]
            if action.required:
                entry["required"].append(flag)
            else:
                entry["defaults"][flag] = repr(action.default)
    yield name, entry


def fitted_attributes():
    q = np.tile(np.eye(2, dtype=int), (3, 1))
    y = np.random.default_rng(0).integers(2, size=(64, len(q)))
    for cls in gm.GaPMCDM, gm.PMCDM, gm.CDM:
        with warnings.catch_warnings(action="ignore"):
            model = cls(q, max_iter=50, random_state=0, progress=False).fit(y)
        for name in vars(model):
            if name.endswith("_") and not name.startswith("_"):
                yield f"gm.{cls.__name__}.{name}", {}


def current_interface():
    return dict([*describe("gm", gm), *fitted_attributes(), *describe_command("gapmcdm", cli._parser())])


def changes(old, new):
    """The ways in which a call that fits the entry `old` could fail or mean something else under `new`."""
    positional, required = old.get("positional", []), old.get("required", [])
    defaults, now_required = new.get("defaults", {}), new.get("required", [])
    if new.get("positional", [])[: len(positional)] != positional:
        yield f"the positional arguments were {positional}"
    yield from (f"{name} is gone" for name in required if name not in [*now_required, *defaults])
    yield from (f"{name} is now required" for name in now_required if name not in required)
    for name, default in old.get("defaults", {}).items():
        if defaults.get(name) != default:
            yield f"{name} had the default {default}"
    yield from (f"{choice} is gone" for choice in old.get("choices", []) if choice not in new["choices"])


def breaks(frozen, current):
    return [
        f"{name}: {change}"
        for name, old in frozen.items()
        for change in (changes(old, current[name]) if name in current else ["it is gone"])
    ]


def test_nothing_in_the_snapshot_has_gone_or_changed():
    frozen = json.loads(SNAPSHOT.read_text())
    assert {"gm.GaPMCDM.fit", "gm.GaPMCDM.weights_", "gm.plots.weights", "gapmcdm fit"} <= set(frozen)
    assert breaks(frozen, current_interface()) == []


@pytest.mark.parametrize(("path", "names"), RELEASED.items(), ids=RELEASED)
def test_the_import_paths_of_both_releases_work(path, names):
    module = importlib.import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []
    assert attrgetter(path.removeprefix("gapmcdm."))(gm) is module


@pytest.mark.parametrize(
    ("later", "broken"),
    [
        (lambda y, n=1, *, seed=0: None, False),
        (lambda y=None, n=1, seed=0, *, more=2: None, False),
        (lambda y, n=1: None, True),
        (lambda data, n=1, *, seed=0: None, True),
        (lambda y, n=1, *, random_state=0: None, True),
        (lambda y, n=2, *, seed=0: None, True),
        (lambda y, *, n=1, seed=0: None, True),
        (lambda y, more=2, n=1, *, seed=0: None, True),
        (lambda y, n=1, *, seed=0, more: None, True),
    ],
)
def test_a_break_is_told_from_an_addition(later, broken):
    frozen = dict(describe("f", lambda y, n=1, *, seed=0: None))
    assert bool(breaks(frozen, dict(describe("f", later)))) == broken
    assert breaks(frozen, dict(describe("renamed", later))) == ["f: it is gone"]


def test_a_lost_flag_or_choice_is_a_break():
    def command(flag, choices):
        parser = argparse.ArgumentParser()
        parser.add_subparsers().add_parser("fit").add_argument(flag, choices=choices)
        return dict(describe_command("tool", parser))

    frozen = command("--rule", ["a", "b"])
    assert not breaks(frozen, command("--rule", ["a", "b", "c"]))
    assert breaks(frozen, command("--rule", ["a"])) == ["tool fit: --rule b is gone"]
    assert "tool fit: --rule had the default None" in breaks(frozen, command("--kind", ["a", "b"]))


if __name__ == "__main__":
    interface = current_interface()
    if SNAPSHOT.exists() and (found := breaks(json.loads(SNAPSHOT.read_text()), interface)):
        raise SystemExit("\n".join(found))
    lines = (f"{json.dumps(name)}: {json.dumps(interface[name])}" for name in sorted(interface))
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
