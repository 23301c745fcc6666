"""Install the package outside the checkout, from a wheel and from a git URL, and run its demo.

Each gets a new environment with no development tools. The git URL gives the last commit.
"""

import os
import subprocess
import sys
import venv
from configparser import ConfigParser
from pathlib import Path
from tempfile import TemporaryDirectory

from project import ROOT, conclude

RESULTS = ["scores.csv", "weights.csv", "model.json", "report.html"]
IMPORT_EVERYTHING = """
import importlib, importlib.util, pkgutil, sys
import gapmcdm
assert gapmcdm.__file__.startswith(sys.prefix), f"imported from {gapmcdm.__file__}"
for tool in "nbdev", "fastcore":
    assert importlib.util.find_spec(tool) is None, f"{tool} was installed with the library"
for module in pkgutil.walk_packages(gapmcdm.__path__, "gapmcdm."):
    importlib.import_module(module.name)
"""


def run(*command: str | Path, cwd: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def check(source: str, folder: Path) -> None:
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(programs / "python", "-m", "pip", "install", "--no-compile", source, cwd=folder)
    run(programs / "python", "-c", IMPORT_EVERYTHING, cwd=folder)
    run(programs / "gapmcdm", "demo", "--out", "results", cwd=folder)
    written = {path.name for path in folder.glob("results/*") if path.stat().st_size}
    problems = [
        f"Installed from {folder.name}, the demo wrote no {name}." for name in RESULTS if name not in written
    ]
    settings = ConfigParser(delimiters=["="])
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    said = run(programs / "gapmcdm", "--version", cwd=folder)
    if said != f"gapmcdm {settings['DEFAULT']['version']}":
        problems.append(f"Installed from {folder.name}, it is {said}, not the version in settings.ini.")
    conclude(problems, f"Installed from {folder.name}, the demo runs without nbdev and fastcore.")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        scratch = Path(name).resolve()
        run(sys.executable, "-m", "build", "--outdir", scratch / "dist", ROOT, cwd=scratch)
        (wheel,) = scratch.glob("dist/*.whl")
        check(str(wheel), scratch / "wheel")
        check(f"git+{ROOT.as_uri()}", scratch / "git")
